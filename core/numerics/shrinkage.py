"""The proximal maps of the l1 and lp penalties. Both keep the precision of their input."""

from __future__ import annotations

import numpy as np


def soft_threshold(values: np.ndarray, weight: float) -> np.ndarray:
    """The x that minimises (x - value)^2 / 2 + weight * |x|, for each value."""
    kept = np.maximum(values, -float(weight))  # np.clip is several times slower in NumPy 1.24
    np.minimum(kept, float(weight), out=kept)
    return np.subtract(values, kept, out=kept)


def dead_zone(weight: float, p: float) -> float:
    """The magnitude up to which `generalised_soft_threshold` returns 0."""
    if p == 1 or weight == 0:
        return float(weight)
    smallest_kept = (2 * weight * (1 - p)) ** (1 / (2 - p))
    return float(smallest_kept + weight * p * smallest_kept ** (p - 1))


def generalised_soft_threshold(values: np.ndarray, weight: float, p: float, steps: int = 2) -> np.ndarray:
    """The x that minimises (x - value)^2 / 2 + weight * |x|^p, for each value, with 0 < p <= 1.

    The dead zone is that of Zuo et al. (2013). Beyond it, Newton's method replaces their fixed-point
    iteration: two steps leave an error under 2% of the dead zone at its edge, and far less elsewhere.
    """
    weight, p = float(weight), float(p)
    edge = dead_zone(weight, p)
    if p == 1 or edge < 1e-20:
        return soft_threshold(values, edge)
    # Most steps of an image lie in the dead zone, so only the others are solved for.
    outside = np.flatnonzero(np.abs(values) > edge)
    kept = values.ravel().take(outside)
    shrunk = np.zeros(values.shape, values.dtype)
    shrunk.ravel()[outside] = np.copysign(_stationary_point(np.abs(kept), weight, p, steps), kept)
    return shrunk


def _stationary_point(magnitude: np.ndarray, weight: float, p: float, steps: int) -> np.ndarray:
    """The larger root of x + weight * p * x^(p - 1) = magnitude, by Newton's method from above."""
    root = magnitude.copy()
    pull, slope = np.empty_like(root), np.empty_like(root)
    for _ in range(steps):
        # weight * p * root^(p - 1): NumPy vectorises log and exp on more processors than power.
        np.log(root, out=pull)
        pull *= p - 1
        np.exp(pull, out=pull)
        pull *= weight * p
        np.divide(pull, root, out=slope)
        slope *= p - 1
        slope += 1
        pull += root
        pull -= magnitude
        pull /= slope
        root -= pull
    return root
