"""Small neighbourhood filters over the last two axes. Slices do this several times faster than scipy.ndimage."""

from __future__ import annotations

from typing import Any

import numpy as np

# The later and the earlier pixel of each pair, from row to row and from column to column.
NEIGHBOURS: list[tuple[Any, Any]] = [(np.s_[..., 1:, :], np.s_[..., :-1, :]), (np.s_[..., 1:], np.s_[..., :-1])]


def sum_of_three(values: np.ndarray, axis: int) -> np.ndarray:
    """Each value plus its two neighbours along `axis`, with zeros beyond the ends."""
    total = values.copy()
    source, target = np.moveaxis(values, axis, 0), np.moveaxis(total, axis, 0)
    target[1:] += source[:-1]
    target[:-1] += source[1:]
    return total


def box_sum(images: np.ndarray) -> np.ndarray:
    """The sum over each 3 x 3 neighbourhood."""
    return sum_of_three(sum_of_three(images, -1), -2)


def box_mean(images: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The mean of the known values in each 3 x 3 neighbourhood, and 0 where there are none."""
    weights = known.astype(np.float32)
    return box_sum(images * weights) / np.maximum(box_sum(weights), np.float32(1e-6))


def spread_into(images: np.ndarray, known: np.ndarray, reach: int) -> np.ndarray:
    """The images with unknown values grown inwards from the known ones, up to `reach` pixels; 0 beyond."""
    images = images * known
    for _ in range(reach):
        if known.all():
            break
        images = np.where(known, images, box_mean(images, known))
        known = box_sum(known.astype(np.uint8)) > 0
    return images


def _middle(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(first, second), np.minimum(np.maximum(first, second), third))


def box_median(images: np.ndarray) -> np.ndarray:
    """The median of each 3 x 3 neighbourhood: sort each column of three, then combine three columns."""
    padded = np.pad(images, [(0, 0)] * (images.ndim - 2) + [(1, 1), (1, 1)], "reflect")
    above, centre, below = padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :]
    low, high = np.minimum(np.minimum(above, centre), below), np.maximum(np.maximum(above, centre), below)
    middle = _middle(above, centre, below)
    return _middle(
        np.maximum(np.maximum(low[..., :-2], low[..., 1:-1]), low[..., 2:]),
        _middle(middle[..., :-2], middle[..., 1:-1], middle[..., 2:]),
        np.minimum(np.minimum(high[..., :-2], high[..., 1:-1]), high[..., 2:]),
    )


def as_slice(rising: np.ndarray) -> np.ndarray | slice:
    """Evenly spaced indices as a slice, which spares a copy. Others stay as they are."""
    steps = np.diff(rising)
    return slice(rising[0], rising[-1] + 1, steps[0]) if steps.size and (steps == steps[0]).all() else rising


def any_known(unknown: np.ndarray) -> np.ndarray:
    """The pixels that have a value in some band."""
    return ~np.asarray(unknown.all(0))
