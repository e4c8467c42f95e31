"""Patches of a scene, and the sample of them on which everything global is fitted."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..blocks import Window
from ..cube import Cube
from ..errors import InputError
from ..numerics.filters import as_slice
from ..progress import Progress

_SAMPLE_VALUES = 6_500_000
_FEWEST_PIXELS, _MOST_PIXELS = 24_000, 200_000
_WINDOWS_A_SIDE = 6
_SHORTEST_SIDE = 32
# Measured at the peak of a fit, on scenes of 6 to 224 bands.
_FITTING_COPIES, _FITTING_BYTES_A_PIXEL = 14, 450
_GOLDEN = 0.6180339887  # its multiples spread evenly and never repeat


@dataclass(frozen=True)
class Patch:
    """Bands x height x width, with each pixel's place in the scene as arrays that broadcast to height x width."""

    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def cut(self, window: Window) -> Patch:
        """Of a window of the scene. The part is counted from its corner."""
        return Patch(self.values[(..., *window)], self.rows[window[0]], self.columns[:, window[1]])

    def thinned(self, axis: int, kept: np.ndarray) -> Patch:
        """Only these rows or columns of a window."""
        if len(kept) == self.values.shape[axis + 1]:
            return self
        values = np.ascontiguousarray(self.values[(slice(None),) * (axis + 1) + (as_slice(kept),)])
        return Patch(values, self.rows, self.columns[:, kept]) if axis else Patch(values, self.rows[kept], self.columns)


def read_patch(cube: Cube, window: Window) -> Patch:
    rows, columns = (np.arange(span.start, span.stop) for span in window)
    return Patch(cube.read(*window), rows[:, None], columns[None, :])


@dataclass(frozen=True)
class Sample:
    """The whole scene, or windows of it stacked with a row of no-data after each."""

    patch: Patch
    window_count: int
    is_whole: bool
    coverage: float = 1.0  # the share of the scene that has data, as far as the windows tell

    @property
    def fitting_mb(self) -> int:
        """About the most memory that fitting a model on it takes."""
        values = self.patch.values
        return math.ceil((_FITTING_COPIES * values.nbytes + _FITTING_BYTES_A_PIXEL * values[0].size) / 2**20)

    @property
    def windows(self) -> np.ndarray:
        """Bands x windows x rows x columns."""
        values = self.patch.values
        windows = values.reshape(len(values), self.window_count, -1, values.shape[2])
        return windows if self.is_whole else windows[:, :, :-1]


def draw_sample(cube: Cube, progress: Progress) -> Sample:
    """The same sample whatever the memory setting, so that the block size does not change the model."""
    bands, rows, columns = cube.shape
    wanted = min(max(_SAMPLE_VALUES // bands, _FEWEST_PIXELS), _MOST_PIXELS, 2 * _SAMPLE_VALUES // bands)
    # Windows would leave out whole rows and columns to save less than half the pixels, and few values.
    if rows * columns <= min(2 * wanted, 1.5 * max(wanted, _SAMPLE_VALUES / bands)):
        whole = read_patch(cube, (slice(0, rows), slice(0, columns)))
        if np.isnan(whole.values).all():
            raise InputError("The scene has no valid pixel.")
        return Sample(whole, 1, is_whole=True)
    side = max(math.isqrt(wanted) // _WINDOWS_A_SIDE, _SHORTEST_SIDE)
    height, width = min(side, rows), min(side, columns)
    patches, coverage = _windows_with_data(cube, height, width, wanted, progress)
    if not patches:
        raise InputError("The scene has no valid pixel.")
    values = np.full((bands, len(patches), height + 1, width), np.nan, patches[0].values.dtype)
    places = np.empty((2, len(patches), height + 1, width), np.intp)
    for index, patch in enumerate(patches):
        values[:, index, :height] = patch.values
        places[0, index], places[1, index] = np.pad(patch.rows, ((0, 1), (0, 0)), "edge"), patch.columns
    stacked = Patch(values.reshape(bands, -1, width), places[0].reshape(-1, width), places[1].reshape(-1, width))
    return Sample(stacked, len(patches), is_whole=False, coverage=coverage)


def _windows_with_data(
    cube: Cube, height: int, width: int, wanted: int, progress: Progress
) -> tuple[list[Patch], float]:
    """Windows on a grid, so that each line is seen at several places. The grid grows denser until it finds data.

    Also the share of the pixels that were looked at which had any.
    """
    bands, rows, columns = cube.shape
    good = [band for band in range(bands) if band not in cube.bad_bands] or list(range(bands))
    is_good = np.isin(range(bands), good)[:, None, None]
    most_down, most_across = -(-rows // height), -(-columns // width)
    fitting = max(wanted // (height * width), 1)
    count = fitting
    while True:
        down = min(max(math.isqrt(count), count // most_across), most_down)
        across = min(max(count // down, 1), most_across)
        places = [(top, left) for top in _starts(rows, height, down) for left in _starts(columns, width, across)]
        found, pixels = [], 0
        # In scattered order, so that stopping early still covers the scene.
        for looked, index in enumerate(np.argsort(np.arange(len(places)) * _GOLDEN % 1), 1):
            progress.check()
            top, left = places[index]
            patch = read_patch(cube, (slice(top, top + height), slice(left, left + width)))
            valid = np.count_nonzero(~np.isnan(patch.values).all(0, where=is_good))
            if valid:
                found.append(patch)
                pixels += valid
            if pixels >= wanted or len(found) >= 1.5 * fitting:
                return found, pixels / (looked * height * width)
        if pixels >= 0.6 * wanted or (down, across) == (most_down, most_across):
            return found, pixels / (len(places) * height * width)
        count *= 3


def _starts(size: int, side: int, count: int) -> list[int]:
    if count * side >= size:
        return [min(index * side, size - side) for index in range(count)]
    # Unevenly spaced, or a scene with a pattern of its own could show every window the same ground.
    slack = size / count - side
    return [int(index * size / count + slack * ((0.3 + index**2 * _GOLDEN) % 1)) for index in range(count)]
