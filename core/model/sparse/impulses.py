"""Finds impulses by their studentised leave-one-out residuals, here called surprises, and fills them by prediction.

A departure that neighbouring pixels share is a feature of the scene, and is spared.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.filters import as_slice
from ...numerics.medians import box_median, median_of_nine, neighbourhoods
from ..image.subspace import Subspace
from .impulse_model import Impulses
from .prediction import FEW, Predictor, innovation

# Above this rate, impulses often have others beside them by chance.
_DENSE = 0.02
_ATTEMPTS = 4
_WIDEST_SPIKE = 4  # bands: a particle's track across the detector


@dataclass(frozen=True)
class Separated:
    filled: np.ndarray  # whitened, with a prediction wherever `unknown`
    unknown: np.ndarray | None  # missing values and impulses
    coefficients: np.ndarray | None = None  # of `filled` in the subspace, where the search has them anyway


class _Picked(NamedTuple):
    """Some pixels of a patch, and their bands x pixels."""

    pixels: np.ndarray
    misfit: np.ndarray
    unknown: np.ndarray
    missing: np.ndarray


class ImpulseSearch:
    """One patch, as bands x pixels. Only the pixels whose mask changes are worked on again."""

    def __init__(self, subspace: Subspace, prior: np.ndarray, whitened: np.ndarray, missing: np.ndarray | None) -> None:
        self.whitened, self.needs_neighbours = whitened, subspace.needs_neighbours
        self.predictor = Predictor(subspace, prior)
        # Interpolation between bands widens a spike as it does the noise.
        self._widest_spike = _WIDEST_SPIKE + math.ceil(subspace.correlation.band_width)
        bands, self._has_missing = len(whitened), missing is not None
        self._values = innovation(subspace, whitened, missing).reshape(bands, -1)
        self.missing = np.zeros(self._values.shape, bool) if missing is None else missing.reshape(bands, -1)
        self._unknown = np.zeros(self._values.shape, bool) if missing is None else self.missing.copy()
        self._is_touched = np.zeros(whitened[0].size, bool) if missing is None else np.asarray(self._unknown.any(0))
        self._subspace, self._coefficients = subspace, subspace.project(self._values)
        self._misfit = self.predictor.misfit(self._values, coefficients=self._coefficients)
        if missing is not None:
            is_partial = self._is_touched & ~self.missing.all(0)
            self._refit(np.flatnonzero(is_partial))
            if not self.needs_neighbours:  # a pixel with no value is predicted as 0, which it already is
                self._is_touched = is_partial

    def _chunks(self, pixels: np.ndarray) -> list[np.ndarray]:
        return [pixels[start : start + self.predictor.chunk] for start in range(0, len(pixels), self.predictor.chunk)]

    def _refit(self, pixels: np.ndarray) -> None:
        for chunk in self._chunks(pixels):
            misfit = self.predictor.misfit(_columns(self._values, chunk), _columns(self._unknown, chunk))
            self._misfit[:, as_slice(chunk)] = misfit

    def _pick(self, pixels: np.ndarray) -> _Picked:
        """Gathering scattered pixels costs more than all that is then done with them."""
        unknown, misfit = _columns(self._unknown, pixels), _columns(self._misfit, pixels)
        missing = _columns(self.missing, pixels) if self._has_missing else np.zeros(unknown.shape, bool)
        return _Picked(pixels, misfit, unknown, missing)

    def surprise(self, pixels: np.ndarray) -> np.ndarray:
        return self._surprise(self._pick(pixels))

    def _surprise(self, picked: _Picked) -> np.ndarray:
        slack = self.predictor.slack
        # A known value pulls its own prediction towards itself, and an unknown one does not.
        factor = picked.unknown * (slack - 1 / slack)
        factor += 1 / slack
        factor *= picked.misfit
        if self._has_missing:
            factor *= ~picked.missing
        return factor

    def sizes(self, impulses: Impulses, pixels: np.ndarray) -> np.ndarray:
        """The surprise against what is usual for the band and for the pixel: a roof surprises in many bands."""
        return self._sizes(impulses, self._pick(pixels))

    def _sizes(self, impulses: Impulses, picked: _Picked) -> np.ndarray:
        scale = impulses.scale.astype(np.float32)[:, None]
        if self.needs_neighbours:
            return self._sizes_among_few(scale, impulses.rate.mean(), picked)
        size = np.abs(self._surprise(picked))
        size *= 1 / scale
        known = (~picked.unknown).astype(np.float32)
        level = np.einsum("bp,bp->p", size, known) / np.maximum(known.sum(0), 1) / np.float32(0.8)
        size *= 1 / np.maximum(level, 1)
        return size

    def _sizes_among_few(self, scale: np.ndarray, rate: float, picked: _Picked) -> np.ndarray:
        """Few bands cannot tell how busy a pixel is, so its neighbours are asked too."""
        surprise = self._surprise(picked)
        size = np.abs(surprise) / scale
        level = np.square(np.maximum(self._usual_around(picked.pixels) / (np.float32(0.67) * scale), 1))
        if rate < _DENSE and len(size) > 1:
            # How odd the pixel would still be without this band.
            known = ~picked.unknown
            rest = (_columns(self._values, picked.pixels) * picked.misfit * known).sum(0) - np.square(surprise) * known
            # Where impulses are known to occur, two can strike one pixel.
            allowance = 2 if rate < _DENSE / 100 else 16
            level = np.maximum(level, rest / np.float32(allowance * (len(size) - 1) * np.square(scale).mean()))
        return size / np.sqrt(level)

    def _usual_around(self, pixels: np.ndarray) -> np.ndarray:
        """The median of the medians of the surprises' sizes."""
        bands, *sides = self.whitened.shape
        if 9 * FEW * len(pixels) > self._values.shape[1]:
            sizes = np.abs(self.surprise(np.arange(self._values.shape[1]))).reshape(self.whitened.shape)
            return _columns(box_median(box_median(sizes)).reshape(bands, -1), pixels)
        around = neighbourhoods(neighbourhoods(pixels, *sides), *sides)
        places, order = np.unique(around, return_inverse=True)
        return median_of_nine(median_of_nine(np.abs(self.surprise(places))[:, order.reshape(around.shape)]))

    def run(self, impulses: Impulses) -> None:
        """Marks the impulses. It may be called again with a better model."""
        limit = impulses.limit.astype(np.float32)[:, None]
        is_open = np.zeros_like(self._is_touched)
        for misfit, missing, band_bound in zip(self._misfit, self.missing, impulses.bounds(self.predictor)):
            if misfit.max() > band_bound or misfit.min() < -band_bound:
                is_open |= (np.abs(misfit) > band_bound) & ~missing
        pixels = np.flatnonzero(is_open)
        for attempt in range(_ATTEMPTS + 2 * self.needs_neighbours):
            if not pixels.size:
                return
            chunks = [pixels] if self.needs_neighbours else self._chunks(pixels)
            pixels = np.concatenate([self._mark(impulses, limit, chunk, attempt) for chunk in chunks])
            self._is_touched[pixels] = True
            self._refit(pixels)

    def _mark(self, impulses: Impulses, limit: np.ndarray, pixels: np.ndarray, attempt: int) -> np.ndarray:
        """Returns the pixels whose mask changed."""
        picked = self._pick(pixels)
        size, before = self._sizes(impulses, picked), picked.unknown
        largest = (size * ~before).max(0)
        # An impulse drags the fit, so that sound values look odd too: the worst go first.
        worst = largest * np.float32(0.9 if self.needs_neighbours else 0.3 if attempt < 2 else 0)
        struck = (size > limit) & (before | (size >= worst))
        if not attempt and not self.needs_neighbours:
            # A spike in several bands drags it enough to hide itself. It is left out on trial, and judged again.
            is_odd = np.abs(picked.misfit) > impulses.bounds(self.predictor)
            struck |= is_odd & (size > limit / 3) & (size >= largest / 2)
        self._spare_features(struck, pixels, impulses)
        struck |= picked.missing
        changed = (struck != before).any(0)
        self._unknown[:, as_slice(pixels[changed])] = np.compress(changed, struck, 1)
        return pixels[changed]

    def _spare_features(self, struck: np.ndarray, pixels: np.ndarray, impulses: Impulses) -> None:
        """Clears values whose neighbours depart the same way more than chance explains: a real, narrow feature."""
        rate = impulses.rate
        band, which = np.divmod(np.flatnonzero(struck & (rate < _DENSE)[:, None]), len(pixels))
        spectral, vertical, horizontal = self.company(band, pixels[which])
        # With one or two bands, a neighbour in space is the only witness there is.
        in_space = (vertical + horizontal > 0) if len(struck) <= 2 else (vertical * horizontal > 0)
        in_spectrum = spectral >= np.where(rate[band] < _DENSE / 10, 1, 2)
        if not self.needs_neighbours:
            # A particle adds charge to a few bands of one pixel. A dip is an absorption, unless dips strike anywhere.
            lone = np.flatnonzero(in_spectrum & (vertical + horizontal == 0))
            signs = self.spike_signs(band[lone], pixels[which[lone]])
            in_spectrum[lone] = (signs == 0) | ((signs < 0) & (not impulses.dark_spikes))
        supported = in_space | in_spectrum
        struck[band[supported], which[supported]] = False

    def spike_signs(self, bands: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """The sign of each value's departure where it is only a few bands wide, and otherwise 0."""
        widest = self._widest_spike
        around = bands + np.arange(-widest, widest + 1)[:, None]
        inside = (around >= 0) & (around < len(self._misfit))
        departures = self._departure(np.where(inside, around, bands) * self._misfit.shape[1] + pixels)
        own = departures[widest]
        width = (inside & (departures * np.sign(own) > _least_alike(own))).sum(0)
        return np.sign(own) * (width <= widest)

    def company(self, bands: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """For each axis and each value, how many of its two neighbours depart the same way."""
        shape, own = self.whitened.shape, self._departure(bands * self._misfit.shape[1] + pixels)
        place, index = (bands, *np.divmod(pixels, shape[2])), bands * self._misfit.shape[1] + pixels
        least, counts = _least_alike(own), np.zeros((3, len(own)), int)
        for axis, stride in enumerate((shape[1] * shape[2], shape[2], 1)):
            for step in (-1, 1):
                inside = (place[axis] + step >= 0) & (place[axis] + step < shape[axis])
                other = np.where(inside, index + step * stride, index)
                alike = self._departure(other) * np.sign(own) > least
                if axis and self.needs_neighbours:
                    # The corner of a field departs from the median around it, but matches its neighbours inside.
                    values = self.whitened.ravel()
                    alike |= np.abs(values[other] - values[index]) < 0.1 * np.abs(self._values.ravel()[index])
                counts[axis] += inside & alike & ~self.missing.ravel()[other]
        return counts

    def _departure(self, index: np.ndarray) -> np.ndarray:
        """The surprise of single values."""
        slack = self.predictor.slack[index // self._misfit.shape[1], 0]
        return self._misfit.ravel()[index] * np.where(self._unknown.ravel()[index], slack, 1 / slack)

    def struck_power(self) -> float:
        """The variance that the impulses add to a band on average, in noise variances."""
        picked = self._pick(np.flatnonzero((self._unknown & ~self.missing).any(0)))
        power = np.square(picked.misfit[picked.unknown & ~picked.missing]).sum(dtype=float)
        return float(power / max(self.missing.size - np.count_nonzero(self.missing), 1))

    def finish(self) -> Separated:
        """Overwrites the unknown values of the patch with their predictions."""
        pixels = np.flatnonzero(self._is_touched)
        flat, unknown, coefficients = self.whitened.reshape(self._values.shape), None, None
        is_sparse = len(pixels) < flat.shape[1] // FEW
        if is_sparse:
            change = _columns(self._misfit, pixels) * _columns(self._unknown, pixels)
            bands, which = np.nonzero(change)
            flat[bands, pixels[which]] -= change[bands, which]
        else:
            np.subtract(flat, self._misfit, out=flat, where=self._unknown)
        if is_sparse and not self.needs_neighbours:
            self._coefficients[:, pixels] -= self._subspace.project(change)
            coefficients = self._coefficients.reshape(-1, *self.whitened.shape[1:])
        if pixels.size or (self._has_missing and self.missing.any()):
            unknown = self._unknown.reshape(self.whitened.shape)
        return Separated(self.whitened, unknown, coefficients)


def _least_alike(departure: np.ndarray) -> np.ndarray:
    """What a neighbour must show: the share that the optics blur into it, and more than noise gives once in 160."""
    return np.maximum(0.3 * np.abs(departure), 2.5)


def _columns(table: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    run = as_slice(pixels)
    return table[:, run] if isinstance(run, slice) else np.take(table, run, 1)
