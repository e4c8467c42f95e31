"""Estimates a family's stripe tensor from the sums along its lines: gain, pieces, drift and the steady offset.

Each term is a weighted regression over the segments of a line, then shrunk by `profile` and taken off in turn.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics.blas import matmul
from ...progress import Progress
from .banding import USUAL_WIDTH, banding
from .gain import take_gain
from .line_statistics import LineStatistics, measured_places
from .measured import Measured
from .piece_search import take_pieces
from .pieces import FEWEST_PIECES, Pieces
from .profile import most_probable
from .scene_error import slope
from .shapes import bars, module_steps, no_wider_than, periodic, sound_level, without_borders
from .strength import CAUTION, Belief, fit_strength, matters
from .sums import Sums, Surveyor
from .tensor import Stripes

_IDLE = 0.05  # noise levels: taking off less changes the error by a hundredth of a decibel
_FEWEST_WITNESSES = 3  # bands, for a piece in one of them to be told from a road


def fit_stripes(
    sums: Sums, surveyor: Surveyor, known: Stripes | None, progress: Progress
) -> tuple[Stripes | None, np.ndarray]:
    """The stripes, None where there are none, and the scene's mean spectrum without them.

    `sums` were taken with the `known` stripes off. Their throughput and response are kept.
    """
    subspace, noise = surveyor.subspace, surveyor.subspace.noise[:, None]
    if not sums or not measured_places(sums)[1].size:
        return None, subspace.mean
    statistics = LineStatistics(sums, surveyor, progress)
    stripes, lines = known or Stripes.blank(surveyor.detectors, len(noise)), statistics.lines
    _put_back(statistics, stripes)
    offset, gain, reach = _offset(statistics, surveyor), None, None
    if surveyor.pivot is not None:
        gain, reach = take_gain(statistics, surveyor, stripes, offset)
    # Among few bands they cannot wait: they would upset the offsets.
    is_settled = surveyor.seeks_pieces or (
        subspace.needs_neighbours and (offset is not None or surveyor.detectors.is_aligned)
    )
    is_told_from_roads = len(noise) >= _FEWEST_WITNESSES or surveyor.told.belief is Belief.CERTAIN
    pieces = take_pieces(statistics) if is_settled and is_told_from_roads and not surveyor.told.is_low_rank else None
    drift = _take_drift(statistics, surveyor.told.terms) if surveyor.seeks_drift else []
    if drift or any(term is not None for term in (gain, stripes.gain, pieces)):
        offset = _offset(statistics, surveyor)
    mean = subspace.mean + subspace.noise * statistics.mean_without(offset)
    is_plain = pieces is not None and (surveyor.told.belief or np.count_nonzero(pieces.any((0, 1))) >= FEWEST_PIECES)
    if not is_plain and all(term is None for term in (offset, gain, stripes.throughput, *drift)):
        return None, mean

    def on_all_lines(table: np.ndarray | None) -> np.ndarray:
        table = np.zeros((len(noise), len(lines))) if table is None else table
        complete = np.zeros((*table.shape[:-1], surveyor.detectors.count), table.dtype)
        complete[..., lines] = table
        return complete

    with_pieces = np.zeros(0, int) if pieces is None else np.flatnonzero(pieces.any((0, 2)))
    return replace(
        stripes,
        series=np.stack([on_all_lines(table) * noise for table in (offset, *drift)]),
        gain=None if gain is None else on_all_lines(gain) / subspace.spread[:, None],
        pivot=subspace.mean + (0 if surveyor.pivot is None else subspace.noise * surveyor.pivot),
        reach=reach,
        pieces=None
        if pieces is None
        else Pieces(with_pieces, on_all_lines(pieces[:, with_pieces]) * noise[with_pieces]),
    ), mean


def _put_back(statistics: LineStatistics, known: Stripes) -> None:
    """So that each term is shrunk as a whole, and not by instalments. Gain is put back where it is fitted."""
    noise, lines = statistics.subspace.noise[:, None], statistics.lines
    for order, table in enumerate(known.series):
        if table.any():
            statistics.take(-table[:, lines] / noise, order)
    if known.pieces is not None:
        tables = np.zeros_like(statistics.means)
        tables[:, known.pieces.bands] = known.pieces.in_segments(len(tables))[..., lines]
        statistics.take_by_segment(-tables / noise)


def _take_drift(statistics: LineStatistics, terms: int | None) -> list[np.ndarray | None]:
    """As many cosine terms as were asked for, or until two in a row show nothing."""
    drift: list[np.ndarray | None] = []
    has_few_bands = statistics.subspace.needs_neighbours
    for order in range(1, terms or len(statistics.means) // 2 + 1):
        # Once stripes are known to drift, the scene is no longer the likelier cause of a further term.
        is_drifting = has_few_bands and any(table is not None for table in drift)
        drift.append(_take_term(statistics, order, is_drifting))
        if not terms and order > 1 and drift[-1] is None and drift[-2] is None:
            break
    while not terms and drift and drift[-1] is None:
        drift.pop()
    if len(drift) > 1 and has_few_bands:
        # Calm and busy ground weigh so unevenly that the terms overlap, so each is fitted again without the others.
        for order, table in enumerate(drift, 1):
            if table is not None:
                statistics.take(-table, order)
                drift[order - 1] = _take_term(statistics, order, True)
    return drift


def _take_term(statistics: LineStatistics, order: int, is_drifting: bool) -> np.ndarray | None:
    shape = statistics.shape(order)
    means, pixels = slope(statistics.means, statistics.pixels, shape)
    steps, weight = slope(statistics.steps, statistics.weight, shape)
    pixels = pixels / (CAUTION * statistics.fine_noise)
    errors = statistics.fine_error * (1 if is_drifting else CAUTION)
    measured = without_borders(statistics.measured(means, pixels, steps, weight, errors))
    strength = fit_strength(measured, Belief.LIKELY if is_drifting else Belief.DOUBTFUL)
    if strength is None or not matters(strength):
        return None
    table = most_probable(measured, strength)
    statistics.take(table, order)
    return table


def _offset(statistics: LineStatistics, surveyor: Surveyor) -> np.ndarray | None:
    told, lines, left = surveyor.told, statistics.lines, statistics.steady()
    widest, found = (told.width or USUAL_WIDTH) * surveyor.detectors.density, np.zeros_like(left.means)
    if told.width:
        found, left = _taken(module_steps(left, lines, widest), found, left)
    if statistics.subspace.needs_neighbours:
        found, left = _taken(periodic(left, lines), found, left)
        found, left = _taken(bars(left, lines, widest), found, left)
    # Where the subspace leaves room, what lies outside it shows banding without any risk to the scene.
    if statistics.subspace.rank == len(found) or told.width:
        found, left = _taken(_banding(statistics, without_borders(left), found, widest, bool(told.width)), found, left)
    measured = without_borders(left)
    strength = fit_strength(measured, Belief.DOUBTFUL if found.any() else told.belief)
    if strength is not None:
        found += most_probable(measured, strength.doubting_all_but(told.bands))
    if not found.any() or (found.std(1).max() < _IDLE and told.belief < Belief.CERTAIN):
        return None
    if told.width and told.width < USUAL_WIDTH:
        found = no_wider_than(found, widest)
    pixels = statistics.pixels.sum((0, 1))
    return found - sound_level(found[:, pixels >= 0.4 * np.quantile(pixels, 0.9)])[:, None]


def _taken(table: np.ndarray | None, found: np.ndarray, left: Measured) -> tuple[np.ndarray, Measured]:
    return (found, left) if table is None else (found + table, left.less(table))


def _banding(
    statistics: LineStatistics, measured: Measured, found: np.ndarray, widest: float, is_certain: bool
) -> np.ndarray | None:
    """Band by band where the subspace holds them all, and otherwise component by component."""
    basis = statistics.basis
    to_bands = basis if basis.shape[1] == len(basis) else np.eye(basis.shape[1])
    taken = matmul(basis.T, statistics.across(found))
    steps = np.stack([matmul(to_bands, segment - taken) for segment in statistics.steps])
    weight = statistics.weight * (measured.weight > 0.5 * statistics.weight.sum(0))
    repeated = np.stack([matmul(to_bands, matmul(error, to_bands.T)) for error in statistics.repetition()])
    table = banding(statistics.on_all_edges(steps), statistics.on_all_edges(weight), repeated, widest, is_certain)
    return None if table is None else matmul(basis, matmul(to_bands.T, table))
