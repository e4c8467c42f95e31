"""Reading and writing rasters. The only package that imports GDAL."""

from .options import BandAxis, EdgeFill, ReadOptions
from .reader import RasterCube, open_raster
from .writer import OUTPUT_EXTENSIONS

__all__ = ["OUTPUT_EXTENSIONS", "BandAxis", "EdgeFill", "RasterCube", "ReadOptions", "open_raster"]
