"""Small rasters for the tests of reading and writing, made without the code under test."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

gdal = pytest.importorskip("osgeo.gdal")
gdal_array = pytest.importorskip("osgeo.gdal_array")
osr = pytest.importorskip("osgeo.osr")

from lrtdahl.core.blocks import windows  # noqa: E402
from lrtdahl.core.errors import LrtdahlError  # noqa: E402
from lrtdahl.core.progress import Feedback, Progress  # noqa: E402
from lrtdahl.core.raster import ReadOptions, open_raster  # noqa: E402
from lrtdahl.core.raster.write.outputs import Outputs  # noqa: E402
from lrtdahl.core.results import Block, Part  # noqa: E402

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
ORDERS = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}
ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "c8": 6, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
NORTH_UP = (500000.0, 30.0, 0.0, 5800000.0, 0.0, -30.0)


@pytest.fixture(autouse=True, params=["raising", "returning"])
def gdal_mode(request):
    """Runs each test of a module that imports it with GDAL's exceptions on and off."""
    before = gdal.GetUseExceptions()
    wanted = request.param == "raising"
    gdal.UseExceptions() if wanted else gdal.DontUseExceptions()
    yield
    assert gdal.GetUseExceptions() == wanted
    gdal.UseExceptions() if before else gdal.DontUseExceptions()


class Log(Feedback):
    def __init__(self, cancel_at=None):
        self.warnings, self.fractions, self.cancel_at = [], [], cancel_at

    def progress(self, fraction, stage):
        self.fractions.append(fraction)

    def warning(self, message):
        self.warnings.append(message)

    def is_cancelled(self):
        return self.cancel_at is not None and max(self.fractions, default=0) >= self.cancel_at


def sample(shape=(6, 20, 30), dtype="i2"):
    return np.random.default_rng(0).integers(1, 120, shape).astype(dtype)


def write_tiff(path, values, *options, nodata=None, transform=None, edit=None):
    bands, rows, columns = values.shape
    if values.dtype.str[1:] in ("i8", "u8") and not hasattr(gdal, "GDT_Int64"):
        pytest.skip("GDAL has 64-bit integers from 3.5 on")
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype) or gdal.GDT_Byte
    if values.dtype == np.int8 and kind == gdal.GDT_Byte:
        options = (*options, "PIXELTYPE=SIGNEDBYTE")
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, bands, kind, list(options))
    if transform:
        dataset.SetGeoTransform(transform)
        dataset.SetProjection(crs(32633).ExportToWkt())
    for number in range(1, bands + 1) if nodata is not None else ():
        dataset.GetRasterBand(number).SetNoDataValue(nodata)
    if edit:
        edit(dataset)
    dataset.WriteRaster(0, 0, columns, rows, values.tobytes())
    dataset.FlushCache()
    return path


def envi_text(values, interleave="bsq", more="", offset=0):
    bands, rows, columns = values.shape
    return (
        f"ENVI\nsamples = {columns}\nlines = {rows}\nbands = {bands}\nheader offset = {offset}\n"
        f"data type = {ENVI_TYPES[values.dtype.str[1:]]}\ninterleave = {interleave}\n"
        f"byte order = {int(values.dtype.byteorder == '>')}\n{more}"
    )


def write_envi(path, values, interleave="bsq", more="", header=None, offset=0):
    path.write_bytes(bytes(offset) + values.transpose(ORDERS[interleave]).tobytes())
    (header or path.with_suffix(".hdr")).write_bytes(envi_text(values, interleave, more, offset).encode())
    return path


def crs(code):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(code)
    return reference


def read(path, log=None, memory_mb=1024, **options):
    with open_raster(path, ReadOptions(**options), memory_mb=memory_mb, progress=Progress(log or Log())) as cube:
        return cube.read(slice(None), slice(None))


def stored(path):
    """The values as GDAL reads them."""
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray().reshape(-1, dataset.RasterYSize, dataset.RasterXSize)


def with_gaps(values, where):
    return np.where(where, np.nan, values)


def copy(source, target, change=None, keep_type=False, side=64, **options):
    """Takes a raster through the reader and the writer, with `change` in the solver's place."""
    with open_raster(source, ReadOptions(**options), progress=Progress(Log())) as cube, ExitStack() as stack:
        outputs = Outputs([cube.scene], {Part.RESTORED: target}, None, stack, keep_type=keep_type)
        outputs.start(cube, None, Progress())
        for window in windows(*cube.shape[1:], side, side):
            values = cube.read(*window)
            outputs.write(Block(*window, {Part.RESTORED: change(values) if change else values}))
        outputs.publish(Progress())
    return target


def refusal(action, *arguments, **keywords):
    """The message of the error that `action` raises on purpose, checked to be one sentence."""
    with pytest.raises(LrtdahlError) as caught:
        action(*arguments, **keywords)
    message = str(caught.value)
    assert message.endswith(".") and "\n" not in message
    return message


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
