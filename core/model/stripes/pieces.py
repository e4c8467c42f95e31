"""Finds stripes that cover part of a line: a detector that jumps to another level for a while, in one band.

Each segment of a line is held against the line's median. A piece steps up on one side and down on the other, for
two segments or more, in a band of its own. A road does all that too, but in every band.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...numerics.robust import spread
from ..sample import Patch
from .detector_map import DetectorMap, segment_of
from .footprint import Footprint

_CLEAR = 4.0  # deviations, on both sides and in two segments: chance gives that less than once in 10^9
_LIKELY = 2.0  # deviations, for the segments into which a clear piece runs on
_WIDEST = 3  # lines
_MOST_BANDS = 0.25  # of all, in which one place may stand out
_ALONG = np.ones((3, 1, 1), bool)


@dataclass(frozen=True)
class Pieces:
    bands: np.ndarray  # that have any
    table: np.ndarray  # segments x those bands x lines, in the input's units

    def only_in(self, bands: np.ndarray) -> Pieces:
        return Pieces(self.bands, self.table * bands[self.bands, None])

    def in_segments(self, count: int) -> np.ndarray:
        """The table for lines that are cut into another number of segments."""
        return np.repeat(self.table, count, 0).reshape(count, *self.table.shape).mean(1)

    def take_from(
        self, values: np.ndarray, detectors: DetectorMap, patch: Patch, footprint: Footprint, unit: np.ndarray
    ) -> None:
        segment = segment_of(detectors, patch.rows, patch.columns, len(self.table))
        for index in range(segment.min(), segment.max() + 1):
            table = self.table[index][:, footprint.ids] / unit[self.bands, None]
            rows = np.flatnonzero(table.any(1))
            if rows.size:
                values[self.bands[rows]] -= footprint.spread(table[rows].astype(values.dtype)) * (segment == index)


def find_pieces(steps: np.ndarray, weight: np.ndarray) -> np.ndarray | None:
    """Segments x bands x lines, or None.

    `steps` are segments x bands x edges: what the other bands cannot predict. `weight` is 0 where none was measured.
    """
    if not weight.any():
        return None
    is_measured = weight > 0.05 * np.median(weight[weight > 0])
    ordered = np.sort(np.where(is_measured, steps, np.inf), 0)
    steps = steps - np.nan_to_num(np.take_along_axis(ordered, is_measured.sum(0, keepdims=True) // 2, 0), posinf=0)
    sizes = steps * (np.sqrt(weight) * is_measured).astype(steps.dtype)
    sizes /= np.maximum(spread(np.moveaxis(np.where(sizes == 0, np.nan, sizes), 1, 0)), 1e-20)[:, None]
    is_clear = np.abs(sizes) > _CLEAR
    bands = np.flatnonzero((is_clear[1:] & is_clear[:-1]).any((0, 2)))
    is_alone = is_clear.sum(1, keepdims=True) <= max(_MOST_BANDS * steps.shape[1], 1)
    table = np.zeros((*steps.shape[:2], steps.shape[2] + 1), steps.dtype)
    steps, sizes = steps[:, bands], sizes[:, bands] * is_alone
    for width in range(1, min(_WIDEST + 1, steps.shape[2]) if bands.size else 0):
        for sign in (-1, 1):
            size = np.minimum(sign * sizes[..., :-width], -sign * sizes[..., width:])
            clear = ndimage.binary_opening(size > _CLEAR, _ALONG[1:])
            found = ndimage.binary_propagation(clear, _ALONG, size > _LIKELY)
            level = found * (steps[..., :-width] - steps[..., width:]) / 2
            for line in range(1, width + 1):
                table[:, bands, line : line + level.shape[2]] += level
            sizes[..., :-width] *= ~found
            sizes[..., width:] *= ~found
    return table if table.any() else None
