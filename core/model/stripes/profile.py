"""Estimates one term of the stripe tensor, as bands x lines: the most probable profile under its fitted strength."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...numerics.blas import matmul
from .measured import Measured
from .strength import Likelihood, Strength, square_root
from .trend import SLOW

# The share of a shared pattern's power by which its fitted spectrum may be off.
_MISFIT = 0.01


def most_probable(measured: Measured, strength: Strength) -> np.ndarray:
    """The stripes, as bands x lines."""
    likelihood = Likelihood(measured)
    for _ in range(3):
        likelihood.weigh(strength)
    weight = measured.weight.copy()
    weight[likelihood.edges] *= likelihood.trust
    basis = measured.basis
    # What lies outside the subspace predicts the inside, since most bands' stripes are unrelated to the scene.
    seen = strength.inverse(likelihood.noise + _MISFIT * np.square(strength.shared).sum(1)).times(basis).T
    precision = matmul(seen, basis)
    table = measured.means - matmul(basis, np.linalg.solve(precision, matmul(seen, measured.means)))
    left = measured.less(table).steps
    slow = measured.trend.of(left, weight)
    for steps, error in zip((slow, left - slow), measured.errors):
        # The rest falls apart into one banded system for each direction that diagonalises both covariances.
        root = square_root(error)
        values, vectors = np.linalg.eigh(matmul(root.T, matmul(precision, root)))
        directions = matmul(root, vectors)
        along = np.linalg.solve(directions, steps)
        if steps is slow:
            values = _wary_of_slopes(along, weight, np.maximum(values, 1e-30))
        table += matmul(matmul(basis, directions), _integrated(measured, along, weight, values))
    return _without_noise(table, strength, measured.pixels)


def _wary_of_slopes(trends: np.ndarray, weight: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    """Stiffer precisions where the trend is far more than stripes and known errors explain: the scene slopes there."""
    share = np.minimum(weight, np.median(weight))
    error = SLOW.of_errors * np.average(1 / weight, weights=share)
    excess = np.average(np.square(trends), 1, share) - 3 * (error + SLOW.of_stripes / precisions)
    return precisions * (1 + 10 * np.maximum(excess, 0) / error)


def _integrated(measured: Measured, steps: np.ndarray, weight: np.ndarray, precisions: np.ndarray) -> np.ndarray:
    count, gap = len(measured.pixels), measured.second - measured.first
    laplacian = np.zeros((gap.max() + 1, count))
    laplacian[0] = np.bincount(measured.first, weight, count) + np.bincount(measured.second, weight, count)
    laplacian[gap, measured.first] = -weight
    profiles = np.empty((len(steps), count))
    for index, (pull, precision) in enumerate(zip(steps * weight, precisions)):
        system = laplacian.copy()
        system[0] += max(precision, 1e-10 * weight.max())
        load = np.bincount(measured.second, pull, count) - np.bincount(measured.first, pull, count)
        profiles[index] = linalg.solveh_banded(system, load, lower=True, check_finite=False)
    return profiles


def _without_noise(table: np.ndarray, strength: Strength, pixels: np.ndarray) -> np.ndarray:
    """A Wiener filter, which spares a value that is too large to be noise."""
    noise = 1 / pixels
    weights = strength.inverse(float(np.median(noise))).times(strength.shared)
    shared = matmul(strength.shared, matmul(weights.T, table))
    own = table - shared
    power = np.maximum(strength.own[:, None], np.square(own) - 9 * noise)
    return (shared + own * power / (power + noise)) * (strength.total > 0)[:, None]
