"""Reading and writing rasters. The only package that imports GDAL."""

from .read.options import BandAxis, EdgeFill, ReadOptions
from .read.reader import RasterCube, open_raster
from .write.writer import OUTPUT_EXTENSIONS

__all__ = ["OUTPUT_EXTENSIONS", "BandAxis", "EdgeFill", "RasterCube", "ReadOptions", "open_raster"]
