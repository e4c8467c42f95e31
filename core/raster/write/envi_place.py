"""The fields of an ENVI header that place a raster, chosen so that they read back as they were meant."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from osgeo import gdal

from ...errors import OutputError
from ..envi_header import join_list, parse_header
from ..gdal_calls import configured, file_bytes, memory_folder, need, optional
from ..georeference import Georeference
from ..read.envi_input import stand_in
from .placement import as_wkt1, lost_part, rpc_numbers

_SYSTEM = "coordinate system string"


def place_fields(place: Georeference, sidecar: bytes, name: str) -> dict[str, str]:
    """`sidecar` is the .aux.xml file that goes with the header. Raises `OutputError` if something would be lost."""
    lost = "CRS"
    with memory_folder() as folder, configured(GDAL_PAM_ENABLED="YES"):
        gdal.FileFromMemBuffer(f"{folder}/sidecar", sidecar)
        for fields in _spellings(place, name):
            with optional(), stand_in(fields, sidecar=f"{folder}/sidecar") as twin:
                if not (lost := lost_part(place, Georeference.of(twin))):
                    return fields
    raise OutputError(f"{name} cannot hold this scene's {lost}: save it as GeoTIFF.")


def _spellings(place: Georeference, name: str) -> Iterator[dict[str, str]]:
    """From the one that most programs read to the one that holds most."""
    fields = _as_gdal_writes_them(place, name)
    if numbers := rpc_numbers(place.rpc):
        fields["rpc info"] = join_list([*numbers, "0", "0", "0"])
    if not place.transform:
        fields.pop("map info", None)
    yield fields
    if "map info" in fields and place.crs:
        # The unit in the map info overrules that of the CRS, and has one word for both kinds of foot.
        named = re.sub(r",\s*units=[^,}]*", "", fields["map info"])
        # GDAL leaves the rotation out where it has no name of ENVI's for the projection, but not where there is none.
        nameless = _as_gdal_writes_them(replace(place, crs=""), name).get("map info", named)
        # ESRI's WKT has no datum shifts, and lacks some projections.
        systems = (fields.get(_SYSTEM), "{" + as_wkt1(place.crs).translate(str.maketrans("{}", "()")) + "}")
        for map_info, system in product((named, nameless), filter(None, systems)):
            yield {**fields, "map info": map_info, _SYSTEM: system}


def _as_gdal_writes_them(place: Georeference, name: str) -> dict[str, str]:
    with memory_folder() as folder:
        dataset = need(gdal.GetDriverByName("ENVI").Create(f"{folder}/twin.dat", 1, 1, 1))
        replace(place, rpc={}).apply(dataset)
        with optional():  # a CRS that ESRI's WKT cannot express fails here, and the rest is written
            dataset.FlushCache()
        del dataset
        written = parse_header(file_bytes(f"{folder}/twin.hdr"), name) or {}
    return {key: value for key, value in written.items() if re.search("info$|string$|points$", key)}
