"""Estimates each band's noise level from the median of its second differences, with no help from other bands."""

from __future__ import annotations

import numpy as np

from ...numerics.robust import spread


def noise_level(images: np.ndarray) -> np.ndarray:
    """Each band's noise, as a standard deviation, from second differences over the last two axes.

    They cancel ramps, and every edge or stripe that follows the grid. Fine texture counts as noise.
    """
    gain = 1.0
    for axis in (-2, -1):
        if images.shape[axis] > 2:
            images, gain = np.diff(images, 2, axis), gain * 6
    return spread(images, 16384) / gain**0.5 if gain > 1 else np.zeros(len(images), images.dtype)
