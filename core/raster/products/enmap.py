"""EnMAP, levels 1B, 1C and 2A: an image whose wavelengths, gains and background value are in an XML file beside it."""

from __future__ import annotations

import os
import re
from dataclasses import replace

from ...errors import InputError
from ..bands import Band, in_nanometers
from ..folders import beside
from ..read.plain import open_plain
from ..read.request import Request, SeveralRasters, file_text
from ..scene import Scene
from .labels import as_number, element, elements

KEY_FILE = r"ENMAP.*-METADATA\.XML"

_IMAGE = r"-SPECTRAL_IMAGE(_VNIR|_SWIR)?(?:_COG)?\.(?:TIFF?|GEOTIFF|BSQ|BIL|BIP|JP2|JPEG2000)"
_NAME = re.compile(rf"(ENMAP.*?)(?:-METADATA\.XML|{_IMAGE})", re.IGNORECASE)


def knows(request: Request) -> bool:
    return request.is_whole_file and bool(_NAME.fullmatch(request.name))


def scene(request: Request) -> Scene:
    stem = re.escape(_NAME.sub(r"\1", request.name))
    if request.name.upper().endswith(".XML"):
        images = beside(request.path, stem + _IMAGE)
        if not images:
            raise InputError(f"{request.name} has no SPECTRAL_IMAGE file beside it: unpack the whole product.")
        if len(images) > 1:  # at level 1B the two spectrometers do not see the same ground
            raise SeveralRasters(request.name, images)
        request = request.for_file(images[0])
    image = open_plain(request)
    label = next(iter(beside(request.path, stem + r"-METADATA\.XML")), None)
    if label is None:
        if not image.bands[0].wavelength:
            request.progress.warning(
                f"{request.name} has no METADATA.XML beside it, so it has no wavelengths or gains."
            )
        return image
    xml, name, count = file_text(label), os.path.basename(label), len(image.bands)
    described = elements("".join(elements(xml, "bandCharacterisation")), "bandID")
    part = _NAME.sub(r"\2", request.name).upper()
    described = described[:count] if part == "_VNIR" else described[-count:] if part else described
    if len(described) != count:
        request.progress.warning(f"{name} describes {len(described)} bands and the image has {count}: not used.")
        return image
    background = element(xml, "backgroundValue")
    bands = (_band(band, text, background, name) for band, text in zip(image.bands, described))
    return replace(image, bands=tuple(bands), files=(*image.files, label))


def _band(band: Band, xml: str, background: str, label: str) -> Band:
    centre, fwhm, gain, offset = (
        as_number(element(xml, tag), default, label)
        for tag, default in (
            ("wavelengthCenterOfBand", 0),
            ("FWHMOfBand", 0),
            ("GainOfBand", band.scale),
            ("OffsetOfBand", band.offset),
        )
    )
    nodata = as_number(background, 0, label) if background and band.nodata is None else band.nodata
    return replace(in_nanometers(band, centre, fwhm) if centre else band, scale=gain, offset=offset, nodata=nodata)
