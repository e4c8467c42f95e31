"""Plain GeoTIFF in and out for the benchmarks, as bands x rows x columns."""

from osgeo import gdal

gdal.UseExceptions()


def read_bands(path):
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray(buf_type=gdal.GDT_Float32).reshape(-1, dataset.RasterYSize, dataset.RasterXSize)


def write_bands(path, bands, shape, kind=gdal.GDT_Float32, nodata=None):
    """`bands` may be a generator, so that a large scene is never held whole."""
    count, rows, columns = shape
    options = ["INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), columns, rows, count, kind, options)
    for number, band in enumerate(bands, 1):
        if nodata is not None:
            dataset.GetRasterBand(number).SetNoDataValue(nodata)
        dataset.GetRasterBand(number).WriteArray(band)
        dataset.FlushCache()
