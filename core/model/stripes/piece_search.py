"""Finds stripes that cover part of a line, by a scan statistic: a detector that jumps to another level for a while.

A piece is a run of segments in which a line stands above both its neighbours by more than it does elsewhere, and in
which the other bands do not predict that. They do predict a road. The strongest pieces are taken off first.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ...numerics.blas import gram, matmul
from ...numerics.robust import quantile, spread
from ..image.subspace import Subspace
from .line_statistics import LineStatistics
from .scene_error import TINY, cosine
from .shapes import ordinary_covariance

_CLEAR = 6.5  # standard errors; noise reaches it about once in 10^10 runs, and a scene tries up to 10^8
_VISIBLE = 2.0  # noise levels. Fainter pieces are left to the denoising, since any at all cost a finer survey
_DRIFT_TERMS = 3  # as a piece has a start, an end and a level
_ABRUPT = 1.5  # times the misfit; a piece also fits its two end segments freely
_ROUNDS = 4  # each takes one piece off a line and its neighbours
_MEASURED = 0.9  # of a segment. A filled value holds no stripe, so a gap in a striped line would be a piece
_MOST_BANDS = 0.25  # of many, in which one line may have pieces
_BOTH_SIDES = 0.8  # of the ridge, by which its sides may differ: a border on one side alone gives 1
_QUIETER = 0.3  # of the lines. Pieces on a sixth, with the lines beside them, leave half untouched
_RIVAL = 0.5  # among many, of the strongest band's standard errors
_ENOUGH = 2000  # jumps, for a covariance


def take_pieces(statistics: LineStatistics) -> np.ndarray | None:
    """Segments x bands x lines, or None."""
    weight = _weights(statistics)
    if not weight.any():
        return None
    found = np.zeros_like(statistics.means)
    for _ in range(_ROUNDS):
        pieces = _strongest(_band_steps(statistics), weight, statistics.subspace, bool(found.any()))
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
    """Segments x bands x edges, with an edge before each line and one after the last."""
    basis, steps = statistics.subspace.basis, statistics.across(statistics.means).astype(np.float32)
    for segment, inside in zip(steps, statistics.steps):
        segment += matmul(basis, (inside - matmul(basis.T, segment)).astype(np.float32))
    return np.pad(statistics.on_all_edges(steps), ((0, 0), (0, 0), (1, 1)))


def _strongest(steps: np.ndarray, weight: np.ndarray, subspace: Subspace, has_pieces: bool) -> np.ndarray:
    plain = (steps[..., :-1] - steps[..., 1:]) / 2
    ridges = plain - (plain * weight).sum(0) / np.maximum(weight.sum(0), TINY)
    precision = _precision(_jumps(ridges, weight), subspace.basis)
    # Neighbouring bands of a spectrometer often jump together, so they are no witnesses for each other.
    regression = _regression(precision, 0 if subspace.needs_neighbours else 1)
    own = np.stack([matmul(regression, each) for each in ridges])
    weight = weight / _usual_variance(own, weight).astype(np.float32)[:, None]
    bands, lines = np.nonzero((np.square(own) * weight).sum(0) > _CLEAR**2)
    pieces, sizes = np.zeros_like(ridges), np.zeros(ridges.shape[1:])
    if bands.size:
        sizes[bands, lines] = _best_runs(own[:, bands, lines], weight[:, bands, lines])[1]
    # The lines beside a piece show half of it the other way, and the bands that predict it show some.
    is_peak = sizes >= np.maximum(ndimage.maximum_filter1d(sizes, 3), _CLEAR)
    is_peak &= sizes >= ndimage.maximum_filter1d(sizes.max(0), 3) * (1 if subspace.needs_neighbours else _RIVAL)
    bands, lines = np.nonzero(is_peak)
    if not bands.size:
        return pieces
    values = own[:, bands, lines]
    runs, size = _best_runs(values, weight[:, bands, lines])
    level, cover = runs.contrast(values), runs.cover(values)
    odd, tilts = (
        runs.contrast(np.moveaxis(each, 1, 0)) for each in (ridges[..., lines], steps[..., lines] - plain[..., lines])
    )
    # Where pieces overlap, some look smooth. Where stripes drift, most do.
    is_piece = runs.is_steady(values) & (has_pieces or runs.is_abrupt(values).mean() > 0.5)
    is_piece &= np.abs((regression[bands].T * tilts).sum(0)) < _BOTH_SIDES * np.abs(level)
    if subspace.needs_neighbours:
        rest = (matmul(precision, odd) * odd).sum(0) / np.maximum(
            np.square(level) * np.diag(precision)[bands], TINY
        ) - 1
        # Or what is odd in other bands is their own pieces, if the spectra of the scene cannot explain this one.
        scene = (
            matmul(subspace.basis / (subspace.power + 1), subspace.basis.T) + np.eye(len(odd)) - gram(subspace.basis)
        )
        unexplained = (scene[bands].T * odd).sum(0) / np.diag(scene)[bands] * np.sign(level)
        is_piece &= (rest * size**2 < special.chdtri(len(odd), 1e-3)) | ((rest < 1) & (unexplained > np.abs(level) / 2))
    else:
        is_piece &= ((sizes > _CLEAR).mean(0) <= _MOST_BANDS)[lines]
    # Of the run and the rest of the line, the one that stands out less from its neighbours is sound.
    beside = np.average(plain[:, bands, lines] - cover * level, 0, runs.weight)
    pieces[:, bands, lines] = (
        (cover - (np.abs(beside + level) < np.abs(beside))) * level * (is_piece & (np.abs(level) > _VISIBLE))
    )
    return pieces


def _jumps(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Bands first: from one segment to the next, in which a piece counts only at its two ends. NaN where unmeasured."""
    jumps = np.diff(values, axis=0) * np.sqrt(np.minimum(weight[1:], weight[:-1]) / 2)
    return np.moveaxis(np.where(jumps == 0, np.nan, jumps), 1, 0)


def _precision(jumps: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Between the bands of ordinary ridges: the scene's within the subspace, and white noise outside it."""
    jumps = jumps.reshape(len(jumps), -1)
    jumps = np.nan_to_num(jumps[:, np.isnan(jumps).mean(0) < 0.5][:, :: jumps.shape[1] // _ENOUGH | 1])
    if jumps.shape[1] <= 4 * basis.shape[1]:
        return np.eye(len(jumps))
    inside = matmul(basis.T, jumps)
    precision = matmul(basis, matmul(np.linalg.inv(ordinary_covariance(inside)), basis.T))
    if (spare := len(basis) - len(inside)) > 0:
        noise = float(np.median(np.square(jumps - matmul(basis, inside)).sum(0))) / spare
        precision += (np.eye(len(basis)) - matmul(basis, basis.T)) / max(noise, 1e-6)
    return precision


def _regression(precision: np.ndarray, reach: int) -> np.ndarray:
    """The matrix that leaves of each band what those more than `reach` bands away cannot predict."""
    rows = []
    for band in range(len(precision)):
        near = slice(max(band - reach, 0), band + reach + 1)
        rows.append(np.linalg.solve(precision[near, near], precision[near])[band - near.start])
    return np.array(rows, np.float32)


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

    def is_abrupt(self, table: np.ndarray) -> np.ndarray:
        """False where a slow drift, with as many numbers to it, fits as well."""
        waves = np.stack([cosine(len(table), order)[:, 0, 0] for order in range(_DRIFT_TERMS + 1)], 1)
        normal = np.einsum("sa,sb,sl->lab", waves, waves, self.weight + 1e-6 * self.weight.max(0))
        drift = matmul(waves, np.linalg.solve(normal, matmul(waves.T, table * self.weight).T[..., None])[..., 0].T)
        piece = self._mean(table, ~self.inside) + self.cover(table) * self.contrast(table)
        return np.asarray(((np.square(table - drift) - _ABRUPT * np.square(table - piece)) * self.weight).sum(0) > 0)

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
