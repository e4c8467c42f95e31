"""Where an array lies: on the grid of its coordinate lists, or as a swath with a latitude and longitude a pixel."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal, osr

from ....progress import Progress
from ...gdal_calls import clean_text, file_bytes, need, optional
from ...georeference import Georeference, crs_named
from ...swath import geolocation_items, swath_georeference
from .axes import Axes
from .bands import no_data, packing
from .file import HDF5_SIGNATURE, Container, attribute, numbers, sizes_of, text, unit_of

_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0}
_DEGREES = re.compile(r"lat(itude)?|lon(gitude)?|degrees?_?(n|e|north|east)", re.IGNORECASE)
_OFF_GRID = 0.05  # of a pixel: less than any map shows, and more than coordinates lose by being rounded


def placed(container: Container, array: Any, axes: Axes, progress: Progress) -> tuple[Axes, Georeference]:
    """The axes so that a map has north at the top, and its georeference. Any other array keeps its stored order."""
    crs = _crs(container, array)
    lists = [_coordinates(container, array, axis) for axis in (axes.rows, axes.columns)]
    if not all(lists):
        # GDAL stores the bottom row first, and then says so only by its signature.
        axes = replace(axes, backwards=(bool(attribute(container.root, "GDAL")), False))
        shown = _as_gdal_places_it(container, array, axes)
        return axes, shown if shown.transform else _swath(container, array, axes, progress)
    units = [unit_of(values).lower() for values in lists]
    if all(_DEGREES.fullmatch(values.GetName()) or _DEGREES.fullmatch(unit) for values, unit in zip(lists, units)):
        crs = crs or crs_named("4326")
    elif not crs:
        swath = _swath(container, array, axes, progress)
        if swath.is_placed or not all(map(_is_projected, lists)):
            return axes, swath
    y, x = (_unpacked(container, values) * _factor(unit, crs) for values, unit in zip(lists, units))
    axes = replace(axes, backwards=(bool(y[-1] > y[0]), bool(x[-1] < x[0])))
    if units[0].startswith("rad"):  # a geostationary view, whose angles GDAL turns into metres
        return replace(axes, backwards=(axes.backwards[0], False)), _as_gdal_places_it(container, array, axes)
    y, x = (values[:: -1 if backwards else 1] for values, backwards in zip((y, x), axes.backwards))
    down, across = _step(y), _step(x)
    if down and across:
        return axes, Georeference(crs, (float(x[0]) - across / 2, across, 0.0, float(y[0]) - down / 2, 0.0, down))
    x, y = np.broadcast_arrays(x[None], y[:, None])
    return axes, swath_georeference(container.name, x, y, crs, {}, progress)


def _crs(container: Container, array: Any) -> str:
    with optional():
        return clean_text(need(array.GetSpatialRef()).ExportToWkt(["FORMAT=WKT2_2018"]))
    mapping = container.find(re.escape(text(attribute(array, "grid_mapping")) or "spatial_ref"))
    return crs_named(text(attribute(mapping, "crs_wkt") or attribute(mapping, "spatial_ref"))) if mapping else ""


def _coordinates(container: Container, array: Any, axis: int) -> Any:
    dimension = array.GetDimensions()[axis]
    found = None
    with optional():
        found = dimension.GetIndexingVariable()
    found = found or container.find(re.escape(dimension.GetName()))
    return found if found and sizes_of(found) == (dimension.GetSize(),) and numbers(found).size else None


def _is_projected(values: Any) -> bool:
    named = re.search(r"easting|northing|projection_", values.GetName() + text(attribute(values, "standard_name")))
    return bool(named or unit_of(values).lower() in _METRES)


def _factor(unit: str, crs: str) -> float:
    reference = osr.SpatialReference(crs)
    return _METRES[unit] / reference.GetLinearUnits() if unit in _METRES and reference.IsProjected() else 1.0


def _unpacked(container: Container, array: Any) -> np.ndarray:
    values = numbers(array)
    scale, offset = packing(container, array)
    nodata, _ = no_data(container, array, scale, offset)
    values = values if nodata is None else np.where(values == nodata, np.nan, values)
    return values if (scale, offset) == (1, 0) else values.astype(float) * scale + offset


def _step(values: np.ndarray) -> float:
    """The distance between evenly spaced values, or 0."""
    even, step = np.linspace(float(values[0]), float(values[-1]), len(values), retstep=True)
    allowed = _OFF_GRID * abs(step) + np.spacing(np.abs(values).max())
    return float(step) if np.abs(values - even).max() <= allowed else 0.0


def _as_gdal_places_it(container: Container, array: Any, axes: Axes) -> Georeference:
    """For the ways of storing a grid that only GDAL's raster drivers know."""
    sizes = sizes_of(array)
    if container.driver != "HDF4" and (axes.rows, axes.columns) == (len(sizes) - 2, len(sizes) - 1):
        with optional():
            dataset = need(gdal.OpenEx(container.source_of(array.GetFullName()), gdal.OF_RASTER))
            if (dataset.RasterYSize, dataset.RasterXSize) == sizes[-2:]:
                return Georeference.of(dataset)
    return Georeference()


def _swath(container: Container, cube: Any, axes: Axes, progress: Progress) -> Georeference:
    shape = tuple(sizes_of(cube)[axis] for axis in sorted((axes.rows, axes.columns)))
    fitting = [array for array in container.nearest_first(cube) if sizes_of(array) == shape]
    # PRISMA's level 1 has a pair for each spectrometer.
    sensor = "swir" if "swir" in cube.GetName().lower() else "vnir"
    pair = [
        next((array for array in fitting if re.fullmatch(f"(?i)({pattern})(_{sensor})?", array.GetName())), None)
        for pattern in ("lon|longitude", "lat|latitude")
    ]
    if not all(pair):
        return Georeference()
    x, y = (_unpacked(container, array) for array in pair)
    if x.shape != shape or y.shape != shape:
        progress.warning(f"The latitudes and longitudes of {container.name} cannot be read, so they are not kept.")
        return Georeference()
    x, y = ((each.T if axes.rows > axes.columns else each)[:: -1 if axes.backwards[0] else 1] for each in (x, y))
    items = {}
    as_stored = axes.rows < axes.columns and not axes.backwards[0] and packing(container, pair[0]) == (1, 0)
    if as_stored and file_bytes(container.path, 8) == HDF5_SIGNATURE:
        # Through the HDF5 driver, because the NetCDF one would turn them upside down.
        items = geolocation_items(*(container.source_of(array.GetFullName(), "HDF5") for array in pair if array))
    valid = (np.abs(y) <= 90) & (np.abs(x) <= 360)
    return swath_georeference(container.name, np.where(valid, x, np.nan), y, crs_named("4326"), items, progress)
