"""Finds dead lines from the share of each line that holds one value, against the lines beside it."""

from __future__ import annotations

import numpy as np

from ..sample import Patch
from ..stripes.detector_map import DetectorMap, line_groups

_SHORTEST_DEAD_LINE = 12
_WIDEST_DEAD_LINE = 12


def dead_lines(patch: Patch, detectors: DetectorMap) -> np.ndarray | None:
    """Where a line holds one value between lines that vary."""
    suspects = _bands_with_flat_runs(patch.values, detectors)
    if not suspects.size:
        return None
    values, lines = patch.values[suspects], line_groups(detectors, patch.rows, patch.columns)
    valid = ~np.isnan(values)
    counts = lines.sums(valid)
    # Impulses may have struck the dead line too, on one side of its value at most if that is the usual black or white.
    ends = [lines.reduce(operation, values) for operation in (np.fmin, np.fmax)]
    shares = [lines.sums(values == lines.spread(end)) / np.maximum(counts, 1) for end in ends]
    level, share = np.where(shares[0] >= shares[1], ends[0], ends[1]), np.maximum(*shares)
    flat = (share > 0.75) & (counts >= _SHORTEST_DEAD_LINE) & (lines.ids > 0)
    dead = flat & _between_live_lines(flat, (share < 0.4) & (counts > 0), _WIDEST_DEAD_LINE)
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
    if not detectors.is_exact:
        # The map from pixel to line is a fit, and puts the odd pixel on the next line.
        for shift in (-1, 1):
            mask[suspects] |= values == lines.spread(np.roll(np.where(dead, level, np.nan), shift, 1))
    return mask


def _bands_with_flat_runs(values: np.ndarray, detectors: DetectorMap) -> np.ndarray:
    """A quick look at every few pixels along the lines, which spares most bands the full search."""
    if not detectors.is_aligned:
        return np.arange(len(values))
    along = values if detectors.step_axis == 1 else values.transpose(0, 2, 1)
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
