"""Estimates a family's stripe tensor from the sums along its lines: gain, drift and the steady offset.

Each term is a weighted regression over the segments of a line, then shrunk by `profile` and taken off in turn.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...numerics.blas import matmul
from ...progress import Progress
from .footprint import Unmixing
from .gain import fit_gain
from .profile import Measured, fit_strength, matters, most_probable
from .scene_error import TINY, SceneError, cosine, slope
from .shapes import bars, periodic, sound_level, without_borders
from .sums import Sums, Surveyor
from .tensor import Stripes
from .trend import Trend

_LONG_LINE = 200  # pixels; ground repeats itself only over more than that
# Drift and gain must stand this far above the noise, since a scene's own misfit imitates both.
_CAUTION = 3.0


def fit_stripes(
    sums: Sums, surveyor: Surveyor, known: Stripes | None, progress: Progress
) -> tuple[Stripes | None, np.ndarray]:
    """The stripes, None where there are none, and the scene's mean spectrum without them.

    `sums` were taken with the `known` stripes off.
    """
    subspace, detectors, terms = surveyor.subspace, surveyor.detectors, surveyor.terms
    if not sums or not _measured_places(sums)[1].size:
        return None, subspace.mean
    survey = _Survey(sums, surveyor, known, progress)
    gain = survey.take_gain(surveyor.pivot) if surveyor.pivot is not None else None
    drift = []
    for order in range(1, terms or surveyor.segments // 2 + 1):
        drift.append(survey.take_drift(order))
        if not terms and order > 1 and drift[-1] is None and drift[-2] is None:
            break
    while not terms and drift and drift[-1] is None:
        drift.pop()
    tables = [survey.offset(), *drift]
    mean = subspace.mean + subspace.noise * survey.mean_without(tables[0])
    if gain is None and all(table is None for table in tables):
        return None, mean
    series = np.zeros((len(tables), len(subspace.noise), detectors.count))
    for order, table in enumerate(tables):
        if table is not None:
            series[order][:, survey.lines] = table * subspace.noise[:, None]
    gains = None
    if gain is not None:
        gains = np.zeros(series.shape[1:])
        gains[:, survey.lines] = gain / subspace.spread[:, None]
    pivot = subspace.mean if surveyor.pivot is None else subspace.mean + subspace.noise * surveyor.pivot
    return Stripes(detectors, series, gains, pivot), mean


def _measured_places(sums: Sums) -> tuple[np.ndarray, np.ndarray]:
    """The lines that hold data, and the edges between them that do. Line 0 is no detector."""
    has_data = sums["line_pixels"].any((0, 1))
    has_data[0] = False
    return np.flatnonzero(has_data), np.flatnonzero(sums["edge_weight"].any((0, 1))[:-1] & has_data[:-1] & has_data[1:])


class _Survey:
    """Segment means and steps of the lines that hold data. Each term is fitted and taken off in turn."""

    def __init__(self, sums: Sums, surveyor: Surveyor, known: Stripes | None, progress: Progress) -> None:
        self._progress = progress
        self._surveyor, self._basis = surveyor, surveyor.subspace.basis.astype(float)
        self.lines, edges = _measured_places(sums)
        self._first = np.searchsorted(self.lines, edges)
        self._second = self._first + 1
        self._by_line, self._by_edge = (
            Unmixing(sums.get(f"{kind}_mixing"), sums[weight].sum((0, 1)), places)
            for kind, weight, places in (("line", "line_pixels", self.lines), ("edge", "edge_weight", edges))
        )
        self._sums = {
            name: values[..., self.lines if name.startswith("line") else edges] for name, values in sums.items()
        }
        self._pixels, self._weight = (self._sums[name].astype(float) for name in ("line_pixels", "edge_weight"))
        self._steps = self._sums["edge_steps"] / np.maximum(self._weight, TINY)
        self._disagreement = self._sums["edge_plain_steps"] / np.maximum(self._sums["edge_pixels"], 1) - self._steps
        self._steps, self._disagreement = self._by_edge(self._steps), self._by_edge(self._disagreement)
        self._errors = SceneError(Trend(self.lines[self._first], surveyor.detectors.density), self._weight)
        # Filled values hold no stripe, so they thin the mean. The part within the subspace is never used.
        thinning = np.clip(self._sums["line_known"] / self._pixels.sum(0), 0.5, 1)
        self._means = self._sums.pop("line_values") / np.maximum(self._pixels, 1).astype(np.float32)
        for means in self._means:
            means[:] = (means - matmul(self._basis, matmul(self._basis.T, means))) / thinning
        self._means = self._by_line(self._means)
        self._known_gain = 0.0
        self._offset: tuple[np.ndarray | None] | None = None  # as fitted since the last term was taken off
        if known is not None:
            subspace = surveyor.subspace
            for order, table in enumerate(known.series):
                self._take(-table[:, self.lines] / subspace.noise[:, None], order)
            if known.gain is not None:
                self._known_gain = known.gain[:, self.lines] * subspace.spread[:, None]

    def _shape(self, order: int) -> np.ndarray:
        return cosine(len(self._means), order)

    def _across(self, table: np.ndarray) -> np.ndarray:
        return table[:, self._second] - table[:, self._first]

    def _take(self, table: np.ndarray, order: int) -> None:
        self._offset = None
        self._means -= self._shape(order) * table
        self._steps -= self._shape(order) * matmul(self._basis.T, self._across(table))

    def _measured(
        self, means: np.ndarray, pixels: np.ndarray, steps: np.ndarray, weight: np.ndarray, errors: np.ndarray
    ) -> Measured:
        pixels, weight = np.maximum(pixels / self._surveyor.subspace.correlation.area, 1e-3), np.maximum(weight, 1e-9)
        # What all lines have in common is the scene's.
        means = means - np.average(means, 1, pixels)[:, None]
        return Measured(
            self._basis,
            means,
            pixels,
            self._first,
            self._second,
            steps,
            weight,
            errors,
            self._errors.trend,
            self._progress,
        )

    @cached_property
    def _fine_error(self) -> np.ndarray:
        return self._errors.fine(self._steps)

    def _repetition(self) -> np.ndarray | float:
        if np.median(self._pixels.sum(0)) < _LONG_LINE:
            return 0.0
        return self._errors.repetition(self._disagreement, self._fine_error)

    @cached_property
    def _fine_noise(self) -> float:
        """How much more the means outside the subspace vary than white noise would make them."""
        count = len(self._means)
        values, weight = slope(self._means, self._pixels, self._shape(count - 1))
        return max(float(np.median((np.square(values) * weight).mean(1))) / self._surveyor.subspace.correlation.area, 1)

    def take_drift(self, order: int) -> np.ndarray | None:
        shape = self._shape(order)
        means, pixels = slope(self._means, self._pixels, shape)
        steps, weight = slope(self._steps, self._weight, shape)
        measured = self._measured(
            means, pixels / (_CAUTION * self._fine_noise), steps, weight, _CAUTION * self._fine_error
        )
        measured = without_borders(measured)
        strength = fit_strength(measured)
        if strength is None or not matters(strength):
            return None
        table = most_probable(measured, strength)
        self._take(table, order)
        return table

    def offset(self) -> np.ndarray | None:
        if self._offset is None:
            self._offset = (self._fit_offset(),)
        return self._offset[0]

    def _fit_offset(self) -> np.ndarray | None:
        weight, pixels = self._weight.sum(0), self._pixels.sum(0)
        measured = self._measured(
            (self._means * self._pixels).sum(0) / pixels,
            pixels[0],
            (self._steps * self._weight).sum(0) / weight,
            weight[0],
            self._errors.steady(self._steps, self._fine_error) + self._repetition(),
        )
        found = []
        if self._surveyor.subspace.needs_neighbours:
            for shape in (periodic, bars):
                table = shape(measured, self.lines)
                if table is not None:
                    found.append(table)
                    measured = measured.less(table)
        measured = without_borders(measured)
        strength = fit_strength(measured)
        if strength is not None:
            found.append(most_probable(measured, strength))
        if not found:
            return None
        table = np.sum(found, 0)
        long_lines = pixels[0] >= 0.4 * np.quantile(pixels, 0.9)
        return table - sound_level(table[:, long_lines])[:, None]

    def mean_without(self, offsets: np.ndarray | None) -> np.ndarray:
        """The part of the scene's mean that lies outside the subspace. The coefficient images carry the rest."""
        total = (self._means * self._pixels).sum((0, 2))
        if offsets is not None:
            total -= (offsets * self._pixels.sum(0)).sum(1)
        mean = (total / self._pixels.sum())[:, None]
        return (mean - matmul(self._basis, matmul(self._basis.T, mean)))[:, 0]

    def take_gain(self, pivot: np.ndarray) -> np.ndarray | None:
        """Regresses on the signal's level within each line, and within each half of each edge."""
        sums, pixels = self._sums, self._pixels.sum(0)
        level = sums["line_level"] / pixels
        spread = np.maximum(sums["line_level_squared"] - level * sums["line_level"], 0) + 1e-3
        slopes = self._by_line((sums["line_level_outside"] - level * sums["line_outside"]) / spread)
        weight = np.maximum(np.stack([half.sum(0) for half in np.split(self._weight, 2)]), TINY)
        edge_level = sums["edge_level"].sum(0) / weight.sum(0)
        lever = np.maximum(sums["edge_level_squared"] - np.square(sums["edge_level"]) / weight, 0) + 1e-6 * weight
        pull = sums["edge_level_steps"] - sums["edge_level"] * sums["edge_band_steps"] / weight
        levers = np.median(lever, 1)
        disagreement = self._by_edge(matmul(self._basis.T, pull[0] / lever[0] - pull[1] / lever[1]))
        errors = self._errors.of(disagreement, np.where(weight[:, 0].min(0) > TINY, levers.prod(0) / levers.sum(0), 0))
        if not self._surveyor.subspace.needs_neighbours:
            # Gain looks like repetition until it is off. With few bands it would then never be found.
            errors += self._repetition()
        measured = self._measured(
            slopes,
            np.median(spread, 0) / _CAUTION,
            self._by_edge(matmul(self._basis.T, pull.sum(0) / lever.sum(0))),
            levers.sum(0),
            errors,
        )
        known = self._known_gain + np.zeros_like(slopes)
        subspace, offsets = self._surveyor.subspace, self.offset()
        at_mean = (0 if offsets is None else offsets) - known * (pivot / subspace.spread)[:, None]
        gain = fit_gain(measured.less(-known), at_mean, subspace.spread, self._surveyor.darkest)
        change = -known if gain is None else gain - known
        if change.any():
            self._offset = None
        self._means -= change * level
        self._steps -= matmul(self._basis.T, self._across(change) * edge_level)
        plain_level = (level[:, self._first] + level[:, self._second]) / 2
        self._disagreement -= matmul(self._basis.T, self._across(change) * (plain_level - edge_level))
        return gain
