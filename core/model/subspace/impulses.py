"""Sparse noise: values that stand alone, treated as missing and filled from the rest of their spectrum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..blas import add_product, gram, matmul, mix
from .local import box_mean, box_median, box_sum, spread_into
from .spectrum import Spectrum

# The rate assumed where none was seen, so that a gross spike outside the sample is still caught.
_RAREST = 1e-8
_FILL_REACH = 6


@dataclass(frozen=True)
class Impulses:
    """What to expect of a band's surprise, the part of a value that neither its spectrum nor its place predicts."""

    prior: np.ndarray  # rank x rank: the precision of the coefficients around their expected value
    limit: np.ndarray  # for each band, the surprise above which a value is an impulse; infinite to find none
    scale: np.ndarray  # for each band, the usual size of the surprise
    rate: np.ndarray  # for each band, the share of values that are impulses

    @staticmethod
    def none(bands: int) -> Impulses:
        return Impulses(np.zeros((0, 0)), np.full(bands, np.inf), np.ones(bands), np.zeros(bands))


@dataclass(frozen=True)
class Separated:
    filled: np.ndarray  # whitened, with a prediction wherever `unknown`
    unknown: np.ndarray | None  # missing values and impulses


def without_impulses(spectrum: Spectrum, whitened: np.ndarray, missing: np.ndarray | None) -> Impulses:
    """A model that fills missing values and finds nothing."""
    bands = len(whitened)
    prior = np.diag(1 / spectrum.power)
    if spectrum.is_crowded:
        valid = np.ones(whitened.shape[1:], bool) if missing is None else ~missing.all(0)
        novelty = spectrum.project(whitened - _expected(whitened, missing))[:, valid]
        values, vectors = np.linalg.eigh(gram(novelty) / novelty.shape[1])
        prior = matmul(vectors / np.maximum(values - 1, 0.1), vectors.T)
    return Impulses(prior, np.full(bands, np.inf), np.ones(bands), np.zeros(bands))


def _expected(whitened: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    return box_median(whitened if missing is None else spread_into(whitened, ~missing, _FILL_REACH))


class _Predictor:
    """Predicts the values of pixels, as bands x pixels, from those that are known."""

    def __init__(self, spectrum: Spectrum, prior: np.ndarray) -> None:
        self._basis, self._prior = spectrum.basis, prior.astype(np.float32)
        self._shrink = np.linalg.inv(np.eye(len(prior)) + prior).astype(np.float32)
        leverage = (matmul(self._basis, self._shrink) * self._basis).sum(1, keepdims=True)
        self.slack = np.sqrt(np.maximum(1 - leverage, 1e-7, dtype=np.float32))

    def misfit(self, values: np.ndarray, unknown: np.ndarray | None = None) -> np.ndarray:
        """The values less their prediction."""
        if unknown is None:
            coefficients = matmul(self._shrink, matmul(self._basis.T, values))
        else:
            coefficients = self._solve(values, (~unknown).astype(np.float32))
        misfit = values.copy()
        add_product(misfit, self._basis, coefficients, -1)
        return misfit

    def _solve(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Weighted least squares for all pixels at once, by conjugate gradients."""
        remainder = matmul(self._basis.T, values * known)
        solution, direction = np.zeros_like(remainder), remainder.copy()
        size = np.square(remainder).sum(0)
        for _ in range(len(remainder) + 8):
            image = matmul(self._basis, direction)
            image *= known
            image = matmul(self._basis.T, image) + matmul(self._prior, direction)
            step = size / np.maximum((direction * image).sum(0), 1e-20)
            solution += step * direction
            remainder -= step * image
            last, size = size, np.square(remainder).sum(0)
            if np.square(step * direction).sum(0).mean() < 1e-3:
                break
            direction = remainder + size / np.maximum(last, 1e-20) * direction
        return solution


def separate(spectrum: Spectrum, impulses: Impulses, whitened: np.ndarray, missing: np.ndarray | None) -> Separated:
    """Finds the impulses, and overwrites them and the missing values of `whitened` with predictions."""
    searching = bool(np.isfinite(impulses.limit).any())
    if missing is None and not searching:
        return Separated(whitened, None)
    search = _Search(spectrum, impulses, whitened, missing)
    if searching:
        search.run()
    return search.filled()


class _Search:
    """The state of one patch, as bands x pixels. Only the pixels whose mask changes are worked on again."""

    def __init__(self, spectrum: Spectrum, impulses: Impulses, whitened: np.ndarray, missing: np.ndarray | None):
        self._impulses, self._whitened, self._crowded = impulses, whitened, spectrum.is_crowded
        self._predictor = _Predictor(spectrum, impulses.prior)
        bands = len(whitened)
        novelty = whitened - _expected(whitened, missing) if self._crowded else whitened
        self._values = novelty.reshape(bands, -1)
        self._missing = np.zeros(self._values.shape, bool) if missing is None else missing.reshape(bands, -1)
        self.unknown = self._missing.copy()
        self._misfit = self._predictor.misfit(self._values)
        if missing is not None:
            self._refit(np.flatnonzero(self._missing.any(0)))

    def _refit(self, pixels: np.ndarray) -> None:
        for start in range(0, len(pixels), 2048):
            part = _as_slice(pixels[start : start + 2048])
            self._misfit[:, part] = self._predictor.misfit(self._values[:, part], self.unknown[:, part])

    def surprise(self, pixels: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each value less its prediction from the other values, in standard deviations of that difference."""
        slack, misfit = self._predictor.slack, self._misfit[:, pixels]
        surprise = misfit / slack
        np.multiply(misfit, slack, out=surprise, where=self.unknown[:, pixels])
        surprise[self._missing[:, pixels]] = 0
        return surprise

    def scores(self, pixels: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The surprise against that of the band and of the pixel: a roof or a car surprises in many bands."""
        scores = self.surprise(pixels)
        scores /= self._impulses.scale.astype(np.float32)[:, None]
        known = ~self.unknown[:, pixels]
        size = np.abs(scores)
        if self._crowded:
            # Too few bands to tell how busy a pixel is, so its neighbours and its other bands' novelty are asked.
            shape = self._whitened.shape
            around = box_median(box_median(size.reshape(shape))).reshape(size.shape) / 0.67
            others = (size.sum(0) - size) / max(len(size) - 1, 1) / 0.8
            return scores / np.maximum(np.maximum(around, 0.5 * others), 1)
        level = (size * known).sum(0) / np.maximum(known.sum(0), 1).astype(np.float32) / 0.8
        return scores / np.maximum(level, 1)

    def run(self) -> None:
        limit = self._impulses.limit.astype(np.float32)[:, None]
        bound = (limit * self._impulses.scale[:, None] * self._predictor.slack).astype(np.float32)
        pixels = np.flatnonzero((np.abs(self._misfit) > bound).any(0))
        for attempt in range(5):
            if not pixels.size:
                return
            scores = self.scores()[:, pixels] if self._crowded else self.scores(_as_slice(pixels))
            size = np.abs(scores)
            was_struck = self.unknown[:, pixels]
            # An impulse drags the fit, so that sound values look odd too: the worst go first.
            worst = (size * ~was_struck).max(0) * (0.99 if self._crowded else 0.3 if attempt < 2 else 0)
            struck = (size > limit) & (was_struck | (size >= worst))
            struck &= ~self._supported(struck, pixels)
            struck |= self._missing[:, pixels]
            changed = (struck != was_struck).any(0)
            self.unknown[:, pixels] = struck
            pixels = pixels[changed]
            self._refit(pixels)

    def _supported(self, struck: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Where so many neighbours depart the same way that chance cannot explain it: a real, narrow feature."""
        bands, height, width = self._whitened.shape
        band, which = np.nonzero(struck & (self._impulses.rate < 0.02)[:, None])
        row, column = np.divmod(pixels[which], width)
        own = self._misfit[band, pixels[which]]

        def alike(step: int, down: int, right: int) -> np.ndarray:
            place = (band + step, row + down, column + right)
            inside = np.logical_and.reduce([(at >= 0) & (at < size) for at, size in zip(place, self._whitened.shape)])
            index = np.ravel_multi_index(place, (bands, height, width), "clip")
            other = self._misfit.ravel()[index] * np.sign(own)
            return inside & (other > np.maximum(0.3 * np.abs(own), 2.5)) & ~self._missing.ravel()[index]

        in_space = (alike(0, -1, 0) | alike(0, 1, 0)) & (alike(0, 0, -1) | alike(0, 0, 1))
        in_spectrum = alike(-1, 0, 0).astype(int) + alike(1, 0, 0)
        supported = np.zeros_like(struck)
        supported[band, which] = in_space | (in_spectrum >= np.where(self._impulses.rate[band] < 0.002, 1, 2))
        return supported

    def filled(self) -> Separated:
        pixels = np.flatnonzero(self.unknown.any(0))
        if not pixels.size:
            return Separated(self._whitened, None)
        flat = self._whitened.reshape(self._values.shape)
        np.subtract(flat, self._misfit, out=flat, where=self.unknown)
        return Separated(self._whitened, self.unknown.reshape(self._whitened.shape))


def _as_slice(pixels: np.ndarray) -> np.ndarray | slice:
    """A run of pixels as a slice, which spares a copy."""
    return slice(pixels[0], pixels[-1] + 1) if pixels[-1] - pixels[0] + 1 == len(pixels) else pixels


def fit_impulses(
    spectrum: Spectrum, last: Impulses, whitened: np.ndarray, missing: np.ndarray | None, strictness: float
) -> Impulses:
    """Each band's impulse rate, from a mixture of Gaussian surprises and values drawn from anywhere in its range."""
    prior = without_impulses(spectrum, whitened, missing).prior
    search = _Search(spectrum, Impulses(prior, last.limit, np.ones_like(last.scale), last.rate), whitened, missing)
    if np.isfinite(last.limit).any():
        search.run()
    bands = len(whitened)
    every = slice(None, None, max(whitened.size // 1_000_000, 1) | 1)
    known = np.ones(whitened.shape, bool) if missing is None else ~missing
    scores = search.scores()[:, every] if spectrum.is_crowded else search.scores(every)
    # With few bands a surprise is mostly the scene's, and has its heavy tails.
    tails = 5.0 if spectrum.is_crowded else 1000.0
    reach = np.ptp(whitened, (1, 2)) * search._predictor.slack[:, 0]
    variance, rate = _mixture(np.square(scores), known.reshape(bands, -1)[:, every], reach, tails)
    # A few odd values are no sign of impulses.
    rate = np.where(rate > (0.001 if spectrum.is_crowded and bands > 2 else 0.004), rate, _RAREST)
    limit = np.sqrt(tails * np.expm1(2 * _odds(variance, rate, reach) / (tails + 1)))
    return Impulses(prior, limit * strictness, np.sqrt(variance), rate)


def _odds(variance: np.ndarray, rate: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The log odds that a value with no surprise at all is sound."""
    return np.log((1 - rate) / rate * np.maximum(reach / np.sqrt(2 * np.pi * variance), 2))


def _mixture(squares: np.ndarray, known: np.ndarray, reach: np.ndarray, tails: float) -> tuple[np.ndarray, np.ndarray]:
    """Expectation-maximisation for Student-t surprises among uniform impulses: the former's variance, the latter's rate."""
    counts = np.maximum(known.sum(1), 1)
    variance, rate = np.ones(len(squares)), np.full(len(squares), 0.02)
    for _ in range(12):
        ratio = 1 + squares * (1 / tails / variance).astype(np.float32)[:, None]
        exponent = (
            np.log(ratio) * np.float32((tails + 1) / 2) - _odds(variance, rate, reach).astype(np.float32)[:, None]
        )
        sound = known / (1 + np.exp(np.minimum(exponent, 60)))
        total = sound.sum(1, float)
        rate = np.clip(1 - total / counts, _RAREST, 0.4)
        variance = np.maximum((sound * squares / ratio).sum(1, float) * (1 + 1 / tails) / np.maximum(total, 1), 0.01)
    return variance, rate
