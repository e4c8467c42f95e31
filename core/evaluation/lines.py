"""Straight lines in images, at any angle, from the autocorrelation of their fine detail.

A scene's detail decorrelates within a few pixels. A stripe's does not along its line, and a field's edge does slowly.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..numerics.blas import gram, mix
from ..numerics.filters import box_sum
from ..numerics.robust import spread

_MOST_COMPONENTS = 24  # few scenes have more
_FAINTEST = 0.05  # of the noise's power: a component with less detail than this is not seen
_CLIP = 2.5  # robust deviations: it costs Gaussian detail 2% of its power, and keeps edges from deciding
_SHORTEST_LAG, _LONGEST_LAG = 8, 64  # pixels
_STEP = 0.5  # degrees, or half a pixel at the longest lag
_ANGLES = np.arange(90, -90, -_STEP)
_APART = 5  # degrees; the peak of one family is narrower
_IN_DETAIL = 2 / 3  # of the power of stripes one pixel wide is left once a 3 x 3 mean is taken off
_COUNTED = 3.0  # standard errors, from which a component counts towards the size of the lines
SHORTEST_SIDE = 3 * _SHORTEST_LAG


@dataclass(frozen=True)
class Lines:
    direction: float  # in degrees, as the setting
    score: float  # in standard errors, taken from how the other directions scatter
    strength: float  # RMS over the bands, in noise levels
    share: float  # of the detail's power, in the component where it is highest
    steadiness: float  # the covariance far along the lines over that nearby: 1 for a steady stripe


def fine_detail(images: np.ndarray) -> np.ndarray:
    """What a 3 x 3 mean removes, and NaN where a neighbour is missing."""
    return (images - box_sum(images) / 9)[:, 1:-1, 1:-1].astype(np.float32)


class LineSearch:
    """Over windows of one size that hold `fine_detail` in noise levels. They are overwritten."""

    def __init__(self, details: Sequence[np.ndarray], faintest: float = _FAINTEST) -> None:
        self._bands, height, width = details[0].shape
        reach = min((min(height, width) + 2) * 2 // 3, _LONGEST_LAG)
        table = _autocorrelation(_components(details), (height + reach, width + reach))
        variance = table[:-1, 0, 0] / max(table[-1, 0, 0], 1)
        seen = variance > faintest
        lags = np.arange(_SHORTEST_LAG, reach)[:, None]
        down, right = (np.rint(lags * each(np.radians(_ANGLES))).astype(np.intp) for each in (np.cos, np.sin))
        along = table[np.r_[seen, True]][:, down, -right]
        near, far = (part.sum(1) for part in np.split(along, [len(lags) // 3], 1))
        # Each of these is components x angles.
        self._near, self._far = (sums[:-1] / np.maximum(sums[-1], 1) for sums in (near, far))
        self._variance = variance[seen]
        self._errors = _in_standard_errors(self._far * np.sqrt(np.maximum(far[-1], 1)))
        together = _in_standard_errors(self._errors.sum(0, keepdims=True))
        self._scores = np.vstack([together, self._errors]).max(0)

    def strongest(self, count: int) -> list[Lines]:
        # Close to the grid several angles round to the same lags, and smoothing picks the middle one.
        smooth = ndimage.convolve1d(self._scores, [1, 2, 1], mode="wrap")
        peaks = np.flatnonzero(smooth == ndimage.maximum_filter1d(smooth, int(2 * _APART / _STEP) + 1, mode="wrap"))
        return [self.at(float(_ANGLES[index])) for index in peaks[np.argsort(-smooth[peaks], kind="stable")[:count]]]

    def at(self, direction: float) -> Lines:
        index = round((90 - direction) / _STEP) % len(_ANGLES)
        counted = self._errors[:, index] > _COUNTED
        near, far = (each[counted, index] / self._variance[counted] for each in (self._near, self._far))
        strength = np.sqrt(self._far[counted, index].sum() / _IN_DETAIL / self._bands)
        steadiness = far.sum() / max(near.sum(), far.sum(), 1e-20)
        return Lines(
            direction, float(self._scores[index]), float(strength), float(far.max(initial=0)), float(steadiness)
        )


def _components(details: Sequence[np.ndarray]) -> Iterable[np.ndarray]:
    """For each window its leading principal components, clipped, and last an image that is 1 where they are valid."""
    valid = [~np.isnan(detail).all(0) for detail in details]
    for detail in details:
        np.copyto(detail, 0, where=np.isnan(detail))
    # An odd step does not keep to the same columns.
    step = sum(map(np.count_nonzero, valid)) // (10 * len(details[0]) + 2000) | 1
    some = np.hstack(
        [each.reshape(len(each), -1)[:, np.flatnonzero(mask)[::step]] for each, mask in zip(details, valid)]
    )
    axes = np.linalg.eigh(gram(some))[1][:, -_MOST_COMPONENTS:].T
    picked = mix(axes, some)
    # Where most of an image is flat, the median says nothing of the rest.
    deviation = np.maximum(spread(picked), np.abs(picked).sum(1) / max(picked.shape[1], 1) / 2)
    limit = (_CLIP * deviation).astype(np.float32)[:, None, None]
    for detail, mask in zip(details, valid):
        yield np.vstack([np.clip(mix(axes, detail), -limit, limit), mask[None].astype(np.float32)])


def _autocorrelation(windows: Iterable[np.ndarray], least: tuple[int, int]) -> np.ndarray:
    """The sums of products at each lag, where negative lags count from the end."""
    shape = [fft.next_fast_len(size, True) for size in least]
    transforms = (fft.rfft2(images, shape) for images in windows)
    return np.asarray(fft.irfft2(sum(each.real**2 + each.imag**2 for each in transforms), shape))


def _in_standard_errors(values: np.ndarray) -> np.ndarray:
    """Most directions have no lines, so they show what chance and the scene's texture amount to."""
    return values / np.maximum(spread(values), 1e-20)[:, None] if len(values) else values
