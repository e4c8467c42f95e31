import numpy as np
import pytest
from numpy.testing import assert_array_equal
from raster_samples import Log, gdal, gdal_mode, read, refusal, sample, stored, write_tiff  # noqa: F401

from lrtdahl.core.raster import BandAxis, open_raster

VALUES = sample((7, 9, 11), "f4")
NAMELESS = ("d0", "d1", "d2")


def write_container(path, arrays, attributes=None):
    """NetCDF-4, which is also HDF5. `arrays` maps each path in it to its values and the names of their axes."""
    dataset = gdal.GetDriverByName("netCDF").CreateMultiDimensional(str(path))
    root, dimensions, groups = dataset.GetRootGroup(), {}, {}
    for name, (values, axes) in arrays.items():
        for axis, size in zip(axes, values.shape):
            if axis not in dimensions:
                dimensions[axis] = root.CreateDimension(axis, None, None, size)
        folder, _, leaf = name.rpartition("/")
        if folder and folder not in groups:
            groups[folder] = root.CreateGroup(folder)
        kind = gdal.ExtendedDataType.Create(gdal.GDT_Float32)
        array = groups.get(folder, root).CreateMDArray(leaf, [dimensions[axis] for axis in axes], kind)
        array.SetNoDataValueDouble(-9999)
        array.Write(values.astype("f4").tobytes())
    for name, values in (attributes or {}).items():
        root.CreateAttribute(name, [len(values)], gdal.ExtendedDataType.Create(gdal.GDT_Float64)).Write(values)
    return path


@pytest.mark.parametrize("suffix", ["nc", "h5"])
def test_a_container_lists_its_rasters_and_each_name_opens(tmp_path, suffix):
    axes = ("y", "x", "bands")
    arrays = {"radiance": (VALUES.transpose(1, 2, 0), axes), "error": (VALUES.transpose(1, 2, 0) + 1, axes)}
    message = refusal(read, write_container(tmp_path / f"a b.{suffix}", arrays))
    names = sorted(message.partition("as the input: ")[2].removesuffix(".").split(", "))
    assert_array_equal([read(name) for name in names], [VALUES + 1, VALUES])


@pytest.mark.parametrize("name", ['NETCDF:"{}":reflectance', 'HDF5:"{}"://reflectance'])
def test_a_file_laid_out_as_emit_has_its_bands_last_and_its_wavelengths_in_a_group(tmp_path, name):
    values = VALUES.copy()
    values[:, 3, 4] = -9999
    arrays = {
        "reflectance": (values.transpose(1, 2, 0), ("downtrack", "crosstrack", "bands")),
        "location/lat": (VALUES[0], ("downtrack", "crosstrack")),
        "sensor_band_parameters/wavelengths": (381.1 + np.arange(7), ("bands",)),
        "sensor_band_parameters/fwhm": (np.full(7, 8.4), ("bands",)),
        "sensor_band_parameters/good_wavelengths": (np.arange(7) != 2, ("bands",)),
    }
    source = name.format(write_container(tmp_path / "a.nc", arrays))
    assert_array_equal(read(source), np.where(values == -9999, np.nan, values))
    assert_array_equal(read(source, window=(5, 1, 3, 2), last_band=4), values[:4, 1:3, 5:8])
    with open_raster(source) as cube:
        assert (cube.wavelengths[0], cube.scene.bands[0].fwhm, cube.bad_bands) == (381.1, "8.4", {2})


def test_a_file_laid_out_as_prisma_is_known_by_its_list_of_wavelengths(tmp_path):
    arrays = {"Data Fields/SWIR_Cube": (VALUES.transpose(1, 0, 2), NAMELESS)}
    lists = {"List_Cw_Vnir": [400.0 + n for n in range(9)], "List_Cw_Swir": [900.0 + n for n in range(7)]}
    source = f'HDF5:"{write_container(tmp_path / "a.he5", arrays, lists)}"://Data_Fields/SWIR_Cube'
    log = Log()
    assert_array_equal(read(source, log), VALUES)
    assert not log.warnings
    with open_raster(source) as cube:
        assert cube.wavelengths[0] == 900


def test_bands_first_come_as_gdal_shows_them(tmp_path):
    arrays = {
        "a": (VALUES, ("band", "lat", "lon")),
        "lat": (50 + np.arange(9), ("lat",)),
        "lon": (np.arange(11), ("lon",)),
    }
    path = write_container(tmp_path / "a.nc", arrays)
    assert_array_equal(read(path), stored(path))
    with open_raster(path) as cube:
        assert cube.scene.georeference.transform == gdal.Open(str(path)).GetGeoTransform()


def test_a_single_time_step_is_looked_through(tmp_path):
    arrays = {"a": (VALUES.transpose(1, 2, 0)[None], ("time", "y", "x", "wavelength"))}
    assert_array_equal(read(write_container(tmp_path / "a.nc", arrays)), VALUES)
    arrays = {"a": (VALUES.transpose(1, 2, 0)[:, :, None], ("y", "x", "time", "wavelength"))}
    assert_array_equal(read(write_container(tmp_path / "b.nc", arrays)), VALUES)
    arrays = {"a": (np.stack([VALUES, VALUES]), ("time", "band", "y", "x"))}
    assert "more than three dimensions" in refusal(read, write_container(tmp_path / "c.nc", arrays))


def test_unnamed_axes_are_never_guessed_in_silence(tmp_path):
    path = write_container(tmp_path / "a.h5", {"a": (VALUES.transpose(1, 2, 0), NAMELESS)})
    assert "9 x 11 x 7 holds the bands: set BAND_AXIS" in refusal(read, path)
    assert_array_equal(read(path, band_axis=BandAxis.LAST), VALUES)
    assert_array_equal(read(path, band_axis=BandAxis.FIRST), VALUES.transpose(1, 2, 0))
    square, log = sample((20, 9, 9), "f4"), Log()
    assert_array_equal(
        read(write_container(tmp_path / "b.h5", {"a": (square.transpose(1, 2, 0), NAMELESS)}), log), square
    )
    assert "last axis" in log.warnings[0] and "BAND_AXIS" in log.warnings[0]


@pytest.mark.parametrize(("axis", "order"), [(BandAxis.LAST, (1, 2, 0)), (BandAxis.MIDDLE, (1, 0, 2))])
def test_the_setting_also_mends_a_geotiff_that_was_converted_the_wrong_way(tmp_path, axis, order):
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", VALUES.transpose(order)), band_axis=axis), VALUES)
