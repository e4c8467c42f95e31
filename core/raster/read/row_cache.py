"""Keeping the lines that a window was cut from, for the windows beside it."""

from __future__ import annotations

import threading

import numpy as np

from ..pixels import Box, Pixels, box_shape, shifted
from .staging import chunks

_PIECE_BYTES = 1 << 22


class _Rows:
    """Whole lines of all bands. The threads that need them share the reading."""

    def __init__(self, pixels: Pixels, box: Box) -> None:
        self.box, self._pixels = box, pixels
        self._values = np.empty(box_shape(box), pixels.layout.dtype)
        self._unread = [
            (piece, threading.Lock(), threading.Event()) for piece in chunks(pixels.layout, box, _PIECE_BYTES)
        ]

    def copy(self, box: Box, out: np.ndarray) -> None:
        for waits in (False, True):
            for piece, lock, is_read in self._unread:
                if not is_read.is_set() and lock.acquire(waits):
                    try:
                        if not is_read.is_set():
                            self._pixels.copy(piece, self._values[shifted(piece, self.box, -1)])
                            is_read.set()
                    finally:
                        lock.release()
        out[...] = self._values[shifted(box, self.box, -1)]


class RowCache:
    """The part `origin` of a file that is read by whole lines, so that a row of blocks reads them only once."""

    def __init__(self, pixels: Pixels, origin: Box, memory: int) -> None:
        self._pixels, self._origin, self._memory = pixels, origin, memory
        self._lock = threading.Lock()
        self._asked: slice | None = None
        self._rows: _Rows | None = None

    def copy(self, box: Box, out: np.ndarray) -> None:
        box = shifted(box, self._origin)
        (self._rows_for(box) or self._pixels).copy(box, out)

    def close(self) -> None:
        self._rows = None

    def _rows_for(self, box: Box) -> _Rows | None:
        """None unless the window starts a row or the last had the same rows: scattered ones would gain nothing."""
        lines = (self._origin[0], box[1], self._origin[2])
        size = np.prod(box_shape(lines), dtype=float) * self._pixels.layout.dtype.itemsize
        # The rows before may still be in use on another thread.
        if box[0] != lines[0] or 2 * size > self._memory:
            return None
        with self._lock:
            if self._rows is None or self._rows.box != lines:
                self._rows = None
                is_first = box[2].start == lines[2].start and box[2].stop < lines[2].stop
                self._rows = _Rows(self._pixels, lines) if is_first or self._asked == box[1] else None
            self._asked = box[1]
            return self._rows
