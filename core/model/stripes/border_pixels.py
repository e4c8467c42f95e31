"""Finds pixels that the map put on the wrong side of a border between sharp lines, by a matched filter.

Resampled scan lines are never quite where a fit says. Where two neighbouring stripes differ clearly, a pixel's own
spectrum tells which one it carries. Left alone, such pixels would dot the result.
"""

from __future__ import annotations

import numpy as np

from ..image.subspace import Subspace
from ..sparse.prediction import Predictor

_CLEAR = 5.0  # standard deviations between two stripes


def reassign_border_pixels(
    subspace: Subspace,
    prior: np.ndarray,
    table: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    missing: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The stray pixels, and the further stripe to take off each, as bands x pixels.

    `table` holds the whitened stripes, `labels` each pixel's column in it, and `values` the innovation of the
    pixels less that column, as bands x pixels.
    """
    labels = labels.ravel()
    is_whole = np.ones(len(labels), bool) if missing is None else ~missing.any(0).ravel()
    predictor, best, choice = Predictor(subspace, prior), np.zeros(len(labels), np.float32), labels.copy()
    for shift in (-1, 1):
        other = np.clip(np.arange(table.shape[1]) + shift, 0, table.shape[1] - 1)
        jump = table[:, other] - table
        telling = predictor.misfit(jump)
        distance = (telling * jump).sum(0)
        pixels = np.flatnonzero((distance > _CLEAR**2)[labels] & is_whole)
        lines = labels[pixels]
        way = np.einsum("bp,bp->p", np.take(values, pixels, 1), np.take(telling, lines, 1)) / distance[lines]
        gain = np.where((way > 0.55) & (way < 1.6), (2 * way - 1) * distance[lines], 0)
        better = gain > best[pixels]
        best[pixels[better]], choice[pixels[better]] = gain[better], other[lines[better]]
    moved = np.flatnonzero(best)
    return moved, table[:, choice[moved]] - table[:, labels[moved]]
