"""Estimates how the size of a band's stripes depends on the level, as one curve for all lines.

A contrast stretch makes stripes vanish in black and in white, and a gain makes them grow with the light. On the scale
whose slope is the inverse of that curve they are plain offsets again, so they are measured and taken off there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...numerics.filters import box_mean
from ...numerics.robust import quantile
from ..image.subspace import Subspace
from ..sample import Patch
from .detector_map import DetectorMap
from .footprint import Footprint, Steps

_LEVELS = 10
_STRETCH = 8  # pixels of a line. Stretches that do not touch share their stripe, and little of the scene
_DOUBT = 3.0  # standard errors
_PLAIN = 6.0  # standard errors, at the level where stripes show best
_LEAST_CHANGE = 2.0  # from the weakest level to the strongest; an offset midway leaves a third of less than that
_MOST_CHANGE = 20.0  # keeps the scale finite where stripes vanish
_FEWEST_EDGES = 24  # at one level


@dataclass(frozen=True)
class Response:
    """Knots of the scale for each band that has one, as rising levels and their images, in the input's units."""

    curves: dict[int, tuple[np.ndarray, np.ndarray]]

    def even_out(self, values: np.ndarray, zero: np.ndarray, unit: np.ndarray, back: bool = False) -> None:
        """Onto the scale, or back, in place. The values count from `zero` in steps of `unit`."""
        for band, curve in self.curves.items():
            source, target = ((knots - zero[band]) / unit[band] for knots in (curve[::-1] if back else curve))
            values[band] += np.interp(values[band], source, target - source)


def fit_response(
    subspace: Subspace, detectors: DetectorMap, patch: Patch, filled: np.ndarray, valid: np.ndarray
) -> Response | None:
    """None where every band's stripes are about the same at all levels. `filled` is whitened."""
    steps = Steps(Footprint(detectors, patch), detectors.step_axis, valid)
    if np.count_nonzero(steps.valid) < _FEWEST_EDGES * _STRETCH * 4:
        return None
    along = np.broadcast_to(patch.rows if detectors.step_axis else patch.columns, valid.shape)
    quarter = (along[steps.first] // _STRETCH % 4)[steps.valid]
    edge = np.searchsorted(steps.edges.ids, np.broadcast_to(steps.edges.labels, steps.valid.shape)[steps.valid])
    curves = {}
    for band, image in enumerate(filled):
        level = box_mean(box_mean(image, valid), valid)
        change = (ndimage.maximum_filter(level, 3) - ndimage.minimum_filter(level, 3))[steps.first][steps.valid]
        level = (level[steps.first] + level[steps.second])[steps.valid] / 2
        # Half by count and half by range, so that neither a wide sea nor a few bright roofs take all the bins.
        by_count = np.quantile(level[:: len(level) // 20000 | 1], np.linspace(0.005, 0.995, _LEVELS + 1))
        borders = (by_count + np.linspace(by_count[0], by_count[-1], _LEVELS + 1)) / 2
        bins = np.searchsorted(borders[1:-1], level)
        # On a border in the scene the level is not known, and the step is not the stripe's.
        flat = change <= (borders[-1] - borders[0]) / _LEVELS
        if not flat.any():
            continue
        cells = edge[flat] * _LEVELS + bins[flat]
        sizes = _sizes(*_coherent_power(steps.of(image)[steps.valid][flat], cells, quarter[flat]))
        if sizes is not None:
            centres = (borders[1:] + borders[:-1]) / 2
            knots = _scale(centres, sizes / np.interp(np.median(level), centres, sizes), image[valid])
            curves[band] = tuple(subspace.mean[band] + subspace.noise[band] * each for each in knots)
    return Response(curves) if curves else None


def _coherent_power(steps: np.ndarray, cells: np.ndarray, quarter: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Edges x levels: the product of the mean steps of stretches that do not touch, and its weight."""
    size = (cells.max() // _LEVELS + 1) * _LEVELS
    # The scene's edges are cut down to what is usual at their level.
    usual = np.bincount(cells % _LEVELS, np.abs(steps), _LEVELS) / np.maximum(
        np.bincount(cells % _LEVELS, None, _LEVELS), 1
    )
    limit = 3 * usual[cells % _LEVELS]
    counts, sums = (
        np.bincount(quarter * size + cells, each, 4 * size).reshape(4, -1, _LEVELS)
        for each in (None, np.clip(steps, -limit, limit))
    )
    means, shares = sums / np.maximum(counts, 1), np.minimum(counts / _STRETCH, 1)
    # What neighbouring edges share is the slope of the scene.
    means -= np.average(means, 1, shares + 1e-9)[:, None]
    weight = shares[:2] * shares[2:]
    return (means[:2] * means[2:] * weight).sum(0) / np.maximum(weight.sum(0), 1e-9), weight.sum(0)


def _sizes(power: np.ndarray, weight: np.ndarray) -> np.ndarray | None:
    """The flattest curve that the errors allow, or None if that is nearly flat."""
    is_seen = np.count_nonzero(weight, 0) >= _FEWEST_EDGES
    total = np.maximum(weight.sum(0), 1e-9)
    mean = (power * weight).sum(0) / total
    error = np.where(is_seen, np.linalg.norm((power - mean) * weight, axis=0) / total + 1e-12, np.inf)
    best = int(np.argmax(mean / error))
    if mean[best] < _PLAIN * error[best]:
        return None
    # A level on few edges can seem sure of itself by luck.
    edges = np.square(total) / np.maximum(np.square(weight).sum(0), 1e-18)
    sure, error = error, np.maximum(error, error[best] * np.sqrt(edges[best] / np.maximum(edges, 1e-9)))
    # Levels that lie on different lines would differ by those lines' own stripes, so each edge gets a factor too.
    share = weight * np.clip(mean / error / _PLAIN, 0, 1) ** 2
    factor = (power / np.maximum(mean, 1e-12) * share).sum(1) + 1e-3
    factor /= share.sum(1) + 1e-3
    usual = np.clip((factor[:, None] * weight).sum(0) / total, 0.25, 4)
    low, high = (mean - _DOUBT * error) / usual, (mean + _DOUBT * error) / usual
    fitted = np.full(len(mean), mean[best] / usual[best])
    for way in (range(best + 1, len(mean)), range(best - 1, -1, -1)):
        last = fitted[best]
        for level in way:
            fitted[level] = last = np.clip(last, low[level], high[level])
    if fitted.max() < _LEAST_CHANGE**2 * fitted.min():
        return None
    # Once the curve is known not to be flat, levels that were measured well speak for themselves.
    fitted = np.where(mean > _DOUBT * sure, mean / usual, fitted)
    return np.sqrt(np.maximum(fitted, fitted.max() / _MOST_CHANGE**2))


def _scale(centres: np.ndarray, sizes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integral of the inverse size. It is level beyond the measured levels, and leaves the median in place."""
    span = centres[-1] - centres[0]
    levels = np.r_[centres[0] - 10 * span, np.linspace(centres[0], centres[-1], 4 * _LEVELS), centres[-1] + 10 * span]
    images = np.r_[0, np.cumsum(np.diff(levels) / np.interp((levels[1:] + levels[:-1]) / 2, centres, sizes))]
    middle = quantile(values, 0.5)
    return levels, images - np.interp(middle, levels, images) + middle
