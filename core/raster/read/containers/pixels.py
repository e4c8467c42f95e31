"""The values of an array, read in whole chunks instead of band by band."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from osgeo import gdal

from ....errors import InputError
from ...folders import is_virtual
from ...gdal_calls import guarded, need, optional
from ...pixels import Box, Layout, box_shape, gdal_type, numpy_type
from .axes import Axes
from .file import Container, attribute, silence_hdf5, sizes_of, text

_DEEPEST_BYTES = 1 << 25


class ArrayPixels:
    def __init__(self, container: Container, array: Any, axes: Axes) -> None:
        self._name, self._array, self._backwards = container.name, array, (False, *axes.backwards)
        self._stored = numpy_type(array.GetDataType().GetNumericDataType(), container.name)
        # One more dimension, of length 1, stands for the bands of a single image.
        sizes, block = (*sizes_of(array), 1), (*_chunk(container, array, self._stored), 1)
        self._count = len(sizes)
        self._axes = (self._count - 1 if axes.bands is None else axes.bands, axes.rows, axes.columns)
        order = sorted(range(3), key=lambda axis: self._axes[axis] if sizes[self._axes[axis]] > 1 else -1)
        shape, block = (tuple(sides[axis] for axis in self._axes) for sides in (sizes, block))
        self.layout = Layout(shape, value_type(array, container.name), block, tuple(order), parallel=False)

    def copy(self, box: Box, out: np.ndarray) -> None:
        start, count = [0] * self._count, [1] * self._count
        for axis, span, size, backwards in zip(self._axes, box, self.layout.shape, self._backwards):
            start[axis], count[axis] = size - span.stop if backwards else span.start, span.stop - span.start
        silence_hdf5()
        failure = f"{self._name} cannot be decoded: it is cut short, or compressed in a way that this GDAL lacks"
        with guarded(InputError, failure, strict=True):
            kind = gdal.ExtendedDataType.Create(gdal_type(self._stored))
            raw = need(self._array.Read(start[:-1], count[:-1], buffer_datatype=kind))
        values = np.moveaxis(np.frombuffer(raw, self.layout.dtype).reshape(count), self._axes, range(3))
        steps = tuple(slice(None, None, -1 if backwards else 1) for backwards in self._backwards)
        out[...] = values.reshape(box_shape(box))[steps]

    def close(self) -> None:
        self._array = None


def value_type(array: Any, name: str) -> np.dtype:
    """Classic NetCDF has no unsigned integers, and says in an attribute that it means them."""
    dtype = numpy_type(array.GetDataType().GetNumericDataType(), name)
    unsigned = (
        dtype.kind == "i" and isinstance(array, gdal.MDArray) and text(attribute(array, "_Unsigned")).lower() == "true"
    )
    return np.dtype(f"u{dtype.itemsize}") if unsigned else dtype


def _chunk(container: Container, array: Any, dtype: np.dtype) -> tuple[int, ...]:
    sizes, block = sizes_of(array), tuple(array.GetBlockSize())
    if all(block):
        return block
    block = (1,) * (len(sizes) - 1) + sizes[-1:]
    if is_virtual(container.path):  # asking would unpack the file once more
        return (max(_DEEPEST_BYTES // (math.prod(sizes[1:]) * dtype.itemsize), 1), *sizes[1:])
    if container.driver == "HDF5" and len(sizes) <= 3:
        # Older GDAL gives only the last two sides of an HDF5 chunk, so it is taken to be as deep as can be afforded.
        with optional():
            dataset = need(gdal.OpenEx(container.source_of(array.GetFullName()), gdal.OF_RASTER))
            plane = tuple(reversed(dataset.GetRasterBand(1).GetBlockSize()))
            if plane != block[-2:] and (dataset.RasterYSize, dataset.RasterXSize) == sizes[-2:]:
                depth = max(_DEEPEST_BYTES // (math.prod(plane) * dtype.itemsize), 1)
                return (min(depth, sizes[0]), *plane)[-len(sizes) :]
    return block
