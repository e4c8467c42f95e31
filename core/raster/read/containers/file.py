"""An open container, and the plain values of its arrays and attributes."""

from __future__ import annotations

import ctypes
import os
import re
from contextlib import suppress
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np
from osgeo import _gdal, gdal

from ....errors import InputError
from ...folders import is_virtual
from ...gdal_calls import clean_text, file_bytes, file_size, guarded, need, optional
from ...pixels import damaged

DRIVERS = {"netCDF": "NETCDF", "HDF5": "HDF5", "HDF4": "HDF4"}  # and how the names of their arrays start
HDF4_SIGNATURE, HDF5_SIGNATURE = b"\x0e\x03\x13\x01", b"\x89HDF\r\n\x1a\n"
SIGNATURES = (HDF4_SIGNATURE, HDF5_SIGNATURE, b"CDF\x01", b"CDF\x02")

_DEEPEST_GROUP = 8  # links can form a loop


class Container:
    def __init__(self, path: str, driver: str) -> None:
        self.path, self.name, self.driver = path, os.path.basename(path), driver
        self.groups: dict[str, Any] = {}
        self.arrays: dict[str, Any] = {}  # by their full names
        silence_hdf5()
        cure = "unpack the archive first" if is_virtual(path) else "it is cut short, or uses what this GDAL lacks"
        with guarded(InputError, f"{self.name} cannot be opened: {cure}"):
            dataset = None
            with optional():
                dataset = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER, allowed_drivers=[driver])
            if dataset is None:
                # On most systems the NetCDF library cannot look into an archive, but its newer files are also HDF5.
                self.driver, source = ("HDF4", path) if driver == "HDF4" else ("HDF5", f"HDF5:{path}")
                dataset = need(gdal.OpenEx(source, gdal.OF_MULTIDIM_RASTER, allowed_drivers=[self.driver]))
            self._dataset = dataset
            self._gather(need(dataset.GetRootGroup()), "", 0)
            # The library makes up zeros for what is missing from a classic file, which is never compressed.
            if file_bytes(path, 3) == b"CDF" and sum(map(_least_bytes, self.arrays.values())) > (file_size(path) or 0):
                self.close()
                raise InputError(f"{damaged(self.name)}.")

    @property
    def root(self) -> Any:
        return self.groups["/"]

    def find(self, pattern: str) -> Any:
        """The first array whose full name ends as this expression, in capitals or not, or None."""
        wanted = re.compile(f"(.*/)?({pattern})", re.IGNORECASE)
        return next((array for name, array in self.arrays.items() if wanted.fullmatch(name)), None)

    def named(self, subdataset: str) -> list[Any]:
        """The arrays that the last part of a name such as NETCDF:"a.nc":/group/rhos_* stands for."""
        # GDAL's names have underscores for spaces.
        wanted = re.escape(subdataset.strip('/"').replace(" ", "_")).replace(r"\*", r"\d[\d.]*[aA]?")
        return [array for name, array in self.arrays.items() if re.fullmatch(wanted, name[1:].replace(" ", "_"))]

    def nearest_first(self, cube: Any) -> list[Any]:
        """All arrays, starting with those in the cube's own group."""
        own = cube.GetFullName().split("/")[:-1]

        def shared_groups(name: str) -> int:
            return len(list(takewhile(bool, map(str.__eq__, own, name.split("/")))))

        return [self.arrays[name] for name in sorted(self.arrays, key=shared_groups, reverse=True)]

    def source_of(self, full_name: str, driver: str = "") -> str:
        """The name under which that array opens."""
        prefix, name = DRIVERS[driver or self.driver], full_name.replace(" ", "_")
        if prefix == "HDF5":
            return f'HDF5:"{self.path}":/{name}'
        return f'{prefix}:"{self.path}":{name if "/" in name[1:] else name[1:]}'

    def text_in(self, pattern: str) -> str:
        """The first value of the array that `find` gives, as text, or nothing."""
        # Through the report, because the bindings of older GDAL read only numbers from an array.
        with optional(), suppress(ValueError):
            name = need(self.find(pattern)).GetFullName()
            value = need(gdal.MultiDimInfo(self._dataset, array=name, detailed=True)).get("values")
            return str(need(np.ravel(value)[0])).strip()
        return ""

    def close(self) -> None:
        self._dataset = None
        self.groups.clear()
        self.arrays.clear()

    def _gather(self, group: Any, path: str, depth: int) -> None:
        self.groups[path or "/"] = group
        for name in group.GetMDArrayNames(["SHOW_ALL=YES"]) or ():
            with optional():
                self.arrays[f"{path}/{name}"] = need(group.OpenMDArray(name))
        for name in (group.GetGroupNames() or ()) if depth < _DEEPEST_GROUP else ():
            with optional():
                self._gather(need(group.OpenGroup(name)), f"{path}/{name}", depth + 1)


def sizes_of(array: Any) -> tuple[int, ...]:
    return tuple(dimension.GetSize() for dimension in array.GetDimensions())


def is_numeric(item: Any) -> bool:
    return bool(item.GetDataType().GetClass() == gdal.GEDTC_NUMERIC)


def attribute(owner: Any, name: str) -> Any:
    """An array's or a group's attribute, or None."""
    with optional():
        return owner.GetAttribute(name)
    return None


def numbers(item: Any) -> np.ndarray:
    """The values of an array or an attribute, as float32 if it is that and otherwise as float64. Empty for None."""
    with optional():
        if isinstance(need(item), gdal.Attribute):
            values = np.array(need(item.ReadAsDoubleArray()), float) if is_numeric(item) else _parsed(text(item))
        else:
            raw = need(item.Read(buffer_datatype=gdal.ExtendedDataType.Create(gdal.GDT_Float64)))
            values = np.frombuffer(raw).reshape(sizes_of(item) or 1)
        return values.astype(np.float32) if item.GetDataType().GetNumericDataType() == gdal.GDT_Float32 else values
    return np.empty(0)


def number(owner: Any, name: str) -> float | None:
    """An attribute's first value."""
    values = numbers(attribute(owner, name))
    return float(values[0]) if values.size else None


def text(item: Any) -> str:
    """An attribute's first value, as text. Empty for None."""
    with optional():
        return clean_text(need(need(item).ReadAsString())).strip()
    return ""


def unit_of(array: Any) -> str:
    return clean_text(array.GetUnit() or "") or text(attribute(array, "Units")) or text(attribute(array, "Unit"))


def silence_hdf5() -> None:
    """HDF5 prints each absent attribute that NetCDF asks for, except on the one thread where NetCDF told it not to."""
    if switch := _error_switch():
        switch(ctypes.c_int64(0), None, None)


@cache
def _error_switch() -> Any:
    # Linux and macOS also search the libraries that GDAL has loaded. Windows finds a loaded one by its name.
    with suppress(OSError, AttributeError):
        return ctypes.CDLL("hdf5.dll" if os.name == "nt" else _gdal.__file__).H5Eset_auto2
    return None


def _least_bytes(array: Any) -> int:
    count, kind = int(array.GetTotalElementsCount()), array.GetDataType()
    if not is_numeric(array) or not count:
        return 0
    if kind.GetNumericDataType() == gdal.GDT_Int16 and sizes_of(array):
        # Before version 3.7 GDAL shows signed bytes as Int16. Values along the first line tell most cases apart.
        line = [1] * (len(sizes_of(array)) - 1) + [sizes_of(array)[-1]]
        values = np.frombuffer(need(array.Read([0] * len(line), line)), np.int16)
        return count * (1 if np.array_equal(values, values.astype(np.int8)) else 2)
    return count * int(kind.GetSize())


def _parsed(listed: str) -> np.ndarray:
    with suppress(ValueError):
        return np.array(listed.strip("[]{}()").replace(",", " ").split(), float)
    return np.empty(0)
