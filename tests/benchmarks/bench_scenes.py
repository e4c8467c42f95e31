"""The scenes that are timed: Indian Pines from TensorLy's wheel, mirrored out to size, spoilt and stored as Int16.

It is first cut to its 12 leading components, so that its own noise does not count as truth.
"""

from functools import cache

import numpy as np
from benchmarks.geotiff import write_bands
from delivered_scenes import Product
from made_scenes import detectors
from osgeo import gdal
from tensorly.datasets import load_indian_pines

COMPONENTS = 12
GRAIN, STRIPES = 0.01, 0.02  # of each band's range
NODATA = -9999
JUDGED = 300  # pixels a side, in the middle. They hold all of Indian Pines
LANDSAT_BANDS = [8, 16, 26, 47, 122, 169]
WHOLE_PRODUCT = Product(0.005, 0.02, 0.015, 0.02, 0.007, band_blur=0.6, degrees=13, order=1)
BANDS_AT_ONCE = 50


@cache
def clean_tile():
    cube = np.moveaxis(load_indian_pines().tensor, 2, 0)
    pixels = cube.reshape(len(cube), -1)
    mean, spread = pixels.mean(1, keepdims=True), pixels.std(1, keepdims=True)
    standard = (pixels - mean) / spread
    basis = np.linalg.eigh(standard @ standard.T)[1][:, -COMPONENTS:]
    # Times 3, so that rounding adds little to the grain of the narrowest bands and Int16 still holds the widest.
    return (3 * (basis @ (basis.T @ standard) * spread + mean)).reshape(cube.shape).astype(np.float32)


def mirrored(band, side):
    return np.pad(band, (0, max(side - len(band), 0)), "symmetric")[:side, :side]


def striped(tile, side, degrees):
    random, lines = np.random.default_rng(0), detectors((side, side), degrees)
    for band in tile:
        band = mirrored(band, side)
        offsets = STRIPES * random.standard_normal(lines.max() + 1, np.float32)
        yield band, band + np.ptp(band) * (GRAIN * random.standard_normal(band.shape, np.float32) + offsets[lines])


def upright(side):
    """Grain, and an offset for each column."""
    return len(clean_tile()), striped(clean_tile(), side, 0)


def multispectral(side):
    """The same in six bands, with the lines at 12 degrees."""
    return len(LANDSAT_BANDS), striped(clean_tile()[LANDSAT_BANDS], side, 12)


def product(side):
    """Shot noise, offsets, gains and banding, interpolated between bands and then turned onto a map of this size."""
    turn, tile = np.radians(WHOLE_PRODUCT.degrees), clean_tile()
    swath = int(side / (np.cos(turn) + np.sin(turn)))

    def bands():
        for first in range(0, len(tile), BANDS_AT_ONCE):
            clean = np.dstack([mirrored(band, swath) for band in tile[first : first + BANDS_AT_ONCE]])
            yield from zip(*(np.moveaxis(cube, 2, 0) for cube in WHOLE_PRODUCT.of(clean, first)))

    return len(tile), bands()


def middle(side):
    start = max(side - JUDGED, 0) // 2
    return np.s_[start : start + JUDGED, start : start + JUDGED]


def made(kind, side, folder):
    """The scene's file and the truth of its middle. Both are kept in `folder` for the next run."""
    source, truth = (folder / f"{kind.__name__}{side}.{ending}" for ending in ("tif", "npy"))
    if not truth.exists():
        count, pairs = kind(side)
        middles = []

        def stored():
            for clean, spoilt in pairs:
                middles.append(clean[middle(side)].copy())
                yield np.rint(np.nan_to_num(spoilt, nan=NODATA))

        write_bands(source, stored(), (count, side, side), gdal.GDT_Int16, NODATA if kind is product else None)
        np.save(truth, np.dstack(middles))
    return source, np.load(truth)
