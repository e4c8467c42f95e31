"""Finding the raster in a ZIP or tar file, or in the folder that one was unpacked to."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...errors import InputError
from ..envi_header import header_for
from ..folders import is_folder, listing, opened, within
from ..gdal_calls import file_size
from .containers.choice import is_ancillary
from .locate import identify, local_drivers
from .pairing import data_of
from .request import Request, SeveralRasters

_ARCHIVES = {r".*\.zip": "/vsizip/", r".*\.(tar|tar\.gz|tgz)": "/vsitar/"}
_TAR_BLOCK = 512  # bytes. The last one is empty
_DEPTH = 3  # folders: a download wraps a product's own in one or two more
_MOST_FILES = 5000  # more than any product has, so that a folder chosen by mistake is not searched for long
_SIDECAR = re.compile(
    r".*\.(hdr|xml|ovr|msk|aux|rrd|sta|stx|prj|clr|[a-z]{2}w|txt|json|html?|pdf|kml|csv|md5|qml)", re.I
)
_PICTURE = re.compile(r".*\.(png|jpe?g|gif|bmp)", re.IGNORECASE)
_BAND_FILE = re.compile(r"(|.*[\W_])(?:b|band)_?(\d+)(a?)([\W_].*)", re.IGNORECASE)


def is_archive(path: str) -> bool:
    return bool(_named([path], list(_ARCHIVES)))


def folder_of(request: Request) -> str | None:
    """The folder to look into, if the request is an archive, or a folder that is no raster itself."""
    if not request.is_whole_file:
        return None
    if is_folder(request.path):
        return None if request.driver and not request.name.upper().endswith(".SAFE") else request.path
    for pattern, prefix in _ARCHIVES.items():
        if re.fullmatch(pattern, request.name, re.IGNORECASE):
            folder = prefix + (f"{{{request.path}}}" if request.path.startswith("/vsi") else request.path)
            # GDAL notes a .tar.gz file's size beside it, from whichever thread first reads to its end.
            if not os.path.lexists(note := f"{request.path}.properties"):
                request.stack.callback(_remove, note)
            if not listing(folder) or (prefix == "/vsitar/" and not _has_tar_ending(request)):
                raise InputError(f"{request.name} is empty or cut short, or is an archive that GDAL cannot read.")
            return folder
    return None


def contents(request: Request, folder: str, key_files: Sequence[str]) -> list[str]:
    """One raster or a product's key file, or else files that are one band each, in their order."""
    files = [path for _, path in zip(range(_MOST_FILES), _files(folder, _DEPTH))]
    found = _named(files, key_files)
    if not found:
        rasters = [path for path in files if not _SIDECAR.fullmatch(path) and _is_raster(path)]
        main = [path for path in rasters if not is_ancillary(os.path.basename(path))] or rasters
        found = [path for path in main if not _PICTURE.fullmatch(path)] or main or _named(files, list(_ARCHIVES))
        if bands := _band_files(found):
            request.progress.info(f"The {len(bands)} files of bands in {request.name} are read as one raster.")
            return bands
    if not found:
        raise InputError(f"{request.name} is not a raster, and holds none.")
    if len(found) > 1:
        raise SeveralRasters(request.name, found)
    request.progress.info(f"{os.path.basename(found[0])} in {request.name} is read.")
    return found


def _has_tar_ending(request: Request) -> bool:
    """A tar file has no index, so one that is cut short would merely seem to hold fewer bands."""
    path = f"/vsigzip/{request.path}" if request.head.startswith(b"\x1f\x8b") else request.path
    size = file_size(path) or 0
    with opened(path) as file:
        file.seek(max(size - _TAR_BLOCK, 0))
        return size % _TAR_BLOCK == 0 and bool(file.read(_TAR_BLOCK) == bytes(_TAR_BLOCK))


def _remove(path: str) -> None:
    with suppress(OSError):
        os.remove(path)


def _files(folder: str, depth: int) -> Iterator[str]:
    # macOS adds a hidden twin of each file to its archives.
    paths = [within(folder, name) for name in listing(folder) if not name.startswith((".", "__MACOSX"))]
    folders = [path for path in paths if is_folder(path)]
    yield from (path for path in paths if path not in folders)
    for inner in folders if depth else ():
        yield from _files(inner, depth - 1)


def _named(files: Sequence[str], patterns: Sequence[str]) -> list[str]:
    return [path for path in files if any(re.fullmatch(each, os.path.basename(path), re.I) for each in patterns)]


def _is_raster(path: str) -> bool:
    if identify(path, [driver for driver in local_drivers() if driver not in ("ENVI", "EHdr", "GenBin")]):
        return True
    header = header_for(path)
    try:
        return path.lower().endswith(".mat") or bool(header and data_of(header) == path)
    except InputError:
        return True  # opening it says what is wrong


def _band_files(paths: Sequence[str]) -> list[str]:
    """The paths in the order of their band numbers, if they differ in nothing else."""
    families = defaultdict(list)
    for path in paths:
        if match := _BAND_FILE.fullmatch(path):
            families[match[1], match[4]].append((int(match[2]), match[3], path))
    family = next(iter(families.values()), [])
    return [path for *_, path in sorted(family)] if len(family) == len(paths) > 1 else []
