"""The stored values of a raster, and the ways of getting at them that go through GDAL."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, Protocol

import numpy as np
from osgeo import gdal

from ..errors import InputError
from .gdal_calls import guarded, need

Box = tuple[slice, ...]  # bands, rows, columns

_TYPES = {
    "Byte": "u1", "Int8": "i1", "UInt16": "u2", "Int16": "i2", "UInt32": "u4", "Int32": "i4",
    "UInt64": "u8", "Int64": "i8", "Float32": "f4", "Float64": "f8", "Float16": "f4",
}  # fmt: skip


@dataclass(frozen=True)
class Layout:
    """How values are stored, and so in which order to fetch them."""

    shape: tuple[int, ...]
    dtype: np.dtype
    block: tuple[int, ...]  # the least that can be decoded at once
    order: tuple[int, ...] = (0, 1, 2)  # the axes, from the slowest in the file to the fastest
    parallel: bool = True  # whether several threads may fetch at once
    direct: bool = False  # whether windows can be fetched again and again as quickly as from a copy


class Pixels(Protocol):
    @property
    def layout(self) -> Layout: ...

    def copy(self, box: Box, out: np.ndarray) -> None:
        """Fills `out`, of any number type, with the values in `box`."""


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)


def shifted(box: Box, origin: Box, sign: int = 1) -> Box:
    """`box` moved by the corner of `origin`."""
    return tuple(slice(a.start + sign * b.start, a.stop + sign * b.start) for a, b in zip(box, origin))


def numpy_type(code: int, name: str) -> np.dtype:
    label = gdal.GetDataTypeName(code)
    if label not in _TYPES:
        raise complex_data(name)
    return np.dtype(_TYPES[label])


def band_type(band: Any, name: str) -> np.dtype:
    # Before GDAL 3.7 a signed byte is a Byte with a note.
    if band.DataType == gdal.GDT_Byte and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype("i1")
    return numpy_type(band.DataType, name)


def gdal_type(dtype: np.dtype) -> int:
    label = next(label for label, code in _TYPES.items() if np.dtype(code) == dtype)
    return int(gdal.GetDataTypeByName(label) or gdal.GDT_Byte)


def complex_data(name: str) -> InputError:
    return InputError(f"{name} holds complex numbers: convert it to amplitude or intensity first.")


def damaged(name: str) -> str:
    return f"{name} is truncated or damaged, so copy or download it again"


class DatasetPixels:
    """Bands of a GDAL dataset, or their masks. Each thread gets a handle of its own."""

    def __init__(
        self, name: str, reopen: Callable[[], Any], numbers: Sequence[int], layout: Layout, *, masks: bool = False
    ) -> None:
        self.layout = layout
        self._name, self._reopen, self._numbers, self._masks = name, reopen, list(numbers), masks
        self._idle: list[Any] = []

    def copy(self, box: Box, out: np.ndarray) -> None:
        try:
            dataset = self._idle.pop()
        except IndexError:
            dataset = self._reopen()
        bands, rows, columns = box
        window = (columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start)
        with guarded(InputError, damaged(self._name), strict=True):
            try:
                if self._masks:
                    for number, plane in zip(self._numbers[bands], out):
                        mask = dataset.GetRasterBand(number).GetMaskBand()
                        plane[...] = np.frombuffer(need(mask.ReadRaster(*window)), np.uint8).reshape(plane.shape)
                        mask.FlushCache()
                else:
                    kind = self.layout.dtype
                    code = dataset.GetRasterBand(1).DataType if kind.itemsize == 1 else gdal_type(kind)
                    raw = need(dataset.ReadRaster(*window, buf_type=code, band_list=self._numbers[bands]))
                    out[...] = np.frombuffer(raw, kind).reshape(out.shape)
            finally:
                # No block is wanted twice, and the cache is shared with the rest of QGIS.
                dataset.FlushCache()
                if dataset.GetDriver().ShortName != "VRT":  # which lets go of its files' blocks only when closed
                    self._idle.append(dataset)

    def close(self) -> None:
        self._idle.clear()


class TransposedPixels:
    """`stored` with its axis `axes[0]` as bands, `axes[1]` as rows and `axes[2]` as columns."""

    def __init__(self, stored: Pixels, axes: tuple[int, ...]) -> None:
        old = stored.layout
        self._stored, self._back = stored, tuple(axes.index(axis) for axis in range(3))
        shape, block = (tuple(sides[axis] for axis in axes) for sides in (old.shape, old.block))
        self.layout = Layout(shape, old.dtype, block, tuple(self._back[axis] for axis in old.order), old.parallel)

    def copy(self, box: Box, out: np.ndarray) -> None:
        self._stored.copy(tuple(box[axis] for axis in self._back), out.transpose(self._back))


class JoinedPixels:
    """Bands taken from several sources of one size. `picks` gives each band's source, and its index there."""

    def __init__(self, sources: Sequence[Pixels], picks: Sequence[tuple[int, int]]) -> None:
        self._sources, self._picks = sources, picks
        layouts = [source.layout for source in sources]
        first = layouts[0]
        # Where a file keeps a pixel's or a row's bands together, fetching some of them decodes them all.
        depth = first.block[0] if first.order[0] == 0 else len(picks)
        dtype = np.result_type(*{layout.dtype for layout in layouts})
        parallel = all(layout.parallel for layout in layouts)
        self.layout = Layout((len(picks), *first.shape[1:]), dtype, (depth, *first.block[1:]), first.order, parallel)

    def copy(self, box: Box, out: np.ndarray) -> None:
        picks = np.array(self._picks[box[0]])
        for number in np.unique(picks[:, 0]):
            source, places = self._sources[number], np.flatnonzero(picks[:, 0] == number)
            wanted = picks[places, 1]
            span = (slice(int(wanted.min()), int(wanted.max()) + 1), *box[1:])
            values = np.empty(box_shape(span), source.layout.dtype)
            source.copy(span, values)
            out[places] = values[wanted - span[0].start]


class ValidPixels:
    """A mask of one band that is 1 where `flags` is 0, or everywhere if there are no flags."""

    def __init__(self, size: tuple[int, ...], flags: Pixels | None = None) -> None:
        self._flags = flags
        self.layout = flags.layout if flags else Layout((1, *size), np.dtype("u1"), (1, 1, 1))

    def copy(self, box: Box, out: np.ndarray) -> None:
        flags = np.zeros(out.shape, self.layout.dtype)
        if self._flags:
            self._flags.copy(box, flags)
        out[...] = flags == 0
