"""The default solver on delivered products: one fault at a time, and a seeded sweep of random mixtures."""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import conftest  # noqa: F401  (registers the checkout as `lrtdahl`)
from benchmarks.bench_scenes import clean_tile
from benchmarks.geotiff import read_bands
from benchmarks.quality_table import print_table
from delivered_scenes import Product, mpsnr, random_product
from made_scenes import landscape

from lrtdahl.core import denoise

SIDE = 100
CASES = 8  # of the sweep, for each scene and band count
FAULTS = {
    "Grain that neighbouring bands share": Product(0.035, band_blur=1),
    "Shot noise": Product(0.002, shot=0.03),
    "Spikes in 3% of the pixels": Product(spikes=0.03),
    "Stripes after bilinear resampling": Product(offsets=0.02, degrees=12, order=1),
    "Stripes after cubic resampling, pitch 1.3": Product(offsets=0.02, degrees=-34, order=3, pitch=1.3),
    "Stripes with banding across them": Product(offsets=0.02, banding=0.015),
    "Two spectrometers": Product(offsets=0.02, second_array=1),
    "Stripes bent by roll": Product(offsets=0.02, roll=2.5),
    "A whole product": Product(0.005, 0.02, 0.015, 0.02, 0.007, band_blur=0.6, degrees=13, order=1),
}


def before_and_after(product, clean, seed=0):
    truth, spoilt = product.of(clean, seed)
    return mpsnr(truth, spoilt), mpsnr(truth, denoise(spoilt).restored)


def some_bands(cube, count):
    return cube[..., np.linspace(0, cube.shape[2] - 1, count + 2).astype(int)[1:-1]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scene", type=Path, help="a clean raster without no-data or constant bands")
    arguments = parser.parse_args()
    logging.getLogger("lrtdahl").setLevel(logging.ERROR)
    real = np.moveaxis(read_bands(arguments.scene) if arguments.scene else clean_tile(), 0, 2)[:SIDE, :SIDE]
    print_table(
        ["Fault", "Input", "Restored"],
        ([name, *(f"{each:.1f}" for each in before_and_after(product, real))] for name, product in FAULTS.items()),
    )
    scenes = {arguments.scene.stem if arguments.scene else "Indian Pines": real, "Made": landscape(SIDE, SIDE, 200)}
    every = []

    def row(name, gains):
        return [name, str(len(gains)), f"{np.median(gains):.1f}", f"{min(gains):.1f}"]

    def rows():
        for name, scene in scenes.items():
            for bands in (100, 30, 6, 1):
                seeds = range(len(every), len(every) + CASES)
                every.extend(
                    np.diff(before_and_after(random_product(seed), some_bands(scene, bands), seed))[0] for seed in seeds
                )
                yield row(f"{name}, {bands}", every[-CASES:])
        yield row("All", every)

    print_table(["Scene, bands", "Cases", "Median gain", "Worst gain"], rows())
    if min(every) < 0:
        sys.exit(f"Case {np.argmin(every)} ended worse than its input: {random_product(np.argmin(every))}")


if __name__ == "__main__":
    main()
