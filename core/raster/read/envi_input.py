"""Opening ENVI files. The values are read here; GDAL interprets the georeferencing from a tidied header."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from osgeo import gdal

from ...errors import InputError
from ...progress import Progress
from ..bands import SPECTRAL_FIELDS, Band, bands_of, number_text
from ..envi_header import DATA_TYPES, data_for, format_header, header_for, read_header, split_list
from ..gdal_calls import file_bytes, guarded, memory_folder, need
from ..georeference import Georeference
from ..pixels import complex_data
from ..raw import INTERLEAVES, GzipStream, PositionalFile, RawPixels
from ..scene import Scene, check_size
from .dataset_input import carried_fields, carried_items, mask_file
from .locate import identify, local_drivers

_GEO_FIELDS = ("map info", "coordinate system string", "projection info", "geo points", "rpc info")
_HEADER_DRIVERS = ("ENVI", "EHdr", "GenBin", "MFF")
_GZIP = b"\x1f\x8b\x08"
_BEST_GZIP_RATIO = 1032


@dataclass(frozen=True)
class EnviFiles:
    data: str
    header: str
    fields: Mapping[str, str]

    @property
    def is_raw(self) -> bool:
        """False where the data file has a format of its own, as a GeoTIFF beside a header of the same name."""
        return not identify(self.data, [driver for driver in local_drivers() if driver not in _HEADER_DRIVERS])


def find_envi(path: str) -> EnviFiles | None:
    """The pair that `path` is the header or the data of."""
    if not os.path.isfile(path):
        return None
    header = path if path.lower().endswith(".hdr") else header_for(path)
    fields = read_header(header) if header else None
    name = os.path.basename(path)
    if header != path:
        return EnviFiles(path, header, fields) if header and fields is not None else None
    if fields is None:
        raise InputError(f"{name} is not an ENVI header, as its first line is not ENVI: choose the data file instead.")
    pairs = [EnviFiles(data, path, fields) for data in data_for(path)]
    pairs = [pair for pair in pairs if pair.is_raw] or pairs
    if not pairs:
        raise InputError(f"{name} is a header with no data file of the same name beside it.")
    if len(pairs) > 1:
        names = ", ".join(os.path.basename(pair.data) for pair in pairs)
        raise InputError(f"{name} could be the header of several files ({names}): choose the data file instead.")
    return pairs[0]


def open_envi(files: EnviFiles, stack: ExitStack, progress: Progress) -> Scene:
    name, header = os.path.basename(files.data), _Header(files, progress)
    shape = (header.integer("bands", 1), header.integer("lines", 1), header.integer("samples", 1))
    check_size(name, *shape)
    dtype, interleave = header.dtype(), header.interleave(shape[0])
    offset = header.integer("header offset", 0, default=0)
    size = offset + math.prod(shape) * dtype.itemsize
    file = stack.enter_context(open(files.data, "rb", buffering=0))  # noqa: SIM115
    found = os.fstat(file.fileno()).st_size
    zipped = file.read(3) == _GZIP and (found != size or files.fields.get("file compression") == "1")
    file.seek(0)
    if found * (_BEST_GZIP_RATIO if zipped else 1) < size:
        raise InputError(f"{name} is truncated: its header describes {size:,} bytes and it has {found:,}.")
    if found > size and not zipped:
        progress.warning(f"{name} has {found:,} bytes and its header describes only {size:,}: check the header.")
    planes = shape[INTERLEAVES[interleave][0]]
    starts = range(offset, size, (size - offset) // planes)
    source = GzipStream(file, size, progress) if zipped else PositionalFile(file)
    sidecar = f"{files.data}.aux.xml"
    with guarded(InputError, f"The header of {name} cannot be read"), stand_in(files.fields, shape[0], sidecar) as twin:
        bands = header.completed(bands_of(twin, range(1, shape[0] + 1), files.fields))
        georeference, items = Georeference.of(twin), carried_items(twin)
    return Scene(
        name,
        (files.data, files.header, sidecar),
        RawPixels(name, source, shape, dtype, interleave, starts),
        bands,
        mask_file(f"{files.data}.msk", shape, stack),
        georeference,
        items,
        carried_fields(files.fields),
    )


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


class _Header:
    """The fields of a header as checked values."""

    def __init__(self, files: EnviFiles, progress: Progress) -> None:
        self._files, self._fields, self._progress = files, files.fields, progress
        self._title = f"The header {os.path.basename(files.header)}"

    def integer(self, key: str, lowest: int, default: int | None = None) -> int:
        if default is not None and not self._fields.get(key):
            return default
        value = self._number(key, self._text(key))
        if not value.is_integer() or value < lowest:
            raise self._wrong(key, f"a whole number of {lowest} or more")
        return int(value)

    def dtype(self) -> np.dtype:
        code = self.integer("data type", 1)
        if code in (6, 9):
            raise complex_data(os.path.basename(self._files.data))
        if code not in DATA_TYPES:
            raise self._wrong("data type", "one of " + ", ".join(map(str, DATA_TYPES)))
        if code != 1 and not self._fields.get("byte order"):
            self._progress.warning(f"{self._title} has no 'byte order', so 0 (little-endian) is assumed.")
        order = self.integer("byte order", 0, default=0)
        if order > 1:
            raise self._wrong("byte order", "0 or 1")
        return np.dtype("<>"[order] + DATA_TYPES[code])

    def interleave(self, bands: int) -> str:
        for key in ("major frame offsets", "minor frame offsets"):
            if any(self._number(key, value) for value in split_list(self._fields.get(key, ""))):
                raise InputError(f"{self._title} has {key}, which are not supported: convert the file to GeoTIFF.")
        interleave = "bsq" if bands == 1 else self._text("interleave").lower()
        if interleave not in INTERLEAVES:
            raise self._wrong("interleave", "bsq, bil or bip")
        return interleave

    def completed(self, bands: list[Band]) -> tuple[Band, ...]:
        """The bands with the names, no-data value, gains and offsets of the header, unless they have their own."""
        keys = ("band names", "data gain values", "data offset values", *SPECTRAL_FIELDS)
        lists = {key: self._list(key, len(bands)) for key in keys if key != "wavelength units"}
        key = "data ignore value"
        nodata: float | None = None
        if text := self._fields.get(key, "").strip("{} "):
            nodata = int(text) if text.lstrip("-").isdecimal() else self._number(key, text)
        completed = []
        for band, name, gain, offset in zip(bands, *(lists[key] for key in keys[:3])):
            if band.wavelength and not name.endswith((band.wavelength_text, f"({band.wavelength_text})")):
                name = f"{name} ({band.wavelength_text})" if name else band.wavelength_text  # as QGIS shows it
            changes = {
                "name": band.name or name,
                "nodata": nodata if band.nodata is None else band.nodata,
                "scale": self._number(keys[1], gain) if gain else band.scale,
                "offset": self._number(keys[2], offset) if offset else band.offset,
            }
            completed.append(replace(band, **changes))  # type: ignore[arg-type]
        return tuple(completed)

    def _list(self, key: str, count: int) -> list[str]:
        values = split_list(self._fields.get(key, ""))
        if values and len(values) != count:
            self._progress.warning(f"{self._title} has {len(values)} values in '{key}' for {count} bands: not used.")
        elif key in SPECTRAL_FIELDS and values and not all(map(number_text, values)):
            self._progress.warning(f"{self._title} has something in '{key}' that is no number: not used.")
        return values if len(values) == count else [""] * count

    def _text(self, key: str) -> str:
        if not self._fields.get(key):
            raise InputError(f"{self._title} is incomplete: add its '{key}' line.")
        return self._fields[key].strip("{}\"' ")

    def _number(self, key: str, text: str) -> float:
        try:
            return float(text.replace("\u2212", "-"))
        except ValueError:
            raise InputError(f"{self._title} has '{text[:40]}' in '{key}', which must be a number.") from None

    def _wrong(self, key: str, allowed: str) -> InputError:
        return InputError(f"{self._title} has '{key} = {self._fields[key][:40]}', which must be {allowed}.")
