"""The stored values of a raster, and the ways of getting at them that go through GDAL."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Callable, Protocol

import numpy as np
from osgeo import gdal

from ..errors import InputError
from .gdal_calls import guarded, need

Box = tuple[slice, ...]  # bands, rows, columns

_DEEPEST_BYTES = 1 << 25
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


class ArrayPixels:
    """A three-dimensional NetCDF or HDF5 array, read in whole chunks instead of band by band."""

    def __init__(self, name: str, array: Any, dtype: np.dtype, plane_block: tuple[int, ...]) -> None:
        """`plane_block` is the block of the last two axes, as GDAL gives it for a band."""
        shape = tuple(dimension.GetSize() for dimension in array.GetDimensions())
        block = tuple(array.GetBlockSize())
        if not all(block):
            # Older GDAL does not say how deep an HDF5 chunk is, so it is taken to be as deep as can be afforded.
            chunked = plane_block != (1, shape[2])
            depth = _DEEPEST_BYTES // (math.prod(plane_block) * dtype.itemsize) if chunked else 1
            block = (min(max(depth, 1), shape[0]), *plane_block)
        self.layout = Layout(shape, dtype, block, parallel=False)
        self._name, self._array = name, array

    def copy(self, box: Box, out: np.ndarray) -> None:
        with guarded(InputError, damaged(self._name), strict=True):
            kind = gdal.ExtendedDataType.Create(gdal_type(self.layout.dtype))
            raw = need(self._array.Read([span.start for span in box], list(out.shape), buffer_datatype=kind))
        out[...] = np.frombuffer(raw, self.layout.dtype).reshape(out.shape)

    def close(self) -> None:
        self._array = None


class TransposedPixels:
    """`stored` with its axis `axes[0]` as bands, `axes[1]` as rows and `axes[2]` as columns."""

    def __init__(self, stored: Pixels, axes: tuple[int, ...]) -> None:
        old = stored.layout
        self._stored, self._back = stored, tuple(axes.index(axis) for axis in range(3))
        shape, block = (tuple(sides[axis] for axis in axes) for sides in (old.shape, old.block))
        self.layout = Layout(shape, old.dtype, block, tuple(self._back[axis] for axis in old.order), old.parallel)

    def copy(self, box: Box, out: np.ndarray) -> None:
        self._stored.copy(tuple(box[axis] for axis in self._back), out.transpose(self._back))
