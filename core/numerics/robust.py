"""Quantiles and robust spread. NaN is no data."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826


def quantile(values: np.ndarray, share: float, axis: int = -1) -> np.ndarray:
    """The quantile of the valid values along `axis`, 0 where there are none. Far quicker than NumPy's own."""
    return quantiles(values, (share,), axis)[0]


def quantiles(values: np.ndarray, shares: Sequence[float], axis: int = -1) -> list[np.ndarray]:
    """As `quantile` for each share, with one sort."""
    if not values.shape[axis]:
        return [values.sum(axis) for _ in shares]
    ordered = np.array(np.moveaxis(values, axis, -1), order="C")
    ordered.sort()
    shape, length = ordered.shape[:-1], ordered.shape[-1]
    lines, flat = ordered.reshape(-1, length), ordered.ravel()
    # NaN is sorted to the end, so only those lines need counting.
    last, gappy = np.full(len(lines), length - 1), np.flatnonzero(np.isnan(lines[:, -1]))
    last[gappy] = np.maximum(last[gappy] - np.isnan(lines[gappy]).sum(1), 0)
    starts, found = np.arange(0, flat.size, length), []
    for share in shares:
        position = share * last
        lower = position.astype(np.intp)
        below, above = flat[starts + lower], flat[starts + np.minimum(lower + 1, last)]
        between = np.where(position > lower, below + (above - below) * (position - lower), below)
        found.append(np.nan_to_num(between).astype(values.dtype).reshape(shape))
    return found


def spread(deviations: np.ndarray, at_most: int = 4096) -> np.ndarray:
    """For each band, the standard deviation of Gaussian values with this median magnitude."""
    flat: np.ndarray = deviations.reshape(len(deviations), -1)
    if flat.shape[1] > at_most:
        flat = np.take(flat, _drawn(flat.shape[1], at_most), 1)
    return _SIGMAS_PER_MEDIAN_DEVIATION * quantile(np.abs(flat), 0.5)


@lru_cache(maxsize=4)
def _drawn(length: int, count: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(length, count, replace=False))
