"""Seeded products as they are delivered: a sensor's faults, and then what ground processing makes of them."""

from dataclasses import dataclass, fields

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

    def __str__(self):
        return " ".join(
            f"{f.name}={getattr(self, f.name):.3g}" for f in fields(self) if getattr(self, f.name) != f.default
        )

    def of(self, clean, seed=0):
        """The truth and the spoilt product, both on the map's grid."""
        return self.processed(clean), self.processed(self.sensed(clean, np.random.default_rng(seed)))

    def sensed(self, clean, rng):
        height, width, bands = clean.shape
        low, span = clean.min((0, 1)), np.ptp(clean, (0, 1))
        rows, columns = np.indices((height, width))
        swing = ndimage.gaussian_filter1d(rng.standard_normal(height), 10)
        across = columns + (self.roll * swing / swing.std())[:, None]
        is_second = np.arange(bands) >= 0.6 * bands

        def errors(place):
            lines = np.rint(place - np.floor(place.min())).astype(int)
            table = rng.standard_normal((lines.max() + 1, bands))
            return (table - table.mean(0))[lines]

        def detector_errors():
            return np.where(is_second, errors(across + rows * np.tan(np.radians(self.second_array))), errors(across))

        deviation = np.sqrt(self.grain**2 + self.shot**2 * (clean - low) / span)
        added = (
            deviation * rng.standard_normal(clean.shape)
            + self.offsets * detector_errors()
            + self.banding * errors(rows)
        )
        for _ in range(int(self.spikes * height * width)):
            first = rng.integers(max(bands - 3, 1))
            added[rng.integers(height), rng.integers(width), first : first + rng.integers(2, 5)] += rng.uniform(0.2, 1)
        return clean + self.gain * detector_errors() * (clean - low) + span * added

    def processed(self, cube):
        if self.band_blur:
            cube = ndimage.gaussian_filter1d(cube, self.band_blur, 2)
        if (self.degrees, self.pitch) == (0, 1):
            return cube.astype(np.float32)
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


def mpsnr(truth, cube):
    error = (cube - truth) / (np.nanmax(truth, (0, 1)) - np.nanmin(truth, (0, 1)))
    return float(-10 * np.log10(np.nanmean(np.square(error, dtype=float), (0, 1))).mean())
