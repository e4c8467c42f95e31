"""NetCDF, HDF5 and HDF4 files: arrays with names, axes and attributes, read through GDAL's multidimensional API."""
