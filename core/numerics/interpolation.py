"""Interpolation kernels, tabulated, and the banded systems that undo them."""

from __future__ import annotations

from enum import Enum
from functools import cache

import numpy as np
from scipy import linalg


class Kernel(Enum):
    """The value is how many samples it reaches beyond the nearest one."""

    NEAREST = 0
    BILINEAR = 1
    CUBIC = 2  # Keys' cubic convolution, which is GDAL's
    LANCZOS = 3  # three lobes, and close to the cubic spline that other processors use


@cache
def kernel_weights(kernel: Kernel, phases: int) -> np.ndarray:
    """Phases x taps. Phases cut the cell of the nearest sample evenly, and that sample is the middle tap."""
    reach = kernel.value
    distance = np.abs((np.arange(phases)[:, None] + 0.5) / phases - 0.5 - np.arange(-reach, reach + 1))
    if kernel is Kernel.NEAREST:
        return np.ones_like(distance)
    if kernel is Kernel.BILINEAR:
        weights = 1 - distance
    elif kernel is Kernel.CUBIC:
        weights = np.where(
            distance < 1, np.polyval([1.5, -2.5, 0, 1], distance), np.polyval([-0.5, 2.5, -4, 2], distance)
        )
    else:
        weights = np.sinc(distance) * np.sinc(distance / reach)
    weights *= distance < reach
    return weights / weights.sum(1, keepdims=True)


def solve_mixing(mixing: np.ndarray, mixed: np.ndarray) -> np.ndarray:
    """The x, along the last axis, for which `mixed[i]` sums over taps `mixing[tap, i] * x[i + tap - reach]`."""
    reach, count = len(mixing) // 2, mixing.shape[1]
    diagonals = np.stack([np.roll(weights, tap - reach) for tap, weights in enumerate(mixing)])[::-1]
    solved = linalg.solve_banded((reach, reach), diagonals, mixed.reshape(-1, count).T, check_finite=False)
    return solved.T.reshape(mixed.shape).astype(mixed.dtype)
