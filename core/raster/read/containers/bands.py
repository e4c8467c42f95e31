"""What a container says of an array's bands: wavelengths, scale, and the values that are no data."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...band_names import are_wavelengths, length_unit
from ...bands import Band, outside, with_lists
from ...scene import MAX_BANDS
from .file import Container, attribute, is_numeric, number, numbers, text, unit_of
from .pixels import value_type

Lists = dict[str, list[tuple[np.ndarray, str]]]

_LISTS = {
    "wavelength": r"((band|cent(er|re|ral)|radiation)_?)*(wave(length)?s?|wv?ls?|lambda)(_?(cent(er|re)s?|3d|nm|um))?"
    r"|band_?cent(er|re)s?|list_cw_{sensor}",
    "fwhm": r"fwhms?(_nm)?|band_?widths?|list_fwhm_{sensor}",
    "bbl": r"bbl|good_wavelengths|list_cw_{sensor}_flags",
}
_NO_CENTRE = re.compile(r"fwhm|width|pass|resol|edge|bound|start|end|min|max|step", re.IGNORECASE)
# What the NetCDF library leaves where nothing was written.
_UNWRITTEN = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295, "f4": 9.969209968386869e36}
_UNWRITTEN["f8"] = _UNWRITTEN["f4"]


def spectral_lists(container: Container, cube: Any, single: bool) -> Lists:
    """For each of wavelength, fwhm and bbl, the lists that may be it with their units, the likeliest first.

    For a `single` band, only the array's own attributes count.
    """
    sensor = "swir" if "swir" in cube.GetName().lower() else "vnir"  # PRISMA has two cubes in a file
    own = cube.GetAttributes() or []
    vectors = [] if single else [array for array in container.nearest_first(cube) if _is_list(array)]
    others = [] if single else [item for group in container.groups.values() for item in group.GetAttributes() or ()]
    axes = {dimension.GetName() for dimension in cube.GetDimensions()}
    vectors.sort(key=lambda array: array.GetDimensions()[0].GetName() not in axes)
    own_unit = next((text(item) for item in own if re.fullmatch(r"(?i)wavelengths?_units?", item.GetName())), "")
    candidates = [*((item, own_unit) for item in own), *((a, unit_of(a)) for a in vectors), *((a, "") for a in others)]
    lists: Lists = {}
    for key, pattern in _LISTS.items():
        wanted = re.compile(pattern.format(sensor=sensor), re.IGNORECASE)
        lists[key] = [(numbers(item), unit) for item, unit in candidates if wanted.fullmatch(item.GetName())]
    lists["wavelength"] += _unnamed_wavelengths(vectors)
    return lists


def array_bands(container: Container, array: Any, count: int, lists: Lists) -> tuple[Band, ...]:
    fields: dict[str, str] = {}
    for key, candidates in lists.items():
        for values, unit in reversed(candidates):
            if len(values) == count:
                in_metres = key != "bbl" and unit == "m"
                fields[key] = ",".join(f"{value * 1e9:.7g}" if in_metres else str(value) for value in values)
                fields[f"{key} units"] = "nm" if in_metres else unit
    scale, offset = packing(container, array)
    nodata, invalid = no_data(container, array, scale, offset)
    flags = bool(attribute(array, "flag_meanings"))
    items = {key: value for key in ("long_name", "standard_name") if (value := text(attribute(array, key)))}
    band = Band(nodata=nodata, scale=scale, offset=offset, unit=unit_of(array), items=items)
    band = replace(band, invalid=invalid, categorical=flags)
    return with_lists([band] * count, fields)


def packing(container: Container, array: Any) -> tuple[float, float]:
    scale = array.GetScale() or number(array, "scale_factor") or 1.0
    offset = array.GetOffset() or number(array, "add_offset") or 0.0
    # HDF4 takes its offset from the stored value before scaling. NetCDF adds its own afterwards.
    return scale, (-offset * scale or 0.0) if container.driver == "HDF4" else offset


def no_data(
    container: Container, array: Any, scale: float, offset: float
) -> tuple[float | None, tuple[tuple[float, float], ...]]:
    """The no-data value, and the other ranges of stored values that are no data."""
    dtype = value_type(array, container.name)

    def stored(name: str) -> list[float]:
        values = numbers(attribute(array, name)).astype(float)
        return [value + 256**dtype.itemsize if dtype.kind == "u" and value < 0 else value for value in values.tolist()]

    fills = [value for name in ("_FillValue", "missing_value", "Data_Ignore_Value") for value in stored(name)]
    if not fills and (declared := array.GetNoDataValueAsDouble()) is not None:
        fills = [declared]
    others = fills[1:]
    if not fills and container.driver == "netCDF" and dtype.str[1:] in _UNWRITTEN:
        others = [_UNWRITTEN[dtype.str[1:]]]
    ends, in_floats = [-math.inf, math.inf], False
    for name, place in (("valid_min", slice(0, 1)), ("valid_max", slice(1, 2)), ("valid_range", slice(0, 2))):
        limit = attribute(array, name)
        if numbers(limit).size == place.stop - place.start:
            in_floats = not is_numeric(limit) or value_type(limit, container.name).kind == "f"
            ends[place] = numbers(limit).tolist() if in_floats else stored(name)
    if in_floats and dtype.kind != "f":
        # A range should be in stored units, but many files give that of the unpacked values. Such a one fits the type.
        unpacked = sorted(float(np.round((end - offset) / scale)) for end in ends)
        if all(abs(end) <= 256**dtype.itemsize or math.isinf(end) for end in unpacked):
            ends = unpacked
    return fills[0] if fills else None, (*outside(*ends), *((value, value) for value in others))


def _is_list(array: Any) -> bool:
    return bool(array.GetDimensionCount() == 1 and array.GetTotalElementsCount() <= MAX_BANDS and is_numeric(array))


def _unnamed_wavelengths(vectors: list[Any]) -> Iterator[tuple[np.ndarray, str]]:
    """Lists in a unit of wavelength, and those that are called bands and hold what looks like wavelengths."""
    for array in vectors:
        name, unit = array.GetName(), unit_of(array)
        if _NO_CENTRE.search(name):
            continue
        if length_unit(unit) in ("Nanometers", "Micrometers") or (
            not unit and re.search(r"(?i)band|channel|spectr|^cw", name) and are_wavelengths(numbers(array).tolist())
        ):
            yield numbers(array), unit
