"""From the sums over a scene to its stripe tensor: gain, drift along the lines, and the steady offset."""

from __future__ import annotations

import numpy as np

from ..blas import gram, matmul
from .stripe_profile import Measured, Strength, fit_strength, most_probable, wary_of_slopes
from .stripe_shapes import bars, periodic
from .stripe_sums import Sums, Surveyor, edge_ends
from .stripes import Stripes

_TINY = 1e-20
# Drift and gain must stand this far above the noise, since a scene's own misfit imitates both.
_CAUTION = 3.0
_LARGEST_GAIN_ERROR = 0.5


def fit_stripes(sums: Sums, surveyor: Surveyor, known: Stripes | None, terms: int | None) -> Stripes | None:
    """The stripes, given sums taken with the `known` ones off. None where there are none.

    `terms` is the length of the cosine series along the lines; None adds terms while they are significant.
    """
    if not sums or not sums["edge_weight"].any():
        return None
    survey = _Survey(sums, surveyor, known)
    gain = survey.take_gain() if surveyor.pivot is not None else None
    drift = []
    for order in range(1, terms or surveyor.segments // 2 + 1):
        drift.append(survey.take_drift(order))
        if not terms and order > 1 and drift[-1] is None and drift[-2] is None:
            break
    while not terms and drift and drift[-1] is None:
        drift.pop()
    tables = [survey.offset(drifting=any(table is not None for table in drift)), *drift]
    if gain is None and all(table is None for table in tables):
        return None
    spectrum, geometry = surveyor.spectrum, surveyor.geometry
    series = np.zeros((len(tables), len(spectrum.noise), geometry.count))
    for order, table in enumerate(tables):
        if table is not None:
            series[order][:, survey.lines] = table * spectrum.noise[:, None]
    gains = None
    if gain is not None:
        gains = np.zeros(series.shape[1:])
        gains[:, survey.lines] = gain / spectrum.spread[:, None]
    pivot = spectrum.mean if surveyor.pivot is None else spectrum.mean + spectrum.noise * surveyor.pivot
    return Stripes(geometry, series, gains, pivot)


class _Survey:
    """Segment means and steps of the lines that hold data. Each term is fitted and taken off in turn."""

    def __init__(self, sums: Sums, surveyor: Surveyor, known: Stripes | None) -> None:
        self._surveyor, self._basis = surveyor, surveyor.spectrum.basis.astype(float)
        self.lines = np.flatnonzero(sums["line_pixels"].sum((0, 1)))
        edges = np.flatnonzero(sums["edge_weight"].sum((0, 1)))
        self._first, self._second = (np.searchsorted(self.lines, end) for end in edge_ends(surveyor.geometry, edges))
        self._sums = {
            name: values[..., self.lines if name.startswith("line") else edges] for name, values in sums.items()
        }
        self._pixels, self._weight = (self._sums[name].astype(float) for name in ("line_pixels", "edge_weight"))
        self._steps = self._sums["edge_steps"] / np.maximum(self._weight, _TINY)
        # Filled values hold no stripe, so they thin the mean. The part within the subspace is never used.
        thinning = np.clip(self._sums["line_known"] / self._pixels.sum(0), 0.5, 1)
        self._means = self._sums.pop("line_values") / np.maximum(self._pixels, 1).astype(np.float32)
        for means in self._means:
            means[:] = (means - matmul(self._basis, matmul(self._basis.T, means))) / thinning
        self._known_gain = 0.0
        if known is not None:
            spectrum = surveyor.spectrum
            for order, table in enumerate(known.series):
                self._take(-table[:, self.lines] / spectrum.noise[:, None], order)
            if known.gain is not None:
                self._known_gain = known.gain[:, self.lines] * spectrum.spread[:, None]

    def _shape(self, order: int) -> np.ndarray:
        """The mean of a cosine term over each segment."""
        count = len(self._means)
        return (np.cos(np.pi * order * (np.arange(count) + 0.5) / count) * np.sinc(order / count / 2))[:, None, None]

    def _across(self, table: np.ndarray) -> np.ndarray:
        return table[:, self._second] - table[:, self._first]

    def _take(self, table: np.ndarray, order: int) -> None:
        self._means -= self._shape(order) * table
        self._steps -= self._shape(order) * matmul(self._basis.T, self._across(table))

    def _measured(
        self, means: np.ndarray, pixels: np.ndarray, steps: np.ndarray, weight: np.ndarray, error: np.ndarray
    ) -> Measured:
        places = self.lines / self._surveyor.geometry.split
        pixels, weight = np.maximum(pixels, 1e-3), np.maximum(weight, 1e-9)
        return Measured(self._basis, means, places, pixels, self._first, self._second, steps, weight, error)

    def _error(self, contrast: np.ndarray) -> np.ndarray:
        """The covariance of steps of weight 1, from a contrast between segments that no stripe has a share in."""
        values, weight = _slope(self._steps, self._weight, contrast)
        return _covariance(values, weight)

    def _fine_error(self) -> np.ndarray:
        """From the highest cosine terms, which drift leaves alone."""
        count = len(self._means)
        return np.mean([self._error(self._shape(order)) for order in range(count // 2 + 1, count)], 0)

    def _fine_noise(self) -> float:
        """How much more the means outside the subspace vary than white noise would make them."""
        count = len(self._means)
        values, weight = _slope(self._means, self._pixels, self._shape(count - 1))
        return max(float(np.median((np.square(values) * weight).mean(1))), 1)

    def _steady_error(self) -> np.ndarray:
        """The halves of a line tell how much the scene fakes a steady stripe; the fine terms tell the shape of that."""
        weight = self._weight.sum(0)
        halves = np.where(np.cumsum(self._weight, 0) - self._weight / 2 < weight / 2, 1.0, -1.0)
        values, vectors = np.linalg.eigh(self._fine_error())
        by_halves = (vectors * matmul(self._error(halves), vectors)).sum(0)
        return matmul(vectors * np.maximum(values, by_halves), vectors.T)

    def take_drift(self, order: int) -> np.ndarray | None:
        shape = self._shape(order)
        # A scene varies more over long stretches than over short ones.
        means, pixels = _slope(self._means, self._pixels, shape)
        steps, weight = _slope(self._steps, self._weight, shape)
        measured = self._measured(
            means, pixels / (_CAUTION * self._fine_noise()), steps, weight, _CAUTION * self._fine_error()
        )
        measured = wary_of_slopes(measured)
        strength = fit_strength(measured)
        if strength is None or not _matters(strength, measured):
            return None
        table = most_probable(measured, strength)
        self._take(table, order)
        return table

    def offset(self, drifting: bool) -> np.ndarray | None:
        weight, pixels = self._weight.sum(0), self._pixels.sum(0)
        measured = self._measured(
            (self._means * self._pixels).sum(0) / pixels,
            pixels[0],
            (self._steps * self._weight).sum(0) / weight,
            weight[0],
            1.5 * self._fine_error() if drifting else self._steady_error(),
        )
        found = []
        if self._surveyor.spectrum.is_crowded and self._surveyor.geometry.split == 1:
            for shape in (periodic, bars):
                table = shape(measured, self.lines)
                if table is not None:
                    found.append(table)
                    measured = measured.less(table)
        measured = wary_of_slopes(measured)
        strength = fit_strength(measured)
        if strength is not None:
            found.append(most_probable(measured, strength))
        return np.sum(found, 0) if found else None

    def take_gain(self) -> np.ndarray | None:
        """Regresses on the signal's level within each line, and within each half of each edge."""
        sums, pixels = self._sums, self._pixels.sum(0)
        level = sums["line_level"] / pixels
        spread = np.maximum(sums["line_level_squared"] - level * sums["line_level"], 0) + 1e-3
        slopes = (sums["line_level_outside"] - level * sums["line_outside"]) / spread
        weight = np.maximum(np.stack([half.sum(0) for half in np.split(self._weight, 2)]), _TINY)
        edge_level = sums["edge_level"].sum(0) / weight.sum(0)
        lever = np.maximum(sums["edge_level_squared"] - np.square(sums["edge_level"]) / weight, 0) + 1e-6 * weight
        pull = sums["edge_level_steps"] - sums["edge_level"] * sums["edge_band_steps"] / weight
        levers = np.median(lever, 1)
        disagreement = matmul(self._basis.T, pull[0] / lever[0] - pull[1] / lever[1])
        measured = self._measured(
            slopes,
            np.median(spread, 0) / _CAUTION,
            matmul(self._basis.T, pull.sum(0) / lever.sum(0)),
            levers.sum(0),
            _covariance(disagreement, np.where(weight[:, 0].min(0) > _TINY, levers.prod(0) / levers.sum(0), 0)),
        )
        known = self._known_gain + np.zeros_like(slopes)
        measured = measured.less(-known)
        measured = wary_of_slopes(measured)
        strength = fit_strength(measured)
        gain = None
        if strength is not None and _matters(strength, measured):
            spread = self._surveyor.spectrum.spread[:, None]
            # A band with no signal has no gain to speak of.
            limit = _LARGEST_GAIN_ERROR * spread * (spread > 3)
            gain = np.clip(most_probable(measured, strength), -limit, limit)
        change = -known if gain is None else gain - known
        self._means -= change * level
        self._steps -= matmul(self._basis.T, self._across(change) * edge_level)
        return gain


def _matters(strength: Strength, measured: Measured) -> bool:
    """Whether a term holds a fiftieth of the noise's power at least. Less is not worth the time it costs."""
    return bool(strength.total.mean() > 0.02)


def _slope(values: np.ndarray, weights: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted regression of segment values on `shape`, and its weight."""
    centred = shape - (weights * shape).sum(0) / np.maximum(weights.sum(0), _TINY)
    weight = (weights * np.square(centred)).sum(0)
    return (values * (weights * centred)).sum(0) / np.maximum(weight, _TINY), weight[0]


def _covariance(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The covariance at weight 1 of zero-mean columns, drawn towards its diagonal where they are few."""
    usable = weight > 1e-6 * weight.max()
    rank, count = len(values), np.count_nonzero(usable)
    if count < 3:
        return 1e12 * np.eye(rank)
    covariance = gram(values[:, usable] * np.sqrt(weight[usable])) / count
    pull = (rank / (rank + count)) ** 2
    return (1 - pull) * covariance + pull * np.diag(np.diag(covariance)) + 1e-9 * np.eye(rank)
