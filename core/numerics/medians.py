"""Medians of 3 x 3 neighbourhoods, mirrored at the borders, by a sorting network."""

from __future__ import annotations

from typing import Any

import numpy as np

from .slabs import cached_spans


def box_median(images: np.ndarray) -> np.ndarray:
    """Over the last two axes. Each column of three is sorted once, for the three neighbourhoods that share it."""
    padded = np.pad(images, [(0, 0)] * (images.ndim - 2) + [(1, 1), (1, 1)], "reflect")
    flat, width = padded.ravel(), padded.shape[-1]
    medians = np.empty_like(flat)  # each at its neighbourhood's first pixel
    for span in cached_spans(len(flat) - 2 * width - 2, 2):
        ranks = _sorted(*(flat[span.start + at : span.stop + at + 2] for at in (0, width, 2 * width)))
        medians[span] = _of_columns(*((each[:-2], each[1:-1], each[2:]) for each in ranks))
    return medians.reshape(padded.shape)[..., :-2, :-2]


def neighbourhoods(pixels: np.ndarray, height: int, width: int) -> np.ndarray:
    """3 x 3 x the shape of `pixels`, which like them count through the flattened image."""
    offsets = np.arange(-1, 2).reshape(3, *[1] * pixels.ndim)
    rows, columns = (
        np.abs(size - 1 - np.abs(size - 1 - np.abs(places + offsets))) % size
        for places, size in zip(np.divmod(pixels, width), (height, width))
    )
    return np.asarray(rows[:, None] * width + columns)


def median_of_nine(values: np.ndarray) -> np.ndarray:
    """Of images x 3 x 3 x anything, as `neighbourhoods` picks them."""
    return _of_columns(*(each.swapaxes(0, 1) for each in _sorted(*values.swapaxes(0, 1))))


def _sorted(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> tuple[np.ndarray, ...]:
    low, high = np.minimum(first, second), np.maximum(first, second)
    middle = np.minimum(high, third)
    return np.minimum(low, third), np.maximum(low, middle, out=middle), np.maximum(high, third, out=high)


def _of_columns(lows: Any, middles: Any, highs: Any) -> np.ndarray:
    """Each holds three arrays, one for each column."""
    return _middle(
        np.maximum(np.maximum(lows[0], lows[1]), lows[2]),
        _middle(middles[0], middles[1], middles[2]),
        np.minimum(np.minimum(highs[0], highs[1]), highs[2]),
    )


def _middle(first: np.ndarray, second: np.ndarray, third: np.ndarray) -> np.ndarray:
    low, high = np.minimum(first, second), np.maximum(first, second)
    return np.maximum(low, np.minimum(high, third, out=high), out=low)
