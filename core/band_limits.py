"""A first pass over a scene in bounded memory, for the steps that need each band's range."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .blocks import GRID, Window, windows
from .cube import Cube
from .progress import Progress

# Larger blocks gain nothing, and make progress coarse and cancelling slow.
_MOST_VALUES = 1 << 23


def fitting_windows(shape: tuple[int, int, int], memory_mb: int, copies: int) -> list[Window]:
    """Windows on the grid, as square as they can be, of which `copies` fit the budget. None is under one cell."""
    bands, rows, columns = shape
    cells = max(min(memory_mb * 2**20 // (8 * copies), _MOST_VALUES) // (bands * GRID**2), 1)
    down = min(math.isqrt(cells), math.ceil(rows / GRID))
    return windows(rows, columns, down * GRID, cells // down * GRID)


def band_limits(cube: Cube, blocks: Sequence[Window], progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each band's lowest and highest value, NaN where it is empty."""
    low, high = np.full((2, cube.shape[0]), np.nan)
    for index, window in enumerate(blocks):
        progress.advance(index / len(blocks))
        values = cube.read(*window)
        low, high = np.fmin(low, np.fmin.reduce(values, (1, 2))), np.fmax(high, np.fmax.reduce(values, (1, 2)))
    return low, high
