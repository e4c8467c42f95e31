"""A geometric lookup table (GLT): for each cell of a map grid, the pixel of the swath that belongs there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from .georeference import Georeference
from .pixels import Box


@dataclass(frozen=True)
class LookupTable:
    grid: Georeference
    # The swath's row and column at each cell, from 0, and -1 where it has none. Read only when they are needed.
    read: Callable[[], tuple[np.ndarray, np.ndarray]]

    def window_around(self, extent: tuple[float, float, float, float]) -> tuple[int, int, int, int]:
        """Column, row, width and height of the least window of the swath that holds the extent."""
        left, top, width, height = self.grid.window_around(extent)
        cells = np.s_[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        rows, columns = (indices[cells] for indices in self.read())
        down, across = _span(rows[rows >= 0]), _span(columns[columns >= 0])
        return across.start, down.start, across.stop - across.start, down.stop - down.start

    def part(self, box: Box) -> tuple[np.ndarray, np.ndarray, Georeference]:
        """The rows, the columns and the grid of the least table that shows `box`, counted from that box's corner."""
        rows, columns = self.read()
        inside = (rows >= box[1].start) & (rows < box[1].stop) & (columns >= box[2].start) & (columns < box[2].stop)
        cells: tuple[slice, ...] = np.s_[0:, 0:]
        if inside.any() and inside.sum() < (rows >= 0).sum():
            cells = tuple(_span(np.flatnonzero(inside.any(axis))) for axis in (1, 0))
        rows, columns = (np.where(inside, old - span.start, -1)[cells] for old, span in zip((rows, columns), box[1:]))
        return rows, columns, self.grid.cropped(cells[1].start, cells[0].start)


def _span(indices: np.ndarray) -> slice:
    return slice(int(indices.min()), int(indices.max()) + 1) if indices.size else slice(0, 0)
