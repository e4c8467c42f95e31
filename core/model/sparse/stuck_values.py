"""Finds salt, pepper and saturation, from spikes in each band's histogram and how their pixels lie in the scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.filters import NEIGHBOURS
from ...numerics.helpers import shared
from .saturation import Saturation, zero_unless_negative

_FEWEST_REPEATS = 8
_DENSEST = 0.4  # of a band or a line; a value that holds more is a fill, or the scene
_NOISY = 100  # distinct values, more than a map of materials has
_STRAYS = 0.05  # of the values at a floor may lie below it: products mend single pixels after clipping


@dataclass(frozen=True)
class StuckValues:
    """For each band, NaN where there is none."""

    impulses: np.ndarray  # 2 x bands: values that strike pixels at random
    saturation: Saturation

    def struck(self, values: np.ndarray) -> np.ndarray | None:
        return _equal_to(values, self.impulses)

    def saturated(self, values: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """At the floor, and at the ceiling."""
        return _equal_to(values, self.saturation.floor[None]), _equal_to(values, self.saturation.ceiling[None])


def _equal_to(values: np.ndarray, targets: np.ndarray) -> np.ndarray | None:
    if np.isnan(targets).all():
        return None
    found = np.zeros(values.shape, bool)
    for which, band in np.argwhere(~np.isnan(targets)):
        found[band] |= values[band] == targets[which, band]
    return found


def find_stuck_values(values: np.ndarray) -> StuckValues:
    """Values far more frequent than those next to them, sorted by how they lie in the scene."""
    bands = len(values)
    frequent, impulses, (floor, ceiling) = np.full((3, 2, bands), np.nan, values.dtype)
    for band, found in enumerate(shared(_frequent_values, list(values))):
        frequent[: len(found), band] = found
    anywhere = _equal_to(values, frequent)
    if anywhere is None:
        return StuckValues(impulses, Saturation(floor, ceiling, zero_unless_negative(values)))
    for which, band in np.argwhere(~np.isnan(frequent)):
        value, hit = frequent[which, band], values[band] == frequent[which, band]
        beside = anywhere[[other for other in (band - 1, band + 1) if 0 <= other < bands]]
        alone_in_spectrum = bands == 1 or beside[:, hit].mean() < 0.5 + beside.mean() / 2
        if alone_in_spectrum and _strikes_at_random(values[band], hit, anywhere[band], value):
            impulses[which, band] = value
        elif _is_top(values[band], value):
            ceiling[band] = value
        elif _is_top(-values[band], -value):
            floor[band] = value
    return StuckValues(impulses, Saturation(floor, ceiling, np.fmax(floor, zero_unless_negative(values))))


def _is_top(image: np.ndarray, top: float) -> bool:
    """Saturation cuts off a spread of values. So does an area without noise in a band that has some.

    An even field of the brightest material, in a scene of a few even fields, does neither.
    """
    if np.count_nonzero(image > top) > _STRAYS * np.count_nonzero(image == top):
        return False
    below = np.unique(image[image < top])
    return len(below) >= _NOISY or (len(below) > 0 and np.count_nonzero(below > top - 0.1 * (top - below[0])) >= 5)


def _frequent_values(image: np.ndarray) -> np.ndarray:
    """The two values, at most, that stand out most from the counts of their neighbours in the histogram."""
    ordered = np.sort(image, None)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    counts = np.diff(starts)
    distinct = ordered[starts[:-1]]
    near = 0.1 * (ordered[-1 - len(ordered) // 20] - ordered[len(ordered) // 20])
    candidates = {0, len(counts) - 1, *np.argsort(-counts, kind="stable")[:4]}
    excess = {}
    for index in (index for index in candidates if counts[index] >= _FEWEST_REPEATS):
        low, high = np.searchsorted(distinct, [distinct[index] - near, distinct[index] + near])
        sides = counts[max(min(low, index - 2), 0) : index], counts[index + 1 : max(high, index + 3)]
        around = max(side.max(initial=1) for side in sides)
        excess[index] = (counts[index] - 3 * around) / np.sqrt(around)
    return distinct[[index for index in sorted(excess, key=excess.__getitem__)[-2:] if excess[index] > 4]]


def _strikes_at_random(image: np.ndarray, hit: np.ndarray, any_hit: np.ndarray, value: float) -> bool:
    """True unless the hits form areas, or lie where the scene is near that value anyway, as clipped values do."""
    usable = ~np.isnan(image) & ~any_hit
    if not usable.any() or hit.mean() > _DENSEST:
        return False
    distance = np.abs(image - value)
    is_scattered, nearest = False, np.inf
    for axis, (one, other) in enumerate(NEIGHBOURS):
        # Hits can crowd in some lines, and then touch along them by chance.
        rates = np.minimum(hit.sum(axis) / np.maximum((~np.isnan(image)).sum(axis), 1), _DENSEST)
        chance = np.average(rates, weights=hit.sum(axis))
        is_scattered |= np.count_nonzero(hit[one] & hit[other]) / np.count_nonzero(hit) <= 0.15 + 0.85 * chance
        beside = np.zeros_like(hit)
        beside[one] |= hit[other]
        beside[other] |= hit[one]
        if (beside & usable).any():
            nearest = min(nearest, distance[beside & usable].mean())
    return bool(is_scattered and 0.6 * distance[usable].mean() < nearest < np.inf)
