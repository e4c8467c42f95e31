"""A quick look inside a scene, through a few strips across it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..pixels import Box

Read = Callable[[Box], np.ndarray]

PIECE_VALUES = 1 << 17  # at most 1 MB, which fits the smallest memory setting
_STRIPS = 8


def strip_rows(rows: int, height: int, count: int = _STRIPS) -> list[slice]:
    """At most `count` strips that do not overlap, spread evenly. They cover a scene that is small enough."""
    count = min(count, -(-rows // height))
    spacing = max(rows // count, height)
    tops = (index * spacing + (spacing - height) // 2 for index in range(count))
    return [slice(top, min(top + height, rows)) for top in tops]


def pieces(read: Read, shape: tuple[int, int, int], rows: slice) -> Iterator[np.ndarray]:
    """All bands of a strip, from left to right."""
    bands, _, columns = shape
    width = max(PIECE_VALUES // (bands * (rows.stop - rows.start)), 1)
    for left in range(0, columns, width):
        yield read((slice(0, bands), rows, slice(left, min(left + width, columns))))


def sample(read: Read, shape: tuple[int, int, int]) -> Iterator[np.ndarray]:
    """About a million values, and at least some whole rows."""
    bands, rows, columns = shape
    for span in strip_rows(rows, max(PIECE_VALUES // (bands * columns), 1)):
        yield from pieces(read, shape, span)
