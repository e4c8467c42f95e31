"""Uncompressed values, read and written at their place in a file: outside the GIL and outside GDAL's block cache.

Files are not mapped. Mapped pages count as the process's memory, and a drive that goes away would crash QGIS.
"""

from __future__ import annotations

import gzip
import os
import threading
import zlib
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..progress import Progress
from .pixels import Box, Layout, damaged

INTERLEAVES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}

_BUFFER_BYTES = 1 << 20  # stays in the processor's cache
_SKIP_BYTES = 1 << 14  # reading through a shorter gap is quicker than another call
_FETCHED_TOGETHER = 32  # bands; more would make the reads from the file short
_DIRECT_COLUMNS = 2048  # a window is cut from whole lines, which stops paying where they are longer


class Readable(Protocol):
    def read_into(self, buffer: memoryview, offset: int) -> None:
        """Fills `buffer` or raises `EOFError`."""


def bytes_of(values: np.ndarray) -> memoryview:
    """The memory of a C-ordered array."""
    return values.reshape(-1).view(np.uint8).data


class PositionalFile:
    """An unbuffered file that several threads can use at once."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._lock = threading.Lock()

    def read_into(self, buffer: memoryview, offset: int) -> None:
        while len(buffer):
            if hasattr(os, "preadv"):
                count = os.preadv(self._file.fileno(), [buffer], offset)
            else:
                with self._lock:
                    self._file.seek(offset)
                    count = self._file.readinto(buffer)
            if not count:
                raise EOFError
            buffer, offset = buffer[count:], offset + count

    def write(self, buffer: memoryview, offset: int) -> None:
        while len(buffer):
            if hasattr(os, "pwrite"):
                count = os.pwrite(self._file.fileno(), buffer, offset)
            else:
                with self._lock:
                    self._file.seek(offset)
                    count = self._file.write(buffer)
            buffer, offset = buffer[count:], offset + count


class Stream:
    """A file in an archive. Quick only when read from start to end."""

    def __init__(self, file: Any) -> None:
        self._file = file

    def read_into(self, buffer: memoryview, offset: int) -> None:
        self._file.seek(offset)
        if self._file.readinto(buffer) < len(buffer):
            raise EOFError


class GzipStream:
    """A gzip file of `size` bytes when unpacked. Quick only when read from start to end."""

    def __init__(self, file: Any, size: int, progress: Progress) -> None:
        self._file, self._size, self._progress = gzip.GzipFile(fileobj=file), size, progress

    def read_into(self, buffer: memoryview, offset: int) -> None:
        while (position := self._file.tell()) != offset:
            self._progress.check()
            if self._file.seek(min(offset, position + 16 * _BUFFER_BYTES)) == position:
                raise EOFError
        if self._file.readinto(buffer) < len(buffer):
            raise EOFError
        if offset + len(buffer) == self._size:
            self._file.read(1)  # the checksum is tested only on reading past the end


class RawPixels:
    """Values in BSQ, BIL or BIP order. `starts` holds the offset of each band (BSQ) or each row (BIL, BIP)."""

    def __init__(
        self, name: str, file: Readable, shape: tuple[int, ...], dtype: np.dtype, interleave: str, starts: Sequence[int]
    ) -> None:
        order = INTERLEAVES[interleave]
        self._name, self._file, self._stored, self._starts = name, file, dtype, starts
        seekable = isinstance(file, PositionalFile)
        direct = seekable and interleave != "bip" and shape[2] <= _DIRECT_COLUMNS
        # A window of a copy takes a read from each piece that was fetched, so few bands are fetched together.
        block = (shape[0] if seekable and shape[0] <= _FETCHED_TOGETHER else 1, 1, 1)
        self.layout = Layout(shape, dtype.newbyteorder("="), block, order, seekable, direct)

    def copy(self, box: Box, out: np.ndarray) -> None:
        try:
            self._copy([box[axis] for axis in self.layout.order], out.transpose(self.layout.order))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError(f"{damaged(self._name)}.") from None
        except OSError as error:
            raise InputError(f"{self._name} cannot be read: {error.strerror}.") from None

    def _copy(self, spans: list[slice], out: np.ndarray) -> None:
        planes, lines, values = spans
        size, line_length = self._stored.itemsize, self.layout.shape[self.layout.order[2]]
        _, line_count, wanted = out.shape
        line_bytes = line_length * size
        whole_lines = line_bytes - wanted * size <= _SKIP_BYTES
        width = line_length if whole_lines else wanted
        plane_bytes = line_count * width * size
        group = min(max(_BUFFER_BYTES // plane_bytes, 1), len(out))
        if wanted == line_length and out.dtype == self._stored and out[0].flags.c_contiguous:
            for plane, start in zip(out, self._starts[planes]):
                self._file.read_into(bytes_of(plane), start + lines.start * line_bytes)
            return
        buffer = np.empty((group, line_count, width), self._stored)
        memory = bytes_of(buffer)
        # Each read is (where in a plane of the buffer, where in a plane of the file, length).
        first = lines.start * line_bytes + values.start * size
        if whole_lines:
            reads = [(0, first, plane_bytes - line_bytes + wanted * size)]
        else:
            reads = [(line * wanted * size, first + line * line_bytes, wanted * size) for line in range(line_count)]
        for done in range(0, len(out), group):
            starts = self._starts[planes][done : done + group]
            for index, start in enumerate(starts):
                rest = memory[index * plane_bytes :]
                for place, offset, length in reads:
                    self._file.read_into(rest[place : place + length], start + offset)
            out[done : done + group] = buffer[: len(starts), :, :wanted]
