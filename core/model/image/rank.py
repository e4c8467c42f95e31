"""The rank of the signal subspace, from the eigenvalues of the noise-whitened covariance.

Noise alone spreads them by the Marchenko-Pastur law: with mean 1 and variance bands / pixels, up to an edge. Resampled
pixels are not independent, and a fault that is left in the data has as few degrees of freedom as it has lines. So the
ratio is not taken from the count of pixels, but from the variance of the eigenvalues below the edge.
"""

from __future__ import annotations

from typing import Any

import numpy as np

# The largest eigenvalue of a finite sample scatters about the edge by 1%.
_SCATTER = 1.03
# Noise that neighbouring bands share, before it is whitened, has eigenvalues of about this relative variance.
_UNWHITENED = 2.0
# A fault that holds less of the noise than this hardly widens the eigenvalues, so the edge allows for this share.
_FAULT_SHARE = 0.5
_CERTAIN = 100  # times the median: beyond the edge of a fault with only ten lines in 200 bands
_LOOK_AHEAD = 3  # components of like strength hide each other, but the last of them stands clear


def signal_rank(values: np.ndarray, freedom: float, least: int = 1) -> tuple[int, float]:
    """How many of the falling eigenvalues lie above the edge, and the mean of the others."""
    bands = len(values)
    counts = np.arange(bands - 1, 0, -1)
    # Each eigenvalue is held against those below it, so that it does not widen its own edge.
    mean, square = (np.cumsum(each[:0:-1])[::-1] / counts for each in (values, np.square(values)))
    variance = np.clip(square / np.maximum(mean**2, 1e-30) - 1, 0, _UNWHITENED + 2 * bands / np.sqrt(freedom))
    is_above = values[:-1] > np.maximum(mean * _edge(variance, _FAULT_SHARE), _SCATTER)
    rank = max(least, int(np.count_nonzero(values > _CERTAIN * max(values[bands // 2], 1))))
    while (ahead := np.flatnonzero(is_above[rank : rank + min(_LOOK_AHEAD, (bands - rank) // 4)])).size:
        rank += int(ahead[-1]) + 1
    rank = min(rank, bands - 1)
    return rank, float(values[rank:].mean())


def counted_rank(values: np.ndarray, freedom: float) -> int:
    """The same, taking every pixel for independent."""
    return max(int(np.count_nonzero(values > _edge(len(values) / freedom))), 1)


def _edge(variance: Any, share: float = 1.0) -> Any:
    """For eigenvalues of mean 1, whose variance comes from this share of the noise."""
    return _SCATTER * (1 + 2 * variance**0.5 + variance / share)
