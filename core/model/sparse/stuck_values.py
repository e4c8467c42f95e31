"""Finds salt, pepper and saturation, from spikes in each band's histogram and how their pixels lie in the scene."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.filters import NEIGHBOURS

_FEWEST_REPEATS = 8


@dataclass(frozen=True)
class StuckValues:
    """For each band, NaN where there is none."""

    impulses: np.ndarray  # 2 x bands: values that strike pixels at random
    ceiling: np.ndarray  # the value at which the band saturates

    def struck(self, values: np.ndarray) -> np.ndarray | None:
        return _equal_to(values, self.impulses)

    def saturated(self, values: np.ndarray) -> np.ndarray | None:
        return _equal_to(values, self.ceiling[None])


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
    frequent, ceiling = np.full((2, bands), np.nan, values.dtype), np.full(bands, np.nan, values.dtype)
    highest = np.nanmax(values, (1, 2))
    for band, image in enumerate(values):
        found = _frequent_values(image)
        frequent[: len(found), band] = found
    anywhere = _equal_to(values, frequent)
    impulses = np.full_like(frequent, np.nan)
    if anywhere is None:
        return StuckValues(impulses, ceiling)
    for which, band in np.argwhere(~np.isnan(frequent)):
        value, hit = frequent[which, band], values[band] == frequent[which, band]
        beside = anywhere[[other for other in (band - 1, band + 1) if 0 <= other < bands]]
        alone_in_spectrum = bands == 1 or beside[:, hit].mean() < 0.5 + beside.mean() / 2
        if alone_in_spectrum and _strikes_at_random(values[band], hit, anywhere[band], value):
            impulses[which, band] = value
        elif value == highest[band] and _is_approached(values[band], value):
            ceiling[band] = value
    return StuckValues(impulses, ceiling)


def _is_approached(image: np.ndarray, top: float) -> bool:
    """Saturation cuts off a spread of values. An even field of the brightest material does not."""
    return len(np.unique(image[(image < top) & (image > top - 0.1 * (top - np.nanmin(image)))])) >= 5


def _frequent_values(image: np.ndarray) -> np.ndarray:
    """The two values, at most, that stand out most from the counts of their neighbours in the histogram."""
    ordered = np.sort(image, None)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    starts = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    counts = np.diff(starts)
    distinct = ordered[starts[:-1]]
    near = 0.1 * (ordered[-1 - len(ordered) // 20] - ordered[len(ordered) // 20])
    candidates = {0, len(counts) - 1, *np.argsort(-counts, kind="stable")[:4]}
    excess = {}
    for index in (index for index in candidates if counts[index] >= _FEWEST_REPEATS):
        low, high = np.searchsorted(distinct, [distinct[index] - near, distinct[index] + near])
        around = np.r_[1, counts[max(min(low, index - 2), 0) : index], counts[index + 1 : max(high, index + 3)]].max()
        excess[index] = (counts[index] - 3 * around) / np.sqrt(around)
    return distinct[[index for index in sorted(excess, key=excess.__getitem__)[-2:] if excess[index] > 4]]


def _strikes_at_random(image: np.ndarray, hit: np.ndarray, any_hit: np.ndarray, value: float) -> bool:
    """True unless the hits form areas, or lie where the scene is near that value anyway, as clipped values do."""
    usable = ~np.isnan(image) & ~any_hit
    if not usable.any():
        return False
    distance = np.where(usable, np.abs(image - value), 0)
    joined = min(np.count_nonzero(hit[one] & hit[other]) for one, other in NEIGHBOURS) / np.count_nonzero(hit)
    beside = np.zeros_like(hit)
    for one, other in NEIGHBOURS:
        beside[one] |= hit[other]
        beside[other] |= hit[one]
    beside &= usable
    if not beside.any() or joined > 0.15 + 0.85 * hit.mean() or hit.mean() > 0.4:
        return False
    return bool(distance[beside].mean() > 0.6 * distance[usable].mean())
