"""Faults that show as repeated values: salt and pepper, dead lines, and saturation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.filters import NEIGHBOURS
from ..sample import Patch
from ..stripes.detector_map import Geometry

_FEWEST_REPEATS = 8
_SHORTEST_DEAD_LINE = 12
_WIDEST_DEAD_LINE = 12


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
    for which, band in np.argwhere(~np.isnan(frequent)):
        assert anywhere is not None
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


def dead_lines(patch: Patch, geometry: Geometry) -> np.ndarray | None:
    """Where a line holds one value between lines that vary."""
    suspects = _bands_with_flat_runs(patch.values, geometry)
    if not suspects.size:
        return None
    values, lines = patch.values[suspects], geometry.lines(patch)
    valid = ~np.isnan(values)
    counts = lines.sums(valid)
    # Impulses may have struck the dead line too, on one side of its value at most if that is the usual black or white.
    ends = [lines.reduce(operation, values) for operation in (np.fmin, np.fmax)]
    shares = [lines.sums(values == lines.spread(end)) / np.maximum(counts, 1) for end in ends]
    level, share = np.where(shares[0] >= shares[1], ends[0], ends[1]), np.maximum(*shares)
    flat = (share > 0.75) & (counts >= _SHORTEST_DEAD_LINE)
    dead = flat & _between_live_lines(flat, (share < 0.4) & (counts > 0), _WIDEST_DEAD_LINE * geometry.split)
    for band in np.flatnonzero(dead.any(1)):
        # A value that covers much of the scene elsewhere is a field or a lake, and the line runs through it.
        elsewhere = values[band][valid[band] & ~np.broadcast_to(lines.spread(dead[band][None])[0], valid[band].shape)]
        for value in np.unique(level[band, dead[band]]):
            if np.count_nonzero(elsewhere == value) > 0.2 * elsewhere.size:
                dead[band] &= level[band] != value
    # Flat in most bands, it is a feature of the scene unless it is also darker than all else.
    everywhere = flat.sum(0) > 0.5 * (len(patch.values) - (counts == 0).sum(0))
    if everywhere.any():
        darkest = np.min(values, (1, 2), where=valid, initial=np.inf)[:, None]
        black = (flat & ((level <= darkest) | (level == 0))).sum(0) > 0.8 * flat.sum(0)
        dead &= black | ~everywhere
    if not dead.any():
        return None
    mask = np.zeros(patch.values.shape, bool)
    mask[suspects] = lines.spread(dead) & valid
    if geometry.is_oblique:
        # The map from pixel to line is a fit, and puts the odd pixel on the next line.
        for shift in (-1, 1):
            mask[suspects] |= values == lines.spread(np.roll(np.where(dead, level, np.nan), shift, 1))
    return mask


def _bands_with_flat_runs(values: np.ndarray, geometry: Geometry) -> np.ndarray:
    """A quick look at every few pixels along the lines, which spares most bands the full search."""
    if geometry.is_oblique:
        return np.arange(len(values))
    along = values if geometry.step_axis == 1 else values.transpose(0, 2, 1)
    picked = along[:, :: min(max(along.shape[1] // _SHORTEST_DEAD_LINE, 1), 7)]
    repeats = picked[:, 1:] == picked[:, :-1]
    repeats = repeats[:, 1:] & repeats[:, :-1]
    return np.flatnonzero((repeats[:, 2:] & repeats[:, :-2]).any((1, 2)))


def _between_live_lines(flat: np.ndarray, live: np.ndarray, widest: int) -> np.ndarray:
    """Whether the run of flat lines around each line is narrow and ends in live lines or the patch's edge."""
    count = flat.shape[1]
    places = np.arange(count)
    before = np.maximum.accumulate(np.where(flat, -1, places), 1)
    after = np.minimum.accumulate(np.where(flat, count, places)[:, ::-1], 1)[:, ::-1]
    bordered = np.pad(live, ((0, 0), (1, 1)), constant_values=True)
    ends_live = np.take_along_axis(bordered, before + 1, 1) & np.take_along_axis(bordered, after + 1, 1)
    # A run that the edge cuts off may be the start of something wide.
    allowed = np.where((before < 0) | (after == count), widest // 4, widest)
    return ends_live & (after - before - 1 <= np.minimum(allowed, count // 2))
