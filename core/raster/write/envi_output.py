"""Writing ENVI: the values, the header, and an .aux.xml file for what a header cannot hold."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...errors import OutputError
from ...progress import Progress
from ..bands import Band
from ..disk import reserve
from ..envi_header import DATA_TYPES, LONG_LINE, field_name, format_header, join_list
from ..gdal_calls import guarded, need
from ..georeference import Georeference
from ..pixels import Box, Layout, box_shape
from ..raw import INTERLEAVES, PositionalFile, bytes_of
from ..read.staging import ScratchStore, chunks
from ..scene import Scene
from .envi_place import place_fields
from .sidecar import with_place

_PIECE_BYTES = 1 << 23
# ENVI has no signed byte, and older GDAL cannot open its 64-bit integers.
_STAND_IN_TYPES = {"i1": "i2", "i8": "f8", "u8": "f8"}


class EnviOutput:
    def __init__(
        self,
        path: Path,
        name: str,
        scene: Scene,
        dtype: np.dtype,
        stack: ExitStack,
        scratch_dir: str | None,
        progress: Progress,
    ) -> None:
        self._path, self._scene, self._progress = path, scene, progress
        self._failure = f"{name} cannot be written"
        self._interleave = name[-3:].lower() if name[-3:].lower() in INTERLEAVES else "bsq"
        self._dtype = np.dtype("<" + _STAND_IN_TYPES.get(dtype.str[1:], dtype.str[1:]))
        with guarded(OutputError, self._failure):
            self._geo_fields = place_fields(scene.georeference, _sidecar(scene, {}), name)
        if _spectrum_is_partial(scene.bands):
            progress.warning(
                f"Some bands have no wavelength or fwhm, and an ENVI header lists those for all bands or none. The "
                f"others' are in {name}.aux.xml, which QGIS and GDAL read and ENVI does not."
            )
        self._handle = stack.enter_context(open(path, "wb", buffering=0))  # noqa: SIM115
        reserve(self._handle, math.prod(scene.shape) * self._dtype.itemsize, progress)
        self._file = PositionalFile(self._handle)
        self.cut_axis = INTERLEAVES[self._interleave][0]
        # Blocks wait here until their rows are whole, as writing each short line by itself is many times slower.
        self._waiting = stack.enter_context(closing(ScratchStore(self._dtype, scratch_dir)))
        self._columns_waiting: Counter[tuple[int, int]] = Counter()

    def write(self, box: Box, values: np.ndarray) -> None:
        if self._has_whole_lines(box[2]):
            self._write_lines(box, values)
        else:
            self._waiting.add(box, values)

    def end_block(self, rows: slice, columns: slice) -> None:
        if not self._has_whole_lines(columns):
            key = (rows.start, rows.stop)
            self._columns_waiting[key] += columns.stop - columns.start
            if self._columns_waiting[key] == self._scene.shape[2]:
                del self._columns_waiting[key]
                self._release(rows)
                if not self._columns_waiting:
                    self._waiting.clear()

    def finish(self, nodata: float | None, provenance: Mapping[str, str]) -> None:
        self._handle.close()
        bands, rows, columns = self._scene.shape
        fields = {
            "samples": str(columns),
            "lines": str(rows),
            "bands": str(bands),
            "header offset": "0",
            "file type": "ENVI Standard",
            "data type": str(next(code for code, kind in DATA_TYPES.items() if kind == self._dtype.str[1:])),
            "interleave": self._interleave,
            "byte order": "0",
            **self._geo_fields,
            **({} if nodata is None else {"data ignore value": repr(nodata).removesuffix(".0")}),
            **dict(_carried(key, value) for key, value in self._scene.envi_fields.items()),
            **_band_fields(self._scene.bands),
            **{field_name(key): value for key, value in provenance.items()},
        }
        Path(f"{self._path}.hdr").write_bytes(format_header(fields))
        with guarded(OutputError, self._failure):
            sidecar = _sidecar(self._scene, provenance)
        Path(f"{self._path}.aux.xml").write_bytes(sidecar)

    def _has_whole_lines(self, columns: slice) -> bool:
        return self._interleave == "bip" or columns == slice(0, self._scene.shape[2])

    def _release(self, rows: slice) -> None:
        bands, _, columns = self._scene.shape
        layout = Layout(self._scene.shape, self._dtype, (1, 1, columns), INTERLEAVES[self._interleave])
        for box in chunks(layout, (slice(0, bands), rows, slice(0, columns)), _PIECE_BYTES):
            self._progress.check()
            values = np.empty(box_shape(box), self._dtype)
            self._waiting.copy(box, values)
            self._write_lines(box, values)

    def _write_lines(self, box: Box, values: np.ndarray) -> None:
        order = INTERLEAVES[self._interleave]
        _, lines, length = (self._scene.shape[axis] for axis in order)
        for index, plane in enumerate(values.transpose(order), box[order[0]].start):
            offset = (index * lines + box[order[1]].start) * length * self._dtype.itemsize
            self._file.write(bytes_of(np.ascontiguousarray(plane, self._dtype)), offset)


def _carried(key: str, value: str) -> tuple[str, str]:
    """A field of the input's, in a form that is read as that one field. A header has no way to escape anything."""
    key, text = re.sub(r"^[#; ]+|[={}]", "", " ".join(key.split())), " ".join(value.split())
    is_list = text.startswith("{") and text.endswith("}")
    text = (text[1:-1] if is_list else text).translate(str.maketrans("{}", "()"))
    # Outside braces a value cannot go on to a second line, and ends where a comment seems to begin.
    needs_braces = is_list or len(text) > LONG_LINE or re.search(r";| # ", text)
    return key or "unnamed", "{" + text + "}" if needs_braces else text


def _band_fields(bands: tuple[Band, ...]) -> dict[str, str]:
    fields = {}
    if any(map(_name, bands)):
        fields["band names"] = join_list(_name(band) or f"Band {number}" for number, band in enumerate(bands, 1))
    if all(band.wavelength for band in bands):
        fields["wavelength units"] = bands[0].wavelength_units
        fields["wavelength"] = join_list(band.wavelength for band in bands)
    if all(band.fwhm for band in bands):
        fields["fwhm"] = join_list(band.fwhm for band in bands)
    if any(band.good is not None for band in bands):
        fields["bbl"] = join_list("0" if band.good is False else "1" for band in bands)
    if any((band.scale, band.offset) != (1, 0) for band in bands):
        fields["data gain values"] = join_list(repr(band.scale) for band in bands)
        fields["data offset values"] = join_list(repr(band.offset) for band in bands)
    return fields


def _spectrum_is_partial(bands: tuple[Band, ...]) -> bool:
    return len({bool(band.wavelength) for band in bands}) > 1 or len({bool(band.fwhm) for band in bands}) > 1


def _name(band: Band) -> str:
    """Without the wavelength, which GDAL adds again, and without what would end a list or an item of it."""
    name = band.name.removesuffix(f" ({band.wavelength_text})")
    return "" if name == band.wavelength_text else name.translate(str.maketrans(",{}", ";()"))


def _sidecar(scene: Scene, provenance: Mapping[str, str]) -> bytes:
    """What GDAL does not find in a header: other metadata, the CRS of control points, RPCs beside a map."""
    dataset = need(gdal.GetDriverByName("VRT").Create("", 1, 1, len(scene.bands)))
    place = scene.georeference
    Georeference(rpc=place.rpc, geolocation=place.geolocation).apply(dataset)
    dataset.SetMetadata({**scene.items, **provenance})
    is_partial = _spectrum_is_partial(scene.bands)
    for number, band in enumerate(scene.bands, 1):
        spectral = {"wavelength": band.wavelength, "wavelength_units": band.wavelength_units, "fwhm": band.fwhm}
        items = {**band.items, **{key: value for key, value in spectral.items() if value and is_partial}}
        # GDAL 3.3 does not read gains and offsets from a header.
        if items or band.unit or (band.scale, band.offset) != (1, 0):
            target = dataset.GetRasterBand(number)
            # A band that is listed here loses the name, scale and offset that it has in the header.
            target.SetDescription(band.name)
            target.SetScale(band.scale)
            target.SetOffset(band.offset)
            target.SetMetadata(items)
            target.SetUnitType(band.unit)
    text = str(dataset.GetMetadata("xml:VRT")[0])
    # An .aux.xml file has the elements of a VRT under other names.
    text = re.sub(r"<(/?)VRTDataset[^>]*>", r"<\1PAMDataset>", text).replace("VRTRasterBand", "PAMRasterBand")
    sidecar = re.sub(r"\s*<PAMRasterBand[^>]*/>", "", text).encode()
    return sidecar if place.transform else with_place(sidecar, place)
