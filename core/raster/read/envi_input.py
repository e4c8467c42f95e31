"""Opening ENVI files. The values are read here; GDAL interprets the georeferencing from a tidied header."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from osgeo import gdal

from ...errors import InputError
from ...progress import Progress
from ..bands import Band, bands_of, with_lists
from ..envi_header import format_header
from ..folders import is_file, is_virtual, opened
from ..gdal_calls import file_bytes, file_size, guarded, memory_folder, need
from ..georeference import Georeference
from ..raw import INTERLEAVES, GzipStream, PositionalFile, RawPixels, Readable, Stream
from ..scene import Scene, check_size
from .dataset_input import carried_fields, carried_items, class_map, mask_file
from .envi_fields import Header
from .pairing import EnviFiles as EnviFiles
from .sidecar import overruled

_GEO_FIELDS = ("map info", "coordinate system string", "projection info", "geo points", "rpc info")
_GZIP = b"\x1f\x8b\x08"
_BEST_GZIP_RATIO = 1032


def open_envi(files: EnviFiles, stack: ExitStack, progress: Progress) -> Scene:
    name, header = os.path.basename(files.data), Header(files, progress)
    shape = header.shape()
    check_size(name, *shape)
    if "classification" in files.fields.get("file type", "").lower():
        raise class_map(name)
    dtype, interleave = header.dtype(), header.interleave(shape[0])
    offset = header.integer("header offset", 0, default=0)
    size = offset + math.prod(shape) * dtype.itemsize
    file = stack.enter_context(opened(files.data))
    found = file_size(files.data) or 0
    zipped = file.read(3) == _GZIP and (found != size or files.fields.get("file compression") == "1")
    file.seek(0)
    if found * (_BEST_GZIP_RATIO if zipped else 1) < size:
        raise InputError(f"{name} is truncated: its header describes {size:,} bytes and it has {found:,}.")
    if found > size and not zipped:
        progress.warning(f"{name} has {found:,} bytes and its header describes only {size:,}: check the header.")
    planes = shape[INTERLEAVES[interleave][0]]
    starts = range(offset, size, (size - offset) // planes)
    source: Readable = Stream(file) if is_virtual(files.data) else PositionalFile(file)
    pixels = RawPixels(name, GzipStream(file, size, progress) if zipped else source, shape, dtype, interleave, starts)
    sidecar = f"{files.data}.aux.xml"
    mask = mask_file(f"{files.data}.msk", shape, stack)
    bands, georeference, items = _described(files, header, shape[0], sidecar)
    if is_file(sidecar):
        bands = overruled(sidecar, _described(files, header, shape[0])[:2], (bands, georeference), progress)
    paths = (files.data, files.header, sidecar)
    return Scene(name, paths, pixels, bands, mask, georeference, items, carried_fields(files.fields))


def with_header(scene: Scene, files: EnviFiles, progress: Progress) -> Scene:
    """A raster of another format, with what it lacks taken from the ENVI header beside it."""
    sizes = tuple(files.count(key) for key in ("bands", "lines", "samples"))
    if any(size not in (None, own) for size, own in zip(sizes, scene.pixels.layout.shape)):
        progress.warning(
            f"{os.path.basename(files.header)} describes a raster of another size than {scene.name}: not used."
        )
        return scene
    with guarded(InputError, f"The header of {scene.name} cannot be read"), stand_in(files.fields) as twin:
        georeference = scene.georeference if scene.georeference.is_placed else Georeference.of(twin)
    bands = Header(files, progress).completed(with_lists(scene.bands, files.fields))
    bands = overruled(files.header, (scene.bands, scene.georeference), (bands, georeference), progress)
    fields = {**scene.envi_fields, **carried_fields(files.fields)}
    georeference = replace(georeference, crs=georeference.crs or scene.georeference.crs)
    return replace(
        scene, files=(*scene.files, files.header), bands=bands, georeference=georeference, envi_fields=fields
    )


def _described(
    files: EnviFiles, header: Header, count: int, sidecar: str | None = None
) -> tuple[tuple[Band, ...], Georeference, dict[str, str]]:
    failure = f"The header of {os.path.basename(files.data)} cannot be read"
    with guarded(InputError, failure), stand_in(files.fields, count, sidecar) as twin:
        bands = header.completed(bands_of(twin, range(1, count + 1), files.fields))
        return bands, Georeference.of(twin), carried_items(twin)


@contextmanager
def stand_in(fields: Mapping[str, str], bands: int = 1, sidecar: str | None = None) -> Iterator[Any]:
    """A GDAL dataset of one pixel with the georeferencing of these fields, and all that an .aux.xml file adds."""
    tidy = {"samples": "1", "lines": "1", "bands": str(bands), "data type": "1", "interleave": "bip"}
    tidy.update({key: fields[key] for key in _GEO_FIELDS if key in fields})
    if "map info" in tidy:
        # GDAL knows these only in lower case and without spaces, and drops the rotation otherwise.
        keyword = re.compile(r"\b(units|rotation)\s*=\s*", re.IGNORECASE)
        tidy["map info"] = keyword.sub(lambda match: f"{match[1].lower()}=", tidy["map info"])
    with memory_folder() as folder:
        gdal.FileFromMemBuffer(f"{folder}/twin.hdr", format_header(tidy))
        gdal.FileFromMemBuffer(f"{folder}/twin.dat", bytes(bands + 1))
        if sidecar and (content := file_bytes(sidecar)):
            gdal.FileFromMemBuffer(f"{folder}/twin.dat.aux.xml", content)
        yield need(gdal.OpenEx(f"{folder}/twin.dat", gdal.OF_RASTER, allowed_drivers=["ENVI"]))
