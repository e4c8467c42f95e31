"""Keeping a swath's place: control points, which travel in the output, and GDAL's pointer to the full arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from osgeo import gdal, osr

from ..progress import Progress
from .gdal_calls import need, optional
from .georeference import ControlPoint, Georeference

_POINTS_A_SIDE = 24  # enough for a spline to follow a swath, and few enough for it to be solved at once


def geolocation_items(longitudes: str, latitudes: str) -> dict[str, str]:
    """The GEOLOCATION domain for two datasets with a value for the middle of each pixel."""
    return {
        "SRS": osr.SRS_WKT_WGS84_LAT_LONG,
        "X_DATASET": longitudes,
        "Y_DATASET": latitudes,
        "GEOREFERENCING_CONVENTION": "PIXEL_CENTER",
        **dict.fromkeys(("X_BAND", "Y_BAND", "PIXEL_STEP", "LINE_STEP"), "1"),
        **dict.fromkeys(("PIXEL_OFFSET", "LINE_OFFSET"), "0"),
    }


def swath_georeference(
    name: str, x: np.ndarray, y: np.ndarray, crs: str, geolocation: Mapping[str, str], progress: Progress
) -> Georeference:
    """`x` and `y` hold the middle of each pixel, and NaN where it is unknown."""
    rows, columns = (np.unique(np.linspace(0, size - 1, _POINTS_A_SIDE).round().astype(int)) for size in x.shape)
    places = [(row, column) for row in rows for column in columns if np.isfinite(x[row, column] + y[row, column])]
    if len(places) < 3:
        progress.warning(f"{name} has too few valid coordinates, so the outputs have no place on the map.")
        return Georeference()
    east = np.array([x[place] for place in places], float)
    if osr.SpatialReference(crs).IsGeographic() and np.ptp(east % 360) < np.ptp(east) - 1:
        east %= 360  # it crosses the date line
    points = tuple(
        ControlPoint(float(value), float(y[row, column]), 0.0, float(column) + 0.5, float(row) + 0.5, str(number))
        for number, (value, (row, column)) in enumerate(zip(east, places), 1)
    )
    georeference = Georeference(points=points, points_crs=crs)
    if (error := _misfit(georeference)) > 1:
        progress.warning(
            f"{name} has no regular grid, and QGIS draws it from control points up to {error:.0f} pixels off: "
            f"put the output on the map with gdalwarp {'-geoloc' if geolocation else '-tps'}."
        )
    return replace(georeference, geolocation=geolocation)


def _misfit(georeference: Georeference) -> float:
    """How many pixels GDAL's default polynomial misses the worst control point by."""
    points = georeference.points
    with optional():
        dataset = gdal.GetDriverByName("MEM").Create("", 1, 1)
        georeference.apply(dataset)
        found = need(gdal.Transformer(dataset, None, [])).TransformPoints(1, [(p.x, p.y) for p in points])[0]
        return max(float(np.hypot(at[0] - point.column, at[1] - point.row)) for at, point in zip(found, points))
    return 0.0
