"""How the noise grows with the signal: each pixel's variance, from what the signal subspace leaves of its spectrum."""

from __future__ import annotations

import numpy as np

_FEWEST_SPARE = 8  # directions without signal; a variance from fewer is half error
# Photon noise seldom spans more than this between the darkest and the brightest ground. What does is a rare material.
_RANGE = (0.1, 4.0)


def local_variance(residual: np.ndarray, unknown: np.ndarray | None, rank: int, valid: np.ndarray) -> np.ndarray:
    """Height x width, and 1 on average. `residual` is whitened, and 0 where `unknown`."""
    if len(residual) - rank < _FEWEST_SPARE:
        return np.ones(valid.shape, np.float32)
    known = len(residual) - (0 if unknown is None else unknown.sum(0))
    variance = np.einsum("bij,bij->ij", residual, residual) / np.maximum(known, 1)
    mean = max(float(variance[valid].mean()), 1e-20)
    return np.asarray(np.clip(variance / mean, *_RANGE), np.float32)
