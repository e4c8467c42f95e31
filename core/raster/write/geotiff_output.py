"""Writing GeoTIFF. GDAL lays out the file and describes it; the tiles go straight to their place, past its cache."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...blocks import GRID
from ...errors import OutputError
from ...progress import Progress
from ..bands import Band
from ..disk import reserve
from ..gdal_calls import configured, guarded, need
from ..pixels import Box, gdal_type
from ..raw import PositionalFile, bytes_of
from ..scene import Scene
from ..tiff_index import plane_starts

_MICROMETERS = {"Nanometers": 1e-3, "Micrometers": 1.0, "Millimeters": 1e3}


class GeoTiffOutput:
    cut_axis = 0  # the axis along which blocks are best handed over in pieces

    def __init__(
        self, path: Path, name: str, scene: Scene, dtype: np.dtype, stack: ExitStack, progress: Progress
    ) -> None:
        bands, rows, columns = scene.shape
        self._path, self._scene, self._dtype, self._progress = path, scene, dtype, progress
        self._failure = f"{name} cannot be written"
        self._across = -(-columns // GRID)
        self._tile_bytes = GRID * GRID * dtype.itemsize
        options = ["TILED=YES", f"BLOCKXSIZE={GRID}", f"BLOCKYSIZE={GRID}", "INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
        options += ["PHOTOMETRIC=MINISBLACK", "ENDIANNESS=NATIVE"]
        if dtype == np.int8 and gdal_type(dtype) == gdal.GDT_Byte:
            options.append("PIXELTYPE=SIGNEDBYTE")
        band_bytes = -(-rows // GRID) * self._across * self._tile_bytes
        # GDAL would meet a limit on file size only on closing, where Python can but print the error.
        with open(path, "wb") as probe:
            probe.truncate(bands * band_bytes)
        path.unlink()
        with guarded(OutputError, self._failure, strict=True):
            # Closed empty and without a no-data value, it gets all its tiles in order without their being written.
            need(gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, bands, gdal_type(dtype), options))
            self._handle = stack.enter_context(open(path, "r+b", buffering=0))  # noqa: SIM115
            self._starts = need(plane_starts(self._handle, bands, band_bytes, dtype.itemsize))[0]
        reserve(self._handle, max(self._starts) + band_bytes, progress)
        self._file = PositionalFile(self._handle)

    def write(self, box: Box, values: np.ndarray) -> None:
        """`box` starts on a tile's corner, and ends on one or at the scene's edge."""
        bands, rows, columns = box
        count, height, width = values.shape
        down, across = -(-height // GRID), -(-width // GRID)
        if (height, width) != (down * GRID, across * GRID):
            padded = np.zeros((count, down * GRID, across * GRID), self._dtype)
            padded[:, :height, :width] = values
            values = padded
        tiles = np.ascontiguousarray(values.reshape(count, down, GRID, across, GRID).swapaxes(2, 3))
        for start, band in zip(self._starts[bands], tiles):
            for row, run in enumerate(band, rows.start // GRID):
                self._file.write(bytes_of(run), start + (row * self._across + columns.start // GRID) * self._tile_bytes)

    def end_block(self, rows: slice, columns: slice) -> None:
        """Nothing waits for the rest of a row."""

    def finish(self, nodata: float | None, provenance: Mapping[str, str]) -> None:
        # As above, a disk too full for the description is to be found here and not by GDAL.
        scene, size = self._scene, self._handle.seek(0, os.SEEK_END)
        text = repr((scene.bands, scene.items, scene.envi_fields, scene.georeference, provenance))
        reserve(self._handle, size + 16 * (size // self._tile_bytes) + 4 * len(text.encode()), self._progress)
        self._handle.truncate(size)
        self._handle.close()
        with guarded(OutputError, self._failure, strict=True), configured(GDAL_PAM_ENABLED="YES"):
            dataset = need(gdal.OpenEx(str(self._path), gdal.OF_RASTER | gdal.OF_UPDATE, allowed_drivers=["GTiff"]))
            try:
                self._describe(dataset, nodata, provenance)
                dataset.FlushCache()
            finally:
                del dataset

    def _describe(self, dataset: Any, nodata: float | None, provenance: Mapping[str, str]) -> None:
        scene = self._scene
        dataset.SetMetadata({**scene.items, **provenance})
        scene.georeference.apply(dataset)
        if scene.envi_fields:
            dataset.SetMetadata({key.replace(" ", "_"): value for key, value in scene.envi_fields.items()}, "ENVI")
        for number, band in enumerate(scene.bands, 1):
            target = dataset.GetRasterBand(number)
            _describe_band(target, band)
            if nodata is not None:
                target.SetNoDataValue(nodata)


def _describe_band(target: Any, band: Band) -> None:
    target.SetDescription(band.name)
    if (band.scale, band.offset) != (1, 0):
        target.SetScale(band.scale)
        target.SetOffset(band.offset)
    if band.unit:
        target.SetUnitType(band.unit)
    flag = "" if band.good is None else str(int(band.good))
    spectral = {
        "wavelength": band.wavelength,
        "wavelength_units": band.wavelength_units,
        "fwhm": band.fwhm,
        "bbl": flag,
    }
    target.SetMetadata({**band.items, **{key: value for key, value in spectral.items() if value}})
    if factor := _MICROMETERS.get(band.wavelength_units):
        lengths = {"CENTRAL_WAVELENGTH_UM": band.wavelength, "FWHM_UM": band.fwhm}
        target.SetMetadata({key: f"{float(text) * factor:.10g}" for key, text in lengths.items() if text}, "IMAGERY")
