"""Sentinel-2, levels 1C and 2A: a JPEG 2000 file for each band, at three sizes of pixel, in a SAFE folder."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from ...errors import InputError
from ..bands import Band, in_nanometers
from ..folders import beside, matching
from ..georeference import Georeference, crs_named
from ..read.band_files import stacked
from ..read.plain import open_plain
from ..read.request import Request, file_text
from ..scene import Scene
from .labels import as_number, element, elements

KEY_FILE = r"MTD_MSIL(1C|2A)\.xml"

# In order of wavelength, which is how the metadata count them, with the nominal centre and width in nanometres.
_BANDS = {
    "B01": (443, 20), "B02": (490, 65), "B03": (560, 35), "B04": (665, 30), "B05": (705, 15), "B06": (740, 15),
    "B07": (783, 20), "B08": (842, 115), "B8A": (865, 20), "B09": (945, 20), "B10": (1375, 30), "B11": (1610, 90),
    "B12": (2190, 180),
}  # fmt: skip
_SATURATED = 65535


def knows(request: Request) -> bool:
    named = re.fullmatch(KEY_FILE, request.name, re.IGNORECASE)
    return request.is_whole_file and bool(named or (request.name == "manifest.safe" and beside(request.path, KEY_FILE)))


def scene(request: Request) -> Scene:
    request = request.for_file(beside(request.path, KEY_FILE)[0])
    folder, xml = os.path.dirname(request.path), file_text(request.path)
    granules = matching(folder, "GRANULE", r"[^.].*")
    if len(granules) != 1:
        raise InputError(f"{request.name} has {len(granules)} granules beside it, where a whole product has one.")
    # Level 2A repeats a band at each coarser size. The finest sorts first.
    images = matching(granules[0], "IMG_DATA", r".*\.jp2") + matching(granules[0], "IMG_DATA", r"R\d+m", r".*\.jp2")
    found = {name: [path for path in images if re.search(rf"_{name}(_\d+m)?\.jp2$", path, re.I)] for name in _BANDS}
    paths = {name: files[0] for name, files in found.items() if files}
    if not paths:
        raise InputError(f"{request.name} has none of its files of bands beside it: unpack the whole product.")
    if missing := [name for name in _BANDS if name not in paths and (name != "B10" or "1C" in request.name)]:
        request.progress.warning(f"These bands of {request.name} have no file beside it: {', '.join(missing)}.")
    tile = "".join(map(file_text, matching(granules[0], r"MTD_TL\.xml")))
    plain = stacked(request, [request.for_file(path) for path in paths.values()], lambda each: _image(each, tile))
    bands = (_band(band, name, xml, request.name) for band, name in zip(plain.bands, paths))
    return replace(plain, name=os.path.basename(folder), bands=tuple(bands))


def _image(request: Request, tile: str) -> Scene:
    """With the tile's grid, if the file has none of its own."""
    image = open_plain(request)
    _, rows, columns = image.pixels.layout.shape
    for size, position in zip(elements(tile, "Size"), elements(tile, "Geoposition")):
        if not image.georeference.transform and (element(size, "NROWS"), element(size, "NCOLS")) == (
            f"{rows}",
            f"{columns}",
        ):
            x, y, across, down = (
                as_number(element(position, tag), 0, "MTD_TL.xml") for tag in ("ULX", "ULY", "XDIM", "YDIM")
            )
            grid = Georeference(crs_named(element(tile, "HORIZONTAL_CS_CODE")), (x, across, 0.0, y, 0.0, down))
            return replace(image, georeference=grid)
    return image


def _band(band: Band, name: str, xml: str, label: str) -> Band:
    index, (centre, width) = list(_BANDS).index(name), _BANDS[name]
    centre_text = element("".join(elements(xml, "Spectral_Information", f'bandId="{index}"')), "CENTRAL")
    full_scale = as_number(element(xml, r"(?:L2A_)?(?:BOA_)?QUANTIFICATION_VALUE"), 0, label) or 10_000
    offset = as_number(element(xml, "(?:BOA|RADIO)_ADD_OFFSET", f'band_id="{index}"'), 0, label)
    band = in_nanometers(band, as_number(centre_text, centre, label), width)
    saturated = ((_SATURATED, _SATURATED),)
    return replace(band, name=name, scale=1 / full_scale, offset=offset / full_scale, nodata=0, invalid=saturated)
