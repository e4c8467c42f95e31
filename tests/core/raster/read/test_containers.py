import itertools
import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from container_samples import opened, write_container
from numpy.testing import assert_allclose, assert_array_equal
from raster_samples import NORTH_UP, Log, copy, crs, gdal, gdal_mode, read, refusal, sample, stored, write_tiff  # noqa: F401

from lrtdahl.core.raster import BandAxis, open_raster

VALUES = sample((7, 9, 11), "f4")
NAMELESS = ("d0", "d1", "d2")


@pytest.mark.parametrize("suffix", ["nc", "h5"])
def test_a_container_lists_its_rasters_and_each_name_opens(tmp_path, suffix):
    axes = ("y", "x", "bands")
    arrays = {"radiance": (VALUES.transpose(1, 2, 0), axes), "counts": (VALUES.transpose(1, 2, 0) + 1, axes)}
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
        "lat": (50.0 + np.arange(9), ("lat",), {"units": "degrees_north"}),
        "lon": (np.arange(11.0), ("lon",), {"units": "degrees_east"}),
    }
    path = write_container(tmp_path / "a.nc", arrays)
    assert_array_equal(read(path), stored(path))
    with open_raster(path) as cube:
        assert cube.scene.georeference.transform == gdal.Open(str(path)).GetGeoTransform(can_return_null=True)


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


def test_the_one_plain_cube_is_opened_and_announced(tmp_path):
    axes = ("band", "y", "x")
    arrays = {name: (VALUES + n, axes) for n, name in enumerate(("radiance", "radiance_error", "quality_flags"))}
    found = opened(write_container(tmp_path / "a.nc", {**arrays, "elevation": (VALUES[0], axes[1:])}))
    assert_array_equal(found.values, VALUES)
    assert "/radiance of a.nc is read" in found.said and not found.warnings


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize(("down", "across"), [(1, 1), (-1, 1), (1, -1)])
def test_a_map_has_north_at_the_top_however_it_is_stored(tmp_path, order, down, across):
    y, x = 5799985 - 30.0 * np.arange(9), 500015 + 30.0 * np.arange(11)
    values = VALUES[:, ::down, ::across].transpose(order)
    arrays = {
        "a": (values, [("band", "y", "x")[axis] for axis in order], {"grid_mapping": "crs"}),
        "y": (y[::down], ("y",), {"standard_name": "projection_y_coordinate"}),
        "x": (x[::across], ("x",), {"standard_name": "projection_x_coordinate"}),
        "crs": (np.int32(0), (), {"spatial_ref": crs(32633).ExportToWkt()}),
    }
    found = opened(write_container(tmp_path / "a.nc", arrays), window=(0, 0, 8, 7), first_band=2)
    assert_array_equal(found.values, VALUES[1:, :7, :8])
    assert found.place.transform == NORTH_UP and "33N" in found.place.crs


def test_an_array_that_is_no_map_keeps_its_stored_order(tmp_path):
    arrays = {"a": (VALUES, ("band", "y", "x"))}
    assert_array_equal(read(write_container(tmp_path / "a.nc", arrays)), VALUES)
    counted = {**arrays, "y": (np.arange(9), ("y",)), "x": (np.arange(11), ("x",))}
    assert_array_equal(read(write_container(tmp_path / "b.nc", counted)), VALUES)


@pytest.mark.parametrize("transform", [None, NORTH_UP])
@pytest.mark.parametrize("kind", ["NC", "NC4"])
def test_a_file_of_gdals_own_with_a_variable_a_band(tmp_path, transform, kind):
    values = sample((12, 50, 60)) * 9
    tiff = write_tiff(tmp_path / "a.tif", values, transform=transform)
    gdal.Translate(str(tmp_path / "a.nc"), str(tiff), creationOptions=[f"FORMAT={kind}"])
    found = opened(tmp_path / "a.nc")
    assert_array_equal(found.values, values)
    assert found.place.transform == transform
    os.truncate(tmp_path / "a.nc", (tmp_path / "a.nc").stat().st_size // 2)
    assert re.search("truncated|cut short", refusal(read, tmp_path / "a.nc"))


def test_families_of_variables_are_listed_and_ordered_by_wavelength(tmp_path):
    centres = (1600, 490, 865)
    arrays = {f"{kind}_{nm}": (VALUES[n], ("y", "x")) for kind in ("rhot", "rhos") for n, nm in enumerate(centres)}
    path = write_container(tmp_path / "a.nc", {**arrays, "l2_flags": (VALUES[0], ("y", "x"))})
    assert f'NETCDF:"{path}":rhos_*' in refusal(read, path)
    found = opened(f'NETCDF:"{path}":rhos_*')
    assert_array_equal(found.values, VALUES[[1, 2, 0]])
    assert found.wavelengths == (490, 865, 1600)
    colours = {name: (VALUES[n], ("y", "x")) for n, name in enumerate(("swir1", "red", "swir2", "blue"))}
    assert_array_equal(read(write_container(tmp_path / "b.nc", colours)), VALUES[[3, 1, 0, 2]])


@pytest.mark.parametrize(
    ("name", "factor", "own"),
    [("centres", 1, {"units": "nm"}), ("band", 1, {}), ("lambda", 1e-9, {"units": "m"}), ("Wavelengths", 1, {})],
)
def test_any_list_of_wavelengths_that_fits_the_bands(tmp_path, name, factor, own):
    centres = 400.0 + 50 * np.arange(7)
    arrays = {"a": (VALUES, ("band", "y", "x")), name: (centres * factor, ("band",), own)}
    assert opened(write_container(tmp_path / "a.nc", arrays)).wavelengths == tuple(centres)


@pytest.mark.parametrize(
    ("own", "valid"),
    [
        ({"valid_range": np.array([10, 100], "i2")}, (VALUES >= 10) & (VALUES <= 100)),
        ({"valid_min": np.int16(10)}, VALUES >= 10),
        ({"valid_max": np.float32(0.1), "scale_factor": 0.001}, VALUES <= 100),
        ({"valid_max": np.float32(100), "scale_factor": 0.0001}, VALUES <= 100),
        ({"missing_value": np.array([7, 8], "i2"), "_FillValue": 9}, ~np.isin(VALUES, (7, 8, 9))),
    ],
)
def test_values_that_the_file_calls_invalid_are_gaps_in_the_output_too(tmp_path, own, valid):
    path = write_container(tmp_path / "a.nc", {"a": (VALUES.astype("i2"), ("band", "y", "x"), own)})
    assert_array_equal(read(path), np.where(valid, VALUES, np.nan))
    assert_array_equal(read(copy(path, tmp_path / "a.tif", keep_type=True), edge_fill=1), read(path))


def test_signed_integers_that_stand_for_unsigned_ones(tmp_path):
    values = VALUES.astype("u2") * 500
    values[1, 2, 3] = 65535
    own = {"_Unsigned": "true", "_FillValue": -1}
    path = write_container(tmp_path / "a.nc", {"a": (values.view("i2"), ("band", "y", "x"), own)})
    assert_array_equal(read(path), np.where(values == 65535, np.nan, values))


@pytest.mark.parametrize("output", ["out.tif", "out.bsq"])
def test_part_of_a_curved_swath_warps_to_where_the_whole_does(tmp_path, output):
    rows, columns = np.mgrid[:40, :50]
    x, y = 10 + 0.01 * columns + 6e-6 * (columns - 25) ** 3, 50 - 0.01 * rows
    axes = ("lines", "pixels")
    arrays = {"a": (np.stack([x, y]), ("band", *axes)), "lon": (x, axes), "lat": (y, axes)}
    path = write_container(tmp_path / "a.nc", arrays)
    assert "gdalwarp -geoloc" in opened(path).warnings[0]
    target = copy(path, tmp_path / output, window=(20, 15, 25, 20))
    assert gdal.Open(str(target)).GetGCPCount() > 100
    for method in ("geoloc", "tps"):
        bounds = {"outputBounds": (10.25, 49.7, 10.45, 49.8), "width": 20, "height": 10}
        warped = gdal.Warp("", str(target), format="MEM", **bounds, **{method: True}).ReadAsArray()
        assert_allclose(
            warped, np.meshgrid(np.linspace(10.255, 10.445, 20), np.linspace(49.795, 49.705, 10)), atol=0.011
        )


def test_a_swath_across_the_date_line_stays_in_one_piece(tmp_path):
    rows, columns = np.mgrid[:9, :11]
    axes = ("lines", "pixels")
    arrays = {"a": (VALUES, ("band", *axes)), "lon": ((355 + columns) % 360 - 180, axes), "lat": (-rows, axes)}
    found = opened(write_container(tmp_path / "a.nc", arrays))
    assert {point.x for point in found.place.points} == set(range(175, 186)) and not found.warnings


def test_hdf5_prints_nothing_on_any_thread_and_a_cut_file_is_refused(tmp_path, capfd):
    path = write_container(tmp_path / "a.nc", {"a": (VALUES, ("band", "y", "x"))}, options=["COMPRESS=DEFLATE"])
    with ThreadPoolExecutor(1) as pool:
        assert_array_equal(pool.submit(read, path).result(), VALUES)
    path.write_bytes(path.read_bytes()[:-200])
    assert "cut short" in refusal(read, path)
    assert capfd.readouterr().err == ""
