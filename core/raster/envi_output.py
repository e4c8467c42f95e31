"""Writing ENVI: the values, the header, and an .aux.xml file for what a header cannot hold."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..errors import OutputError
from ..progress import Progress
from .bands import Band
from .envi_header import DATA_TYPES, field_name, format_header, join_list, parse_header
from .envi_input import stand_in
from .gdal_calls import file_bytes, guarded, memory_folder, need
from .georeference import Georeference
from .pixels import Box, box_shape
from .raw import INTERLEAVES, PositionalFile, bytes_of
from .scene import Scene
from .staging import ScratchStore

_PIECE_BYTES = 1 << 23
_RPC_ORDER = (
    *(f"{name}_{kind}" for kind in ("OFF", "SCALE") for name in ("LINE", "SAMP", "LAT", "LONG", "HEIGHT")),
    *(f"{name}_{kind}_COEFF" for name in ("LINE", "SAMP") for kind in ("NUM", "DEN")),
)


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
        self._dtype = np.dtype("<i2") if dtype == np.int8 else dtype.newbyteorder("<")  # ENVI has no signed byte
        with guarded(OutputError, self._failure):
            self._geo_fields = _geo_fields(scene.georeference, name)
        self._handle = stack.enter_context(open(path, "wb", buffering=0))  # noqa: SIM115
        self._file = PositionalFile(self._handle)
        # Blocks wait here until their rows are whole, as writing each short line by itself is many times slower.
        self._waiting = stack.enter_context(closing(ScratchStore(self._dtype, 0, scratch_dir)))
        self._missing: dict[tuple[int, int], int] = {}

    def write(self, box: Box, values: np.ndarray) -> None:
        bands, _, columns = self._scene.shape
        rows = box[1]
        if self._interleave == "bsq" and values.shape[2] == columns:
            self._write_lines(box, values)
            return
        self._waiting.add(box, values)
        key = (rows.start, rows.stop)
        self._missing[key] = self._missing.get(key, bands * columns) - len(values) * values.shape[2]
        if not self._missing[key]:
            del self._missing[key]
            self._release(rows)
            if not self._missing:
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
            **self._scene.envi_fields,
            **_band_fields(self._scene.bands),
            **{field_name(key): value for key, value in provenance.items()},
        }
        Path(f"{self._path}.hdr").write_bytes(format_header(fields))
        with guarded(OutputError, self._failure):
            sidecar = _sidecar(self._scene, provenance)
        Path(f"{self._path}.aux.xml").write_bytes(sidecar)

    def _release(self, rows: slice) -> None:
        bands, _, columns = self._scene.shape
        whole = [slice(0, bands), rows, slice(0, columns)]
        axis = INTERLEAVES[self._interleave][0]
        span = whole[axis]
        step = max(_PIECE_BYTES * (span.stop - span.start) // (math.prod(box_shape(tuple(whole))) * 4), 1)
        for start in range(span.start, span.stop, step):
            self._progress.check()
            whole[axis] = slice(start, min(start + step, span.stop))
            values = np.empty(box_shape(tuple(whole)), self._dtype)
            self._waiting.copy(tuple(whole), values)
            self._write_lines(tuple(whole), values)

    def _write_lines(self, box: Box, values: np.ndarray) -> None:
        order = INTERLEAVES[self._interleave]
        _, lines, length = (self._scene.shape[axis] for axis in order)
        for index, plane in enumerate(values.transpose(order), box[order[0]].start):
            offset = (index * lines + box[order[1]].start) * length * self._dtype.itemsize
            self._file.write(bytes_of(np.ascontiguousarray(plane, self._dtype)), offset)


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


def _name(band: Band) -> str:
    """Without the wavelength, which GDAL adds again, and without what would end a list or an item of it."""
    name = band.name.removesuffix(f" ({band.wavelength_text})")
    return "" if name == band.wavelength_text else name.translate(str.maketrans(",{}", ";()"))


def _geo_fields(georeference: Georeference, name: str) -> dict[str, str]:
    with memory_folder() as folder:
        dataset = need(gdal.GetDriverByName("ENVI").Create(f"{folder}/twin.dat", 1, 1, 1))
        replace(georeference, rpc={}).apply(dataset)
        del dataset
        written = parse_header(file_bytes(f"{folder}/twin.hdr"), name) or {}
    fields = {key: value for key, value in written.items() if re.search("info$|string$|points$", key)}
    if not georeference.transform:
        fields.pop("map info", None)
    else:
        with stand_in(fields) as twin:
            step = max(abs(georeference.transform[index]) for index in (1, 2, 4, 5))
            if not np.allclose(twin.GetGeoTransform(), georeference.transform, rtol=1e-12, atol=step * 1e-7):
                raise OutputError(f"{name} cannot hold this scene's sheared or mirrored grid: save it as GeoTIFF.")
    if all(key in georeference.rpc for key in _RPC_ORDER):
        numbers = [text for key in _RPC_ORDER for text in georeference.rpc[key].split() if not text.isalpha()]
        fields["rpc info"] = join_list([*numbers, "0", "0", "0"])
    return fields


def _sidecar(scene: Scene, provenance: Mapping[str, str]) -> bytes:
    """The metadata and the CRS of control points, as GDAL keeps them for a format with no place of its own."""
    dataset = need(gdal.GetDriverByName("VRT").Create("", 1, 1, len(scene.bands)))
    if not scene.georeference.transform:
        replace(scene.georeference, rpc={}).apply(dataset)
    dataset.SetMetadata({**scene.items, **provenance})
    for number, band in enumerate(scene.bands, 1):
        dataset.GetRasterBand(number).SetMetadata(dict(band.items))
        dataset.GetRasterBand(number).SetUnitType(band.unit)
    text = str(dataset.GetMetadata("xml:VRT")[0])
    # An .aux.xml file has the elements of a VRT under other names.
    text = re.sub(r"<(/?)VRTDataset[^>]*>", r"<\1PAMDataset>", text).replace("VRTRasterBand", "PAMRasterBand")
    return re.sub(r"\s*<PAMRasterBand[^>]*/>", "", text).encode()
