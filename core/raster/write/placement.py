"""Whether georeferencing that was read back from an output is the one that was meant. Formats drop parts silently."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from osgeo import osr

from ..gdal_calls import optional
from ..georeference import Georeference

_RPC_ORDER = (
    *(f"{name}_{kind}" for kind in ("OFF", "SCALE") for name in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")),
    *(f"{name}_{kind}_COEFF" for name in ("LINE", "SAMP") for kind in ("NUM", "DEN")),
)
# A geotransform gives east before north whatever order its CRS declares.
_ANY_AXIS_ORDER = ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES", "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS"]
_DIGITS = 1e-11  # GDAL prints coordinates with 13 digits or more
_OF_A_STEP = 1e-7  # a tenth of a pixel across the widest scene that is read
_OF_A_PIXEL = 1e-4  # GDAL prints a control point's pixel with four decimals


def lost_part(meant: Georeference, found: Georeference) -> str:
    """The name of the first part of `meant` that `found` does not have, or "" if it has all."""
    if meant.transform:
        step = max(abs(meant.transform[index]) for index in (1, 2, 4, 5))
        if not _close(meant.transform, found.transform or (), step * _OF_A_STEP):
            return "sheared or mirrored grid"
        if not _same_crs(meant.crs, found.crs):
            return "CRS"
    elif meant.points:
        for fields, tolerance in ((("x", "y", "z"), 0), (("column", "row"), _OF_A_PIXEL)):
            both = ([getattr(point, name) for point in place.points for name in fields] for place in (meant, found))
            if not _close(next(both), next(both), tolerance):
                return "control points"
        if not _same_crs(meant.points_crs or meant.crs, found.points_crs):
            return "CRS"
    numbers = rpc_numbers(meant.rpc)
    return "RPCs" if numbers and not _close(numbers, rpc_numbers(found.rpc), 0) else ""


def rpc_numbers(rpc: Mapping[str, str]) -> list[str]:
    """In the order of an ENVI header and without their units. Empty unless the model is complete."""
    if not all(key in rpc for key in _RPC_ORDER):
        return []
    return [text for key in _RPC_ORDER for text in rpc[key].split() if not text.isalpha()]


def as_wkt1(wkt: str) -> str:
    """The CRS in GDAL's first WKT, as it reads no later one from an ENVI header. Empty if that cannot express it."""
    with optional():
        return str(_crs(wkt).ExportToWkt(["FORMAT=WKT1_GDAL"]) or "")
    return ""


def _close(meant: Any, found: Any, tolerance: float) -> bool:
    meant, found = np.array(meant, float), np.array(found, float)
    return meant.shape == found.shape and np.allclose(meant, found, _DIGITS, tolerance, equal_nan=True)


def _same_crs(meant: str, found: str) -> bool:
    if not meant or not found:
        # GDAL reads an ENVI grid without a CRS as a local one named Arbitrary.
        return not meant and (not found or bool(_crs(found).IsLocal()))
    first, second = _crs(meant), _crs(found)
    # IsSame fails on a projection that only a PROJ string within the WKT expresses.
    alike = first.IsSame(second, _ANY_AXIS_ORDER) or as_wkt1(meant) == as_wkt1(found) != ""
    # It also overlooks a datum shift on one side only, and axes that point west or south.
    return bool(alike) and _shift(first) == _shift(second) and _proj_string(first) == _proj_string(second)


def _shift(crs: Any) -> tuple[float, ...]:
    return tuple(round(value, 9) for value in crs.GetTOWGS84()) if crs.HasTOWGS84() else ()


def _crs(wkt: str) -> Any:
    crs = osr.SpatialReference()
    crs.ImportFromWkt(wkt)
    return crs


def _proj_string(crs: Any) -> str:
    """Without the shift, which PROJ may look up for a CRS that has none of its own."""
    with optional():
        return re.sub(r" \+towgs84=\S+", "", crs.ExportToProj4())
    return ""
