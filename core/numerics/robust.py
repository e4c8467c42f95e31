"""Quantiles and robust spread. NaN is no data."""

from __future__ import annotations

import numpy as np

_SIGMAS_PER_MEDIAN_DEVIATION = 1.4826
_LONG = 1000  # values, from which selecting in each line by itself is quicker than sorting all


def quantile(values: np.ndarray, share: float, axis: int = -1) -> np.ndarray:
    """The quantile of the valid values along `axis`, 0 where there are none. Far quicker than NumPy's own."""
    if not values.shape[axis]:
        return values.sum(axis)
    if values.shape[axis] >= _LONG:
        lines = np.moveaxis(values, axis, -1)
        picked = [_of_line(line, share) for line in lines.reshape(-1, lines.shape[-1])]
        return np.nan_to_num(picked).astype(values.dtype).reshape(lines.shape[:-1])
    ordered = np.sort(values, axis)
    position = share * np.maximum(np.count_nonzero(ordered == ordered, axis, keepdims=True) - 1, 0)
    below, above = (np.take_along_axis(ordered, rounded(position).astype(int), axis) for rounded in (np.floor, np.ceil))
    return np.nan_to_num(below + (above - below) * (position % 1)).astype(values.dtype).squeeze(axis)


def _of_line(values: np.ndarray, share: float) -> float:
    valid = values[values == values]
    if not valid.size:
        return 0.0
    below, between = divmod(share * (len(valid) - 1), 1)
    valid.partition(int(below))
    low = valid[int(below)]
    return float(low + (valid[int(below) + 1 :].min() - low) * between if between else low)


def spread(deviations: np.ndarray, at_most: int = 4096) -> np.ndarray:
    """For each band, the standard deviation of Gaussian values with this median magnitude."""
    flat: np.ndarray = deviations.reshape(len(deviations), -1)
    if flat.shape[1] > at_most:
        flat = np.take(flat, np.sort(np.random.default_rng(0).choice(flat.shape[1], at_most, replace=False)), 1)
    return _SIGMAS_PER_MEDIAN_DEVIATION * quantile(np.abs(flat), 0.5)
