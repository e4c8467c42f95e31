"""Turning every kind of no-data into NaN, with no pass over values that cannot hold any."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .bands import Band

# Programs mark gaps with the lowest or highest float32, often rounded to -3.4e38.
HUGE = float(np.float32(3.4e38))
_GROUP_VALUES = 1 << 17  # so many stay in the processor's cache from one step to the next


class Gaps:
    def __init__(
        self, bands: Sequence[Band], ranges: Sequence[Sequence[tuple[float, float]]], stored: np.dtype, exact: np.dtype
    ) -> None:
        """`ranges` are further no-data values for each band. Stored values arrive converted to `exact`."""
        self._floats = stored.kind == "f"
        rows = []
        for index, band in enumerate(bands):
            row = [(_end(low, -math.inf), _end(high, math.inf)) for low, high in (ranges[index:] or [()])[0]]
            if band.nodata is not None and not math.isnan(band.nodata):
                row.append((band.nodata, band.nodata))
            rows.append(row)
        depth = max(map(len, rows))
        padded = np.array([row + [(math.nan, math.nan)] * (depth - len(row)) for row in rows], float)
        with np.errstate(over="ignore"):
            # Rounded as the values were, so that -9999.9 finds its float32.
            self._ranges = padded.reshape(len(bands), depth, 2, 1, 1).astype(exact)

    def mark(self, values: np.ndarray, first_band: int = 0) -> None:
        """Sets no-data to NaN in bands x rows x columns."""
        ranges = self._ranges[first_band : first_band + len(values)]
        if not self._floats and not ranges.size:
            return
        step = max(_GROUP_VALUES // values[0].size, 1)
        for start in range(0, len(values), step):
            group = values[start : start + step]
            for index in range(ranges.shape[1]):
                low, high = ranges[start : start + step, index].swapaxes(0, 1)
                blank(group, group == low if (low == high).all() else (group >= low) & (group <= high))
            if self._floats:
                blank(group, np.abs(group) >= HUGE)


def blank(values: np.ndarray, where: np.ndarray) -> None:
    if where.any():
        np.copyto(values, np.nan, where=where)


def _end(value: float, open_end: float) -> float:
    return open_end if math.isnan(value) else value
