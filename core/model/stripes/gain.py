"""Estimates each line's gain from its slopes against the signal's level, in noise levels per spread of the band.

One part makes the steady stripes fade out towards black. It is one number for all lines and bands, found by
regression, so it shows long before any single line's gain does. The rest is each line's own.
"""

from __future__ import annotations

import numpy as np

from ...numerics.blas import matmul
from .profile import SIGNIFICANCE, Measured, fit_strength, matters, most_probable
from .tensor import LARGEST_GAIN_ERROR


def fit_gain(slopes: Measured, offsets: np.ndarray, spread: np.ndarray, darkest: np.ndarray) -> np.ndarray | None:
    """Bands x lines, or None. `offsets` are the stripes at the mean level, from which `darkest` counts."""
    spread = spread[:, None]
    # Where a band's signal does not stand above its noise and its stripes, their level is not the scene's.
    has_signal = spread > np.maximum(3, 2 * offsets.std(1, keepdims=True))
    fading = offsets * has_signal / np.maximum(-darkest[:, None] / spread, 1)
    gain = fading * _regress_on(slopes, fading)
    rest = slopes.less(gain)
    strength = fit_strength(rest)
    if strength is not None and matters(strength):
        gain += most_probable(rest, strength)
    limit = LARGEST_GAIN_ERROR * spread * has_signal
    return np.clip(gain, -limit, limit) if (gain * has_signal).any() else None


def _regress_on(measured: Measured, table: np.ndarray) -> float:
    """The multiple of `table` that was measured, by generalised least squares. 0 unless it is significant."""
    basis = measured.basis
    outside = table - matmul(basis, matmul(basis.T, table))
    steps = matmul(basis.T, measured.across(table))
    noise = 2 * np.median(measured.weight) / np.median(measured.pixels) * np.eye(len(steps))
    telling = np.linalg.solve(measured.errors[1] + noise, steps) * measured.weight
    pulls = np.r_[(outside * measured.means).sum(0) * measured.pixels, (telling * measured.steps).sum(0)]
    sizes = np.r_[np.square(outside).sum(0) * measured.pixels, (telling * steps).sum(0)]
    share = pulls.sum() / max(sizes.sum(), 1e-30)
    # The scatter between lines gives the error, so that it holds whatever the errors were taken to be.
    return float(share) if pulls.sum() > SIGNIFICANCE * np.linalg.norm(pulls - share * sizes) else 0.0
