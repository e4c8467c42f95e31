"""Seeded products as they are delivered: a sensor's faults, and then what ground processing makes of them."""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import ndimage


@dataclass(frozen=True)
class Product:
    """Sizes are shares of each band's range. What is left at its default is absent."""

    grain: float = 0.01
    shot: float = 0.0  # further grain at the top of the range; its variance falls with the signal
    offsets: float = 0.0
    gain: float = 0.0
    banding: float = 0.0  # an offset for each scan line
    second_array: float = 0.0  # degrees by which the detector lines of the last bands are turned
    roll: float = 0.0  # pixels, RMS
    spikes: float = 0.0  # the share of the pixels that are struck in two to four bands
    band_blur: float = 0.0  # the deviation, in bands, of a smoothing along the spectrum
    degrees: float = 0.0  # of the detector lines on the map
    order: int = 0  # of the resampling: 0 nearest, 1 bilinear, 3 cubic
    pitch: float = 1.0  # pixels of the map to one of the sensor
    width: float = 0.0  # the deviation, in lines, of a smoothing of the offsets across the lines
    dust: float = 0.0  # a gain error that all bands share
    pieces: float = 0.0  # the share of the lines that are off for part of their length, in each band
    dead: float = 0.0  # the share of the lines that are 0 for part of their length, in one band each
    dropouts: float = 0.0  # the share of the values that are dark, in two zones of six columns
    crop_rows: float = 0.0  # the ground's own lines, in one field
    stretch: float = 0.0  # the steepness of an S-curve that crushes black and white
    clipped: float = 0.0  # the share of the values that are cut off at each end of the range
    doubled: float = 0.0  # the share of the bands, the last, whose pixels are twice as wide

    def __str__(self):
        return " ".join(
            f"{f.name}={getattr(self, f.name):.3g}" for f in fields(self) if getattr(self, f.name) != f.default
        )

    def of(self, clean, seed=0):
        """The truth and the spoilt product, both on the map's grid."""
        if self.crop_rows:
            rows, columns = np.indices(clean.shape[:2])
            pattern = np.sin(0.9 * (rows + 0.6 * columns)) * (np.abs(rows + 0.6 * columns - 0.8 * len(clean)) < 12)
            clean = clean * (1 + self.crop_rows * pattern)[..., None]
        sensed = self.sensed(clean, np.random.default_rng(seed))
        return tuple(self.stored(self.processed(cube), clean) for cube in (clean, sensed))

    def sensed(self, clean, rng):
        height, width, bands = clean.shape
        low, span = clean.min((0, 1)), np.ptp(clean, (0, 1))
        rows, columns = np.indices((height, width))
        swing = ndimage.gaussian_filter1d(rng.standard_normal(height), 10)
        across = columns + (self.roll * swing / swing.std())[:, None]
        is_second = np.arange(bands) >= 0.6 * bands

        def errors(place, smoothing=0):
            lines = np.rint(place - np.floor(place.min())).astype(int)
            table = rng.standard_normal((lines.max() + 1, bands))
            if smoothing:
                table = ndimage.gaussian_filter1d(table, smoothing, 0)
                table /= table.std()
            return (table - table.mean(0))[lines]

        def detector_errors(smoothing=0):
            second = errors(across + rows * np.tan(np.radians(self.second_array)), smoothing)
            return np.where(is_second, second, errors(across, smoothing))

        deviation = np.sqrt(self.grain**2 + self.shot**2 * (clean - low) / span)
        added = (
            deviation * rng.standard_normal(clean.shape)
            + self.offsets * detector_errors(self.width)
            + self.banding * errors(rows)
        )
        for _ in range(int(self.spikes * height * width)):
            first = rng.integers(max(bands - 3, 1))
            added[rng.integers(height), rng.integers(width), first : first + rng.integers(2, 5)] += rng.uniform(0.2, 1)
        sensed = clean + self.gain * detector_errors() * (clean - low) + span * added
        return self.with_bad_detectors(sensed + self.dust * errors(across)[..., :1] * clean, span, rng)

    def with_bad_detectors(self, cube, span, rng):
        height, width, bands = cube.shape

        def part():
            start = rng.integers(height * 2 // 3)
            return slice(start, start + rng.integers(height // 3, height * 2 // 3)), rng.integers(1, width - 1)

        for band in np.repeat(np.arange(bands), int(self.pieces * width)):
            cube[(*part(), band)] += span[band] * rng.choice([-1, 1]) * rng.uniform(0.06, 0.15)
        for _ in range(int(self.dead * width)):
            cube[(*part(), rng.integers(bands))] = 0
        for start in rng.integers(width - 6, size=2 * bool(self.dropouts)):
            zone = cube[:, start : start + 6]
            zone -= (rng.random(zone.shape) < self.dropouts) * span * rng.uniform(0.4, 0.9, zone.shape)
        return cube

    def stored(self, cube, clean):
        if self.clipped:
            cube = np.clip(cube, *np.quantile(clean, [self.clipped, 1 - self.clipped], (0, 1)))
        if self.stretch:
            cube = np.tanh(self.stretch * (cube - clean.mean((0, 1))) / clean.std((0, 1)))
        cube = cube.astype(np.float32)
        if count := round(self.doubled * cube.shape[2]):
            cube[..., -count:] = cube[::2, ::2, -count:].repeat(2, 0).repeat(2, 1)[: len(cube), : cube.shape[1]]
        return cube

    def processed(self, cube):
        if self.band_blur:
            cube = ndimage.gaussian_filter1d(cube, self.band_blur, 2)
        if (self.degrees, self.pitch) in ((0, 1), (90, 1)):
            return np.rot90(cube, -int(self.degrees / 90)).astype(np.float32)
        cos, sin, size = np.cos(np.radians(self.degrees)), np.sin(np.radians(self.degrees)), np.array(cube.shape[:2])
        to_sensor = np.array([[cos, -sin], [sin, cos]]) / self.pitch
        shape = np.ceil(np.abs(to_sensor).T @ size * self.pitch**2).astype(int)
        places = (
            np.tensordot(to_sensor, np.indices(shape) - (shape[:, None, None] - 1) / 2, 1)
            + (size[:, None, None] - 1) / 2
        )
        mapped = np.dstack(
            [
                ndimage.map_coordinates(band, places, order=self.order, mode="nearest")
                for band in np.moveaxis(cube, 2, 0)
            ]
        )
        mapped[((places < 0) | (places > size[:, None, None] - 1)).any(0)] = np.nan
        return mapped.astype(np.float32)


def random_product(seed):
    """Each fault is there or not by lot, at a strength drawn evenly on a logarithmic scale."""
    rng = np.random.default_rng(seed)

    def maybe(chance, low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high)))) * (rng.random() < chance)

    is_mapped = rng.random() < 0.7
    return Product(
        grain=maybe(1, 0.005, 0.02),
        shot=maybe(0.5, 0.01, 0.03),
        offsets=maybe(0.85, 0.005, 0.04),
        gain=maybe(0.3, 0.01, 0.04),
        banding=maybe(0.35, 0.004, 0.02),
        second_array=maybe(0.2, 0.4, 1.5),
        roll=maybe(0.2, 1, 4),
        spikes=maybe(0.25, 0.003, 0.03),
        band_blur=maybe(0.5, 0.45, 1.2),
        degrees=rng.uniform(-90, 90) * is_mapped,
        order=int(rng.choice([0, 1, 3])) * is_mapped,
        pitch=maybe(0.3 * is_mapped, 0.85, 1.6) or 1.0,
    )


RASTER_FAULTS = {
    "Banding several lines wide": Product(offsets=0.04, width=1.5),
    "Gain that all bands share": Product(0.003, dust=0.03),
    "Stripes over part of a line": Product(pieces=0.08),
    "Stripes that vanish in black and white": Product(0.005, offsets=0.02, stretch=1.5),
    "Lines that are dead in part": Product(dead=0.08),
    "Dropouts that crowd in some columns": Product(dropouts=0.25),
    "Stripes that clip": Product(offsets=0.06, clipped=0.03),
    "Stripes in bands stacked at half their pixel size": Product(offsets=0.02, doubled=0.5),
    "Stripes beside crop rows": Product(offsets=0.01, crop_rows=0.05),
}


def random_raster(seed):
    """One of `RASTER_FAULTS` in turn, along rows or columns, with grain and offsets of a random strength."""
    rng, product = np.random.default_rng(seed), list(RASTER_FAULTS.values())[seed % len(RASTER_FAULTS)]
    grain, offsets = np.exp(rng.uniform(np.log(0.5), np.log(2), 2))
    offsets = offsets * (product.offsets or 0.01 * rng.integers(2))
    return replace(product, grain=grain * product.grain, offsets=offsets, degrees=90.0 * rng.integers(2))


def mpsnr(truth, cube):
    error = (cube - truth) / (np.nanmax(truth, (0, 1)) - np.nanmin(truth, (0, 1)))
    return float(-10 * np.log10(np.nanmean(np.square(error, dtype=float), (0, 1))).mean())
