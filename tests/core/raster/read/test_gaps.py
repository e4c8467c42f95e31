import numpy as np
import pytest
from numpy.testing import assert_array_equal
from raster_samples import Log, gdal, gdal_mode, read, sample, with_gaps, write_envi, write_tiff  # noqa: F401

from lrtdahl.core.raster import EdgeFill, open_raster

VALUES = sample()
ROWS, COLUMNS = np.mgrid[:20, :30]
HOLE = (abs(ROWS - 9) < 3) & (abs(COLUMNS - 12) < 5)
COLLAR = (ROWS + COLUMNS < 12) | (COLUMNS - ROWS > 24)


@pytest.mark.parametrize(
    ("dtype", "value", "declared"),
    [
        ("i2", -32768, True),
        ("u4", 2**32 - 1, True),
        ("f4", -9999.9, True),
        ("f4", np.nan, False),
        ("f4", np.inf, False),
        ("f8", -np.inf, False),
        ("f4", np.finfo("f4").min, False),
        ("f4", -3.4e38, False),
        ("f8", np.finfo("f8").min, False),
    ],
)
def test_values_that_mean_no_data(tmp_path, dtype, value, declared):
    values = VALUES.astype(dtype)
    values[2, HOLE] = value
    expected = VALUES.astype(float)
    expected[2, HOLE] = np.nan
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values, nodata=value if declared else None)), expected)
    more = f"data ignore value = {value}" if declared else ""
    assert_array_equal(read(write_envi(tmp_path / "b", values, more=more)), expected)


@pytest.mark.parametrize("form", ["internal", "beside a GeoTIFF", "beside ENVI", "for each band"])
def test_a_mask_band(tmp_path, form):
    path = write_envi(tmp_path / "a", VALUES) if "ENVI" in form else write_tiff(tmp_path / "a.tif", VALUES)
    gaps = np.broadcast_to(HOLE, VALUES.shape).copy()
    dataset = gdal.Open(str(path), gdal.GA_Update)
    gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", "YES" if form == "internal" else "NO")
    if form == "for each band":
        for number in range(1, 7):
            dataset.GetRasterBand(number).CreateMaskBand(0)
    else:
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", None)
    gaps[3] ^= form == "for each band"
    for number, band in enumerate(gaps, 1):
        dataset.GetRasterBand(number).GetMaskBand().WriteArray(np.where(band, 0, 255))
    del dataset
    assert_array_equal(read(path), with_gaps(VALUES, gaps))
    assert_array_equal(read(path, window=(9, 8, 9, 9), first_band=3), with_gaps(VALUES, gaps)[2:, 8:17, 9:18])


def test_an_alpha_band_masks_and_is_no_band(tmp_path):
    values = np.concatenate([VALUES, np.where(HOLE, 0, 255)[None].astype("i2")])
    path = write_tiff(
        tmp_path / "a.tif",
        values,
        edit=lambda dataset: dataset.GetRasterBand(7).SetColorInterpretation(gdal.GCI_AlphaBand),
    )
    assert_array_equal(read(path), with_gaps(VALUES, HOLE))


def test_an_infrared_band_that_gdal_labelled_alpha_is_kept(tmp_path):
    values, log = sample((4, 20, 30), "u1"), Log()
    values[3, 5, 5] = 0
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values), log), values)
    assert "labelled alpha" in log.warnings[0]


def test_ranges_set_on_a_layer_follow_the_bands_of_the_file(tmp_path):
    ranges = [[], [(5, 5), (100, np.nan)], [(np.nan, 20)]]
    expected = VALUES.astype(float)
    expected[1, (VALUES[1] == 5) | (VALUES[1] >= 100)] = expected[2, VALUES[2] <= 20] = np.nan
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", VALUES), layer_nodata=ranges, first_band=2), expected[1:])


@pytest.mark.parametrize(("fill", "bands"), [(0, 6), (-9999, 6), (-0.005, 6), (65535, 6), (0, 1), (-9999, 3)])
def test_an_undeclared_fill_is_left_out_with_a_warning_unless_overruled(tmp_path, fill, bands):
    values, log = np.where(COLLAR, np.float32(fill), VALUES[:bands].astype("f4")), Log()
    path = write_tiff(tmp_path / "a.tif", values)
    assert_array_equal(read(path, log), with_gaps(values, COLLAR))
    assert f"{fill} in all bands" in log.warnings[0] and "EDGE_FILL" in log.warnings[0]
    assert_array_equal(read(path, log, edge_fill=EdgeFill.KEEP), values)
    assert len(log.warnings) == 1


def test_a_fill_is_found_past_bad_and_empty_bands_and_spares_the_same_value_elsewhere(tmp_path):
    values = np.where(COLLAR, 0, VALUES).astype("f4")
    values[0], values[3], values[4, HOLE] = VALUES[0], np.nan, 0
    path = write_envi(tmp_path / "a", values, more="bbl = {0, 1, 1, 1, 1, 1}")
    assert_array_equal(read(path), with_gaps(values, COLLAR))
    with open_raster(path) as cube:
        assert cube.bad_bands == {0}


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (np.s_[:, :, 10:13], 0),  # a dead line
        (np.s_[:, COLLAR], 4095),  # saturation
        (np.s_[1:, COLLAR], 0),  # not all bands
        (np.s_[:, HOLE], 0),  # not at the edge
    ],
)
def test_what_only_resembles_a_fill_is_data(tmp_path, where, value):
    values, log = VALUES.copy(), Log()
    values[where] = value
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values), log), values)
    assert not log.warnings


def test_impulses_in_a_single_band_are_no_fill(tmp_path):
    values = np.where(np.random.default_rng(0).random((1, 20, 30)) < 0.2, 0, VALUES[:1])
    values[0, 0, 0] = 0
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values)), values)


def test_a_fill_that_differs_by_band(tmp_path):
    fills = np.array([0, -9999, -50, 0, -9999, 0], "i2")[:, None, None]
    values, log = np.where(COLLAR, fills, VALUES), Log()
    values[1, 9, 15], values[2, 9, 15] = -9999, -50
    expected = with_gaps(values, COLLAR | (values == -9999))
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values), log), expected)
    assert len(log.warnings) == 1
    listed = write_envi(tmp_path / "b", values, more="data ignore value = {0, -9999, -50, 0, -9999, 0}")
    assert_array_equal(read(listed), with_gaps(values, values == fills))


def test_noise_that_is_negative_in_all_bands_is_no_fill(tmp_path):
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", -VALUES)), -VALUES)


def test_a_marker_inside_the_scene_is_a_gap_unless_the_data_reach_it(tmp_path):
    values, log = VALUES.copy(), Log()
    values[2, HOLE] = -9999
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values), log), with_gaps(values, values < 0))
    assert "-9999" in log.warnings[0]
    assert_array_equal(read(tmp_path / "a.tif", edge_fill=EdgeFill.KEEP), values)
    values[3] = -9990 - VALUES[3]
    assert_array_equal(read(write_tiff(tmp_path / "b.tif", values)), values)


@pytest.mark.parametrize("slope", [0, 0.15])
def test_scan_gaps_that_lie_a_little_apart_in_each_band(tmp_path, slope):
    bands, rows, columns = np.mgrid[:6, :120, :90]
    gaps = (rows + bands % 3 + slope * columns + 20) % 32 < 6 - columns / 20
    values, log = np.where(gaps, 0, sample(gaps.shape, "u1")), Log()
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values), log), with_gaps(values, gaps))
    assert "differ from band to band" in log.warnings[-1]


def test_dead_lines_and_impulses_beside_a_fill_of_0_are_left_to_be_repaired(tmp_path):
    rows, columns = np.mgrid[:90, :90]
    collar = (rows + columns < 30) | (columns - rows > 60)
    values = np.where(collar, 0, sample((6, 90, 90)))
    values[1, :, 20:22] = values[2, 25] = values[3, np.random.default_rng(0).random((90, 90)) < 0.1] = 0
    assert_array_equal(read(write_tiff(tmp_path / "a.tif", values)), with_gaps(values, collar))
