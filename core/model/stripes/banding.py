"""Estimates stripes several lines wide, by a Wiener filter across the lines whose spectra are both measured.

The mean step from line to line holds the stripes and the scene. Contrasts along the lines hold the scene alone, and
tell its share at each frequency. The stripes' own spectrum is what is left, fitted by Whittle's likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, linalg, special
from scipy.sparse.linalg import LinearOperator, cg

from ...numerics.blas import gram, matmul
from .scene_error import cosine, slope
from .trend import TREND_LIMIT

USUAL_WIDTH = 32  # pixels. What is wider has too few periods in a scene to be told from its lighting
_CONTRASTS = 3  # the slowest cosine terms along a line, which see the scene most as its mean does
_MARGIN = 10.0  # times what chance allows. Fields and crop rows that are drawn out along the lines reach half of it
# Weights favour steps near their edge's centre, so segments agree better than their mean is true. In deviations:
_LOCKED = 2.0
_CHANCE = 1e-4  # that an octave of one band passes the margin without stripes
_COLOURED = 2.0  # times the power of the finest octave, which independent lines would have at every width
_FEWEST_WAVES = 8  # to a variance, which then errs by half


@dataclass(frozen=True)
class _Spectra:
    """Sine transforms across the edges, as frequencies x bands, in units where an edge of the usual weight has 1."""

    steps: np.ndarray
    contrasts: np.ndarray  # with one more leading axis
    leak: np.ndarray  # for each band, the power that missing edges spread over all frequencies
    repeated: np.ndarray  # 2 x bands x bands: in the trend across the lines, and in the rest

    @property
    def frequencies(self) -> np.ndarray:
        """In cycles a line."""
        return np.arange(1, len(self.steps) + 1) / (2 * len(self.steps) + 2)

    @property
    def differencing(self) -> np.ndarray:
        """The power of the steps of stripes of unit power."""
        return np.square(2 * np.sin(np.pi * self.frequencies))

    def error(self, among: np.ndarray) -> np.ndarray:
        """The scene's covariance at these frequencies, drawn towards the shape it has at all of them."""
        own, pooled = (each.reshape(-1, len(self.leak)).T for each in (self.contrasts[:, among], self.contrasts))
        covariance, shape = gram(own) / own.shape[1], gram(pooled) / pooled.shape[1]
        shape += np.diag(np.diag(shape) * len(shape) / pooled.shape[1] + 1e-12)
        scale = np.sqrt(np.diag(covariance) / np.diag(shape)) + 1e-6
        pull = 2 * len(shape) / (2 * len(shape) + own.shape[1])
        unseen = np.diag(self.leak) + self.repeated[int(self.frequencies[among].mean() > TREND_LIMIT)]
        return (1 - pull) * covariance + pull * shape * np.outer(scale, scale) + unseen


def banding(
    steps: np.ndarray, weight: np.ndarray, repeated: np.ndarray, widest: float, is_certain: bool
) -> np.ndarray | None:
    """Bands x lines, or None unless there are stripes that neighbouring lines share.

    `steps` are segments x bands x edges, and `weight` segments x 1 x edges, 0 for an edge that was not measured.
    `repeated` is the error that contrasts miss, as `SceneError.repetition` gives it.
    `widest` counts lines. With `is_certain`, the scene is given no margin.
    """
    total = weight.sum((0, 1))
    if np.count_nonzero(total) < 4 * _FEWEST_WAVES:
        return None
    usual = np.median(total[total > 0])
    mean = (steps * weight).sum(0) / np.maximum(total, 1e-30)
    # Uneven weights would leak fine stripes into wide ones, so only edges that are next to unmeasured are damped.
    taper = np.minimum(total / (0.1 * usual), 1)
    contrasts = (slope(steps, weight, cosine(len(steps), order)) for order in range(1, _CONTRASTS + 1))
    spectra = _Spectra(
        _sines((mean - np.average(mean, 1, taper)[:, None]) * taper).T,
        np.stack([_sines(values * np.sqrt(share / np.maximum(total, 1e-30)) * taper).T for values, share in contrasts]),
        np.square(1 - taper).mean() * np.median(np.square(mean[:, total > 0]), 1) / 0.455,
        repeated / usual,
    )
    excess = _excess(spectra, taper, widest)
    if excess.max() <= (1 if is_certain else _MARGIN):
        return None
    power, errors = _fit_spectrum(replace(spectra, contrasts=spectra.contrasts * _LOCKED), widest)
    profile = np.cumsum(np.pad(_wiener(mean, total / usual, power, errors), ((0, 0), (1, 0))), 1)
    return (profile - profile.mean(1, keepdims=True)) * (excess > 1)[:, None]


def _sines(values: np.ndarray) -> np.ndarray:
    """Along the last axis. It is its own inverse, and turns a cosine series of the lines into that of their steps."""
    return np.asarray(fft.dst(values, 1, norm="ortho"))


def _excess(spectra: _Spectra, taper: np.ndarray, widest: float) -> np.ndarray:
    """For each band, how many times more power a wide octave has than the scene gives by chance.

    Power is judged by its median over the edges: banding is everywhere, and a coast is not.
    """
    frequencies, differencing = spectra.frequencies, spectra.differencing
    finest = (np.square(spectra.steps) / differencing[:, None])[frequencies > 0.25].mean(0)
    found, top = np.zeros(len(finest)), 0.25
    while top > 0.5 / widest:
        among = (frequencies <= top) & (frequencies > top / 2)
        count, top = np.count_nonzero(among), top / 2
        if count < _FEWEST_WAVES / 2:
            break
        error = spectra.error(among)
        # A median is worth half as many values as a mean.
        colour = _COLOURED * special.fdtri(count / 2, len(among) / 2, 1 - _CHANCE)
        precision = np.linalg.inv(error)
        passed = _sines(spectra.steps.T * among)[:, taper == 1] * np.sqrt(len(among) / count)
        # Each band as it is, and less what the other bands tell of the scene in it.
        for values, variance in ((passed, np.diag(error)), (matmul(precision, passed), np.diag(precision))):
            ratio = np.median(np.square(values), 1) / 0.455 / variance
            is_wide = np.median(np.square(passed), 1) / 0.455 > colour * finest * differencing[among].mean()
            found = np.maximum(found, is_wide * ratio / special.fdtri(count, _CONTRASTS * count, 1 - _CHANCE))
    return found


def _fit_spectrum(spectra: _Spectra, widest: float) -> tuple[np.ndarray, np.ndarray]:
    """The stripes' power in the steps as frequencies x bands, and the scene's covariance at each frequency."""
    count, bands = spectra.steps.shape
    power, errors = np.zeros((count, bands)), np.zeros((count, bands, bands))
    stop, last = count, np.full(bands, np.inf)
    while stop:
        start = min(int(stop / np.sqrt(2)), stop - _FEWEST_WAVES)
        among = np.arange(start if start >= _FEWEST_WAVES / 2 else 0, stop)
        steps, differencing, error = spectra.steps[among], spectra.differencing[among], spectra.error(among)
        own = _own_power(steps, differencing, error)
        if stop < count:
            # Few waves say little, and a spectrum seldom falls abruptly towards wider ones.
            own = np.maximum(
                own, last * _FEWEST_WAVES / (2 * len(among) + _FEWEST_WAVES) * (len(among) < 4 * _FEWEST_WAVES)
            )
        if spectra.frequencies[stop - 1] < 0.5 / widest or not among[0]:
            # Wider than allowed, stripes have at most the power that narrower ones have by chance. More is scene.
            own = np.minimum(own, last)
            error = error + _unexplained(steps, error + np.diag(own * differencing.mean()))
        else:
            last = own
        power[among], errors[among], stop = differencing[:, None] * own, error, among[0]
    return power, errors


def _unexplained(steps: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The covariance of waves x bands in the directions where it passes twice the Marchenko-Pastur edge."""
    values, vectors = linalg.eigh(gram(steps.T) / len(steps), expected)
    is_scene = values > 2 * (1 + np.sqrt(len(expected) / len(steps))) ** 2
    return gram(matmul(expected, vectors * np.sqrt(np.where(is_scene, len(steps) * values, 0))))


def _own_power(steps: np.ndarray, differencing: np.ndarray, error: np.ndarray) -> np.ndarray:
    """MacKay's fixed point for each band's stripes, from waves x bands."""
    own = np.square(steps).sum(0) / differencing.sum()
    # A few runs of waves share a covariance, which spares inverting one for each.
    runs = np.array_split(np.arange(len(steps)), min(len(steps), _FEWEST_WAVES))
    for _ in range(15):
        seen, expected = np.zeros((2, len(own)))
        for run in runs:
            size = differencing[run].mean()
            inverse = np.linalg.inv(error + np.diag(own * size))
            seen += size * np.square(matmul(steps[run], inverse)).sum(0)
            expected += size * len(run) * np.diag(inverse)
        own *= seen / expected
    return own


def _wiener(steps: np.ndarray, weight: np.ndarray, power: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The stripes' share of bands x edges. Edges differ in weight, so it takes conjugate gradients."""
    root = np.sqrt(np.maximum(weight, 1e-6))
    damping = np.minimum(root, 1)
    # Lighting from one side, or a slope, makes all steps lean one way. Summed, that would be a ramp over the scene.
    lean = np.square(np.average(steps, 1, damping))[:, None]
    evenly = np.linalg.inv(errors + power[:, :, None] * np.eye(len(steps)))

    def filtered(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
        return _sines(np.einsum("kab,bk->ak", matrices, _sines(values)))

    def covariance(flat: np.ndarray) -> np.ndarray:
        values = flat.reshape(steps.shape) * damping
        scene = filtered(errors, values / root) / root + lean * values.sum(1, keepdims=True)
        return np.asarray((_sines(power.T * _sines(values)) + scene) * damping).ravel()

    shape = (steps.size, steps.size)
    guide = LinearOperator(shape, lambda flat: filtered(evenly, flat.reshape(steps.shape)).ravel(), dtype=float)
    scores = cg(LinearOperator(shape, covariance, dtype=float), (steps * damping).ravel(), maxiter=200, M=guide, atol=0)
    return _sines(power.T * _sines(scores[0].reshape(steps.shape) * damping))
