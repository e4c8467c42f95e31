"""Undeclared gaps inside a scene: markers such as -9999, and scan gaps that lie a little apart in each band."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .strips import Read, pieces, sample, strip_rows

_MARKERS = (-999.0, -9999.0, -99999.0, -999999.0)
_STRIP_ROWS = 48  # more than the 32 rows after which Landsat 7's gaps repeat
_REACH_DOWN = 3  # rows: a scanner's bands see a gap up to about two rows apart
_REACH_ACROSS = 0.03  # of the width: the bands of a Thematic Mapper start up to about 200 of 7000 pixels apart
_CROWDING = 10  # dead lines and dark water lie about as thick far from a gap as beside it
_FEWEST = 8  # pixels, which impulses do not put beside a gap by chance


def inner_gaps(
    read: Read, shape: tuple[int, int, int], good: Sequence[int], zero_fill: bool
) -> tuple[list[float], list[int]]:
    """The markers in use, and the bands in which 0 is a gap. With `zero_fill`, 0 in all bands is known as one."""
    equal, near = np.zeros((2, len(_MARKERS)), int)
    blank = False
    for piece in sample(read, shape):
        values = piece[list(good)]
        low = values[values <= max(_MARKERS) / 2]
        equal += [np.count_nonzero(low == marker) for marker in _MARKERS]
        near += [np.count_nonzero((abs(low - marker) < -marker / 2) & (low != marker)) for marker in _MARKERS]
        blank |= bool((values == 0).all(axis=0).any())
    # Data that reach down to a marker hold the values around it too.
    markers = [marker for marker, count, others in zip(_MARKERS, equal, near) if count > others]
    fringed = _fringed_bands(read, shape, good, zero_fill) if len(good) > 1 and (zero_fill or blank) else []
    return markers, fringed


def _fringed_bands(read: Read, shape: tuple[int, int, int], good: Sequence[int], zero_fill: bool) -> list[int]:
    """The bands whose zeros crowd beside the pixels that are 0 in all bands."""
    _, rows, columns = shape
    zeros, pixels = np.zeros((2, 2, len(good)))  # each beside such pixels, and far from them
    at_side = False
    for span in strip_rows(rows, _STRIP_ROWS, count=2):
        parts = (piece[list(good)] for piece in pieces(read, shape, span))
        marks = [(values == 0, (np.abs(values) > 0).any(axis=0)) for values in parts]
        zero, has_data = (np.concatenate(each, axis=-1) for each in zip(*marks))
        filled = zero.any(axis=0) & ~has_data
        at_side |= bool(filled[:, [0, -1]].any())
        grown = _grown(_grown(filled, _REACH_DOWN).T, max(round(_REACH_ACROSS * columns), 1)).T
        for index, where in enumerate((grown & has_data, ~grown & has_data)):
            zeros[index] += zero[:, where].sum(axis=1)
            pixels[index] += where.sum()
    crowded = (zeros[0] >= _FEWEST) & (zeros[0] * pixels[1] > _CROWDING * zeros[1] * pixels[0])
    if not (zero_fill or (at_side and 2 * crowded.sum() >= len(good))) or not crowded.any():
        return []
    # A band that is 0 nowhere else loses nothing by it, and may have a fringe outside the strips.
    return [band for band, fringe, far in zip(good, crowded, zeros[1]) if fringe or not far]


def _grown(marks: np.ndarray, reach: int) -> np.ndarray:
    """True within so many rows of a mark."""
    sums = np.cumsum(np.pad(marks, ((reach + 1, reach), (0, 0))), axis=0)
    return np.asarray(sums[2 * reach + 1 :] > sums[: len(marks)])
