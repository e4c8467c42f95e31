"""Finds stripes that cover part of a line, by a scan statistic: a detector that jumps to another level for a while.

A piece is a run of segments in which a line stands above both its neighbours by more than it does elsewhere, and in
which the other bands do not predict that. They do predict a road. The strongest pieces are taken off first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...numerics.blas import matmul
from ...numerics.robust import quantile, spread
from .line_statistics import LineStatistics
from .scene_error import TINY
from .shapes import ordinary_covariance

_CLEAR = 6.5  # standard errors; noise reaches it about once in 10^10 runs, and a scene tries up to 10^8
_ROUNDS = 4  # each takes one piece off a line and its neighbours
_MEASURED = 0.9  # of a segment. A filled value holds no stripe, so a gap in a striped line would be a piece
_MOST_BANDS = 0.25  # of many, in which one line may have pieces
_BOTH_SIDES = 0.8  # of the ridge, by which its sides may differ: a border on one side alone gives 1
_QUIETER = 0.3  # of the lines. Pieces on a sixth, with the lines beside them, leave half untouched
_OWN_SHARE = 0.5  # among few, of all that is odd about a run


def take_pieces(statistics: LineStatistics) -> np.ndarray | None:
    """Segments x bands x lines, or None."""
    has_few_bands, weight = statistics.subspace.needs_neighbours, _weights(statistics)
    if not weight.any():
        return None
    found = np.zeros_like(statistics.means)
    for _ in range(_ROUNDS):
        steps = statistics.on_all_edges(_band_steps(statistics))
        pieces = _strongest(np.pad(steps, ((0, 0), (0, 0), (1, 1))), weight, has_few_bands)
        if not pieces.any():
            break
        statistics.take_by_segment(pieces)
        found += pieces
    return found if found.any() else None


def _weights(statistics: LineStatistics) -> np.ndarray:
    """Segments x bands x lines, and 0 unless the line and both its neighbours were measured."""
    is_whole = statistics.sums["line_known"] >= _MEASURED * np.maximum(statistics.pixels, 1)
    weight = statistics.pixels
    edges = np.pad(statistics.on_all_edges(statistics.weight), ((0, 0), (0, 0), (1, 1)))
    if statistics.subspace.needs_neighbours:
        # A piece makes its own edges seem busy, so the ground is judged by those around.
        weight = ndimage.median_filter(edges, (1, 1, 8), mode="nearest")[..., 1:]
    is_whole[..., 1:-1] &= is_whole[..., :-2] & is_whole[..., 2:]
    return np.asarray(weight * (edges[..., 1:] > 0) * (edges[..., :-1] > 0), np.float32) * is_whole


def _band_steps(statistics: LineStatistics) -> np.ndarray:
    outside = statistics.across(statistics.means)
    if not statistics.subspace.needs_neighbours:
        return np.stack([statistics.outside(each) for each in outside]).astype(np.float32)
    segments = zip(statistics.steps, outside)
    return np.stack([matmul(statistics.basis, inside) + statistics.outside(each) for inside, each in segments])


def _strongest(steps: np.ndarray, weight: np.ndarray, has_few_bands: bool) -> np.ndarray:
    """`steps` has an edge before each line, and one after the last."""
    plain = (steps[..., :-1] - steps[..., 1:]) / 2
    ridges = plain - (plain * weight).sum(0) / np.maximum(weight.sum(0), TINY)
    precision = _precision(ridges, weight) if has_few_bands else None
    own = (
        ridges
        if precision is None
        else np.stack([matmul(precision, each) for each in ridges]) / np.diag(precision)[:, None]
    )
    weight = weight / _usual_variance(own, weight)[:, None]
    bands, lines = np.nonzero((np.square(own) * weight).sum(0) > _CLEAR**2)
    pieces, sizes = np.zeros(ridges.shape, np.float32), np.zeros(ridges.shape[1:])
    if not bands.size:
        return pieces
    runs, sizes[bands, lines] = _best_runs(own[:, bands, lines], weight[:, bands, lines])
    level, cover = runs.contrast(own[:, bands, lines]), runs.cover(own[:, bands, lines])
    # The lines beside a piece show half of it the other way, and on one side only.
    rivals = ndimage.maximum_filter1d(sizes.max(0, keepdims=True) if has_few_bands else sizes, 3)
    is_piece = (sizes >= np.maximum(rivals, _CLEAR))[bands, lines] & runs.is_steady(own[:, bands, lines])
    if precision is None:
        is_piece &= ((sizes > _CLEAR).mean(0) <= _MOST_BANDS)[lines]
        tilt = runs.contrast(steps[:, bands, lines] + steps[:, bands, lines + 1]) / 2
    else:
        odd, tilts = (
            runs.contrast(np.moveaxis(each, 1, 0))
            for each in (ridges[..., lines], steps[..., lines] - plain[..., lines])
        )
        diagonal = np.diag(precision)[bands]
        is_piece &= np.square(level) * diagonal > _OWN_SHARE * (matmul(precision, odd) * odd).sum(0)
        tilt = (precision[bands].T * tilts).sum(0) / diagonal
    # Of the run and the rest, the one that stands out less from its neighbours is sound.
    rest = np.average(plain[:, bands, lines] - cover * level, 0, runs.weight)
    cover -= np.abs(rest + level) < np.abs(rest)
    pieces[:, bands, lines] = cover * level * (is_piece & (np.abs(tilt) < _BOTH_SIDES * np.abs(level)))
    return pieces


def _jumps(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Bands first: from one segment to the next, in which a piece counts only at its two ends. NaN where unmeasured."""
    jumps = np.diff(values, axis=0) * np.sqrt(np.minimum(weight[1:], weight[:-1]) / 2)
    return np.moveaxis(np.where(jumps == 0, np.nan, jumps), 1, 0)


def _precision(ridges: np.ndarray, weight: np.ndarray) -> np.ndarray:
    jumps = _jumps(ridges, weight)
    jumps = jumps[:, ~np.isnan(jumps).any(0)]
    return np.linalg.inv(ordinary_covariance(jumps)) if jumps.shape[1] > 4 * len(jumps) else np.eye(len(jumps))


def _usual_variance(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each band. Where even the quieter lines vary more than their jumps promise, that is drift, and no piece."""
    scatter = (np.square(values) * weight).sum(0) / np.maximum(np.count_nonzero(weight, 0) - 1, 1)
    drift = quantile(np.where(scatter > 0, scatter, np.nan), _QUIETER)
    return np.asarray(np.maximum(np.maximum(np.square(spread(_jumps(values, weight))), 2 * drift), TINY))


@dataclass(frozen=True)
class _Runs:
    """A run of segments on each of some lines. Tables end in segments x those lines."""

    inside: np.ndarray
    weight: np.ndarray

    def _mean(self, table: np.ndarray, side: np.ndarray) -> np.ndarray:
        return np.asarray((table * self.weight * side).sum(-2) / np.maximum((self.weight * side).sum(0), TINY))

    def contrast(self, table: np.ndarray) -> np.ndarray:
        return self._mean(table, self.inside) - self._mean(table, ~self.inside)

    def _shares(self, table: np.ndarray) -> np.ndarray:
        contrast = self.contrast(table)
        return np.asarray((table - self._mean(table, ~self.inside)) * contrast / np.maximum(np.square(contrast), TINY))

    def is_steady(self, table: np.ndarray) -> np.ndarray:
        """False where one segment makes the whole contrast, as a small object does."""
        measured = self.inside & (self.weight > 0)
        return np.asarray(((self._shares(table) > 0.5) & measured).sum(0) >= np.maximum(2, 0.7 * measured.sum(0)))

    def cover(self, table: np.ndarray) -> np.ndarray:
        """How much of each segment the piece covers: it starts and ends somewhere within one."""
        padded = np.pad(self.inside, ((1, 1), (0, 0)), "edge")
        is_end = (padded[2:] != padded[:-2]) & (self.weight > 0)
        return np.where(is_end, np.clip(self._shares(table), 0, 1), self.inside)


def _best_runs(values: np.ndarray, weight: np.ndarray) -> tuple[_Runs, np.ndarray]:
    """For segments x lines: the run that differs most from the rest, and by how many standard errors."""
    values = values - np.average(values, 0, weight)
    sums, weights = (np.cumsum(np.pad(each, ((1, 0), (0, 0))), 0) for each in (values * weight, weight))
    starts, stops = np.triu_indices(len(sums), 2)
    within = weights[stops] - weights[starts]
    sizes = np.abs(sums[stops] - sums[starts]) / np.sqrt(within * np.maximum(1 - within / weights[-1], 0.02) + TINY)
    best, places = sizes.argmax(0), np.arange(len(values))[:, None]
    return _Runs((places >= starts[best]) & (places < stops[best]), weight), sizes.max(0)
