"""Decoding a raster once, in its own order and type, into memory or a scratch file that windows read quickly from."""

from __future__ import annotations

import ctypes
import itertools
import math
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Protocol

import numpy as np

from ...blocks import in_order
from ...errors import OutputError
from ...progress import Progress
from ..disk import discard, reserve
from ..pixels import Box, Layout, Pixels, box_shape, shifted
from ..raw import PositionalFile, bytes_of

_CHUNK_BYTES = 1 << 23
_PANEL = 128  # columns
_COPIES = 4  # a chunk in flight is held by the decoder, GDAL's cache, GDAL's result and the store


class Store(Protocol):
    def copy(self, box: Box, out: np.ndarray) -> None:
        """Fills `out` with the values in `box`. Safe in several threads at once."""


class MemoryStore:
    def __init__(self, values: np.ndarray) -> None:
        self.values = values

    def copy(self, box: Box, out: np.ndarray) -> None:
        out[...] = self.values[box]

    def close(self) -> None:
        self.values = np.empty((0, 0, 0))


class ScratchStore:
    """Boxes of values in a file without a name, which the system removes however the process ends.

    A box is cut into panels of rows x bands x columns, so that a window is one read from each panel it meets.
    """

    def __init__(self, dtype: np.dtype, folder: str | None) -> None:
        self._dtype, self._folder = dtype, folder or tempfile.gettempdir()
        with self._explained():
            self._handle = tempfile.TemporaryFile(buffering=0, prefix="lrtdahl-", dir=self._folder)  # noqa: SIM115
        self._file = PositionalFile(self._handle)
        self._boxes: list[tuple[Box, int]] = []
        self._end = 0
        self._lock = threading.Lock()

    def make_room(self, size: int, progress: Progress) -> None:
        with self._explained():
            if shutil.disk_usage(self._folder).free < size:
                raise OutputError(
                    f"The temporary folder {self._folder} lacks the {size / 2**20:,.0f} MB that this scene needs: "
                    "free some space or choose another temporary folder."
                )
            reserve(self._handle, size, progress)

    def add(self, box: Box, values: np.ndarray) -> None:
        with self._lock:
            offset = self._end
            self._end += values.size * self._dtype.itemsize
            self._boxes.append((box, offset))
        with self._explained():
            for left in range(0, values.shape[2], _PANEL):
                panel = np.ascontiguousarray(values[:, :, left : left + _PANEL].swapaxes(0, 1), self._dtype)
                self._file.write(bytes_of(panel), offset)
                offset += panel.nbytes

    def copy(self, box: Box, out: np.ndarray) -> None:
        with self._explained():
            for held, offset in self._boxes:
                if held[1].start >= box[1].stop or held[1].stop <= box[1].start:
                    continue  # as nearly all are, of hundreds
                shared = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(box, held))
                if min(box_shape(shared)) > 0:
                    self._copy_from(offset, box_shape(held), shifted(shared, held, -1), out[shifted(shared, box, -1)])

    def clear(self) -> None:
        self._boxes, self._end = [], 0

    def close(self) -> None:
        discard(self._handle)

    def _copy_from(self, offset: int, shape: tuple[int, ...], box: Box, out: np.ndarray) -> None:
        (depth, height, width), (bands, rows, columns) = shape, box
        for left in range(columns.start // _PANEL * _PANEL, columns.stop, _PANEL):
            panel = np.empty((rows.stop - rows.start, depth, min(_PANEL, width - left)), self._dtype)
            before = depth * (left * height + rows.start * panel.shape[2])
            self._file.read_into(bytes_of(panel), offset + before * panel.itemsize)
            start, stop = max(columns.start, left), min(columns.stop, left + _PANEL)
            wanted = panel[:, bands, start - left : stop - left]
            out[:, :, start - columns.start : stop - columns.start] = wanted.swapaxes(0, 1)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"The temporary folder {self._folder} cannot be used: {error.strerror}.") from None


def stage(
    pixels: Pixels, box: Box, stack: ExitStack, *, memory: int, folder: str | None, workers: int, progress: Progress
) -> Store:
    """A copy of `box` that lasts as long as `stack`: in memory if it takes at most `memory` bytes."""
    layout = pixels.layout
    size = math.prod(box_shape(box)) * layout.dtype.itemsize
    store: MemoryStore | ScratchStore
    if size <= memory:
        store = stack.enter_context(closing(MemoryStore(np.empty(box_shape(box), layout.dtype))))
    else:
        store = stack.enter_context(closing(ScratchStore(layout.dtype, folder)))
        store.make_room(size, progress)

    def fetch(chunk: Box) -> None:
        progress.check()
        place = shifted(chunk, box, -1)
        if isinstance(store, MemoryStore):
            pixels.copy(chunk, store.values[place])
        else:
            values = np.empty(box_shape(chunk), layout.dtype)
            pixels.copy(chunk, values)
            store.add(place, values)

    todo = chunks(layout, box, min(_CHUNK_BYTES, memory // _COPIES))
    in_flight = _COPIES * layout.dtype.itemsize * max(math.prod(layout.block), *(math.prod(box_shape(c)) for c in todo))
    workers = min(workers if layout.parallel else 1, max(memory // in_flight, 1))
    for _ in in_order(fetch, todo, workers, progress):
        pass
    _release_freed_memory()
    return store


def _release_freed_memory() -> None:
    # glibc keeps what each decoding thread has freed, hundreds of MB with large tiles, out of the solver's reach.
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).malloc_trim(0)


def chunks(layout: Layout, box: Box, size: int) -> list[Box]:
    """Boxes of about `size` bytes that cover `box` in the file's order and never split one of its blocks."""
    extents = box_shape(box)
    steps = list(layout.block)
    for axis in reversed(layout.order):
        held = layout.dtype.itemsize * math.prod(min(step, extent) for step, extent in zip(steps, extents))
        steps[axis] *= max(size // held, 1)
        if steps[axis] < extents[axis]:
            break
    cuts = []
    for axis in layout.order:
        span, step = box[axis], steps[axis]
        first = span.start - span.start % layout.block[axis]
        cuts.append([slice(max(at, span.start), min(at + step, span.stop)) for at in range(first, span.stop, step)])
    return [tuple(spans[layout.order.index(axis)] for axis in range(3)) for spans in itertools.product(*cuts)]
