"""A first pass over a scene in bounded memory, for the steps that need each band's range."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .blocks import Window
from .cube import Cube
from .progress import Progress


def band_limits(cube: Cube, blocks: Sequence[Window], progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each band's lowest and highest value, NaN where it is empty."""
    low, high = np.full((2, cube.shape[0]), np.nan)
    for index, window in enumerate(blocks):
        progress.advance(index / len(blocks))
        values = cube.read(*window)
        low, high = np.fmin(low, np.fmin.reduce(values, (1, 2))), np.fmax(high, np.fmax.reduce(values, (1, 2)))
    return low, high
