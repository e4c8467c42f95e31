"""Fitting a hyper-Laplacian, blurred by Gaussian noise, to a histogram of steps (Eq. 9 and 10)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...settings import HIGHEST_P, LOWEST_P

_BINS = 48
_CELLS = 96
_SHARE_SHOWN = 0.98
_FEWEST_STEPS = 30
_MOST_STEPS = 400_000
_NOISE_CLASSES = 8


@dataclass(frozen=True)
class StepFit:
    """One direction's fit. The density is symmetric, so the histogram is of the steps' magnitudes."""

    p: float
    noise: float  # the RMS of the steps' own noise
    edges: np.ndarray  # of the bins, from 0; empty where there was nothing to fit, and p is then 1
    observed: np.ndarray  # the share of all steps in each bin
    fitted: np.ndarray  # the same under the model
    noise_levels: np.ndarray

    def best_with(self, p: float) -> np.ndarray:
        """The closest the model comes to `observed` with this exponent: 1 is Laplacian and 2 Gaussian."""
        return _Model(self.edges, self.noise_levels).fit(self.observed, p)[1]


def fit_steps(steps: np.ndarray, noise: float | np.ndarray) -> StepFit:
    """The exponent p for which steps with density exp(-k |x|^p), plus Gaussian noise, best match `steps`.

    `noise` is the standard deviation of the steps' own noise, or one for each of several equal shares of
    them. NaN is left out. Steps that are too few, all zero or nothing but noise give the convex p = 1.
    """
    levels = np.sort(np.atleast_1d(noise).astype(float))
    levels = np.array([np.sqrt(np.mean(part**2)) for part in np.array_split(levels, min(len(levels), _NOISE_CLASSES))])
    rms_noise = float(np.sqrt(np.mean(levels**2)))
    sizes = np.abs(_thinned(steps.ravel(), _MOST_STEPS))
    sizes = sizes[np.isfinite(sizes)]
    reach = float(np.quantile(_thinned(sizes, 20_000), _SHARE_SHOWN)) if len(sizes) >= _FEWEST_STEPS else 0.0
    if reach < 1e-30:
        return StepFit(HIGHEST_P, rms_noise, np.empty(0), np.empty(0), np.empty(0), levels)
    edges = np.linspace(0, reach, _BINS + 1)
    bins = np.minimum(sizes * (_BINS / reach), _BINS).astype(np.intp)
    observed = np.bincount(bins, minlength=_BINS + 1)[:_BINS] / len(sizes)
    only_noise = np.mean(special.erf(reach / (2**0.5 * np.maximum(1.05 * levels, 1e-30)))) <= _SHARE_SHOWN
    p, fitted = _Model(edges, levels).fit(observed, HIGHEST_P if only_noise else None)
    return StepFit(p, rms_noise, edges, observed, fitted, levels)


def _thinned(values: np.ndarray, count: int) -> np.ndarray:
    """At most `count` values, drawn at random because a stride could fall in step with the rows."""
    return values if len(values) <= count else values[np.random.default_rng(0).integers(len(values), size=count)]


class _Model:
    """The expected histogram, in units of its own reach."""

    def __init__(self, edges: np.ndarray, noise_levels: np.ndarray) -> None:
        bins, levels = edges / edges[-1], np.maximum(noise_levels / edges[-1], 0.1 / _BINS)
        # Cells crowd towards the cusp at 0, and reach as far out as noise can carry a step back in.
        self._cells = (1 + 4 * levels.max()) * np.linspace(0, 1, _CELLS + 1) ** 2
        inside = np.linspace(self._cells[:-1], self._cells[1:], 9)[1::2, None, None, :]
        limits, levels = bins[:, None], levels[:, None, None]
        within = special.ndtr((limits - inside) / levels) - special.ndtr((-limits - inside) / levels)
        self._blur = np.diff(within.mean((0, 1)), axis=0)  # the chance that noise takes a cell's step to a bin

    def shares(self, median: float, p: float) -> np.ndarray:
        below = special.gammainc(1 / p, special.gammaincinv(1 / p, 0.5) * (self._cells / median) ** p)
        return (self._blur * (below[1:] - below[:-1])).sum(1)

    def fit(self, observed: np.ndarray, fixed_p: float | None) -> tuple[float, np.ndarray]:
        """Nelder-Mead over p and the median step, which stands in for k and, unlike k, barely moves with p."""
        from scipy import optimize  # slow to import

        def allowed(point: np.ndarray) -> tuple[float, float]:
            return np.exp(min(max(point[0], -30), 3)), fixed_p or float(min(max(point[1], LOWEST_P), HIGHEST_P))

        def misfit(point: np.ndarray) -> float:
            median, p = allowed(point)
            overshoot = 0 if fixed_p else (point[1] - p) ** 2
            return float(((self.shares(median, p) - observed) ** 2).sum() * (1 + overshoot))

        log_median = np.log((np.searchsorted(np.cumsum(observed), 0.5) + 0.5) / _BINS)
        simplex = np.array([[log_median, 0.7], [log_median - 0.7, 0.7], [log_median, 0.5]])
        simplex = simplex[:2, :1] if fixed_p else simplex
        options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": np.inf, "maxfev": 150}
        median, p = allowed(optimize.minimize(misfit, simplex[0], method="Nelder-Mead", options=options).x)
        return p, self.shares(median, p)
