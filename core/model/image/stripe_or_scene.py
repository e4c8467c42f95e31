"""Two corrections to a subspace that was fitted within the lines, by principal components of what lies across them.

Taking each line's mean off hides what the scene does across the lines, and leaves what strong stripes do along them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...numerics.blas import gram, matmul
from ..noise.correlation import is_textured
from .factor_analysis import Factors

_TRACE = 0.2  # of a stripe's power: what is left if a tenth of its pixels lie on the wrong line


def stripe_traces(
    factors: Factors, stripes: Sequence[np.ndarray], image_of: Callable[[np.ndarray], np.ndarray], valid: np.ndarray
) -> np.ndarray:
    """The spectra, scaled by their strength, of components that are no more than the traces of far stronger stripes.

    `stripes` are bands x lines, in noise levels. `image_of` applies a row of weights to the bands of the sample.
    """
    basis, power = factors.directions[:, : factors.rank], np.maximum(factors.power[: factors.rank], 1e-6)
    covariance = np.sum([gram(table) / max(np.count_nonzero(table.any(0)), 1) for table in stripes], 0)
    # Stripes of each band's own are as strong in every direction, and single out none.
    whitening = 1 / np.sqrt(power + 1 + np.median(np.diag(covariance)))[:, None]
    ratios, turn = np.linalg.eigh(matmul(basis.T, matmul(covariance, basis)) * whitening * whitening.T)
    is_trace = ratios > 1 / _TRACE
    for index in np.flatnonzero(is_trace):
        # Stripes that bands share can also dwarf a weak component of the scene, which shows by its texture.
        weights = whitening * turn[:, [index]]
        share = float((np.square(weights[:, 0]) * power).sum() / (np.square(weights[:, 0]) * (power + 1)).sum())
        is_trace[index] = not is_textured(image_of(matmul(basis, weights).T), valid, share)
    if not is_trace.any():
        return basis[:, :0]
    deviation = np.sqrt(power)[:, None]
    return matmul(basis, deviation * np.linalg.qr(deviation * whitening * turn[:, is_trace])[0])


def slow_changes(profile: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The spectra, scaled by their strength, of what changes slowly across the lines and so is the scene's."""
    profile = profile[:, counts >= np.median(counts) / 2]
    values, vectors = np.linalg.eigh(gram(profile) / profile.shape[1])
    values, vectors = np.maximum(values[::-1][:8], 0), vectors[:, ::-1][:, :8]
    steps = np.square(np.diff(matmul(vectors.T, profile))).sum(1) / profile.shape[1]
    # Wide stripes change slowly too, but there are many patterns of like strength among them.
    slow = (values > 4 * steps) & (values > 30 * values[-1])
    return vectors[:, slow] * np.sqrt(values[slow])
