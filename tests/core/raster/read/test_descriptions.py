"""What headers, side-cars and names say of a raster, and bands that hold no image."""

import numpy as np
import pytest
from container_samples import opened
from numpy.testing import assert_array_equal
from raster_samples import (  # noqa: F401
    NORTH_UP,
    copy,
    envi_text,
    gdal,
    gdal_mode,
    read,
    refusal,
    sample,
    stored,
    write_envi,
    write_tiff,
)

from lrtdahl.core import denoise_file
from lrtdahl.core.raster import BandAxis

VALUES = sample((3, 20, 30), "u1")
MORE = (
    "wavelength = {400, 500, 600}\ndata gain values = {2, 2, 2}\ndata ignore value = 7\n"
    "map info = {UTM, 1, 1, 500000, 5800000, 30, 30, 33, North, WGS-84}\n"
)


def named(path, values, names):
    def edit(dataset):
        for number, name in enumerate(names, 1):
            dataset.GetRasterBand(number).SetDescription(name)

    return write_tiff(path, values, edit=edit)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.img"])
def test_a_header_beside_any_format_gives_its_metadata(tmp_path, name):
    gdal.Translate(str(tmp_path / name), str(write_tiff(tmp_path / "b.tif", VALUES)))
    (tmp_path / "a.hdr").write_text(envi_text(VALUES, more=MORE))
    for source in (name, "a.hdr"):
        found = opened(tmp_path / source)
        assert_array_equal(found.values, np.where(VALUES == 7, np.nan, VALUES))
        assert (found.wavelengths, found.bands[0].scale, found.place.transform) == ((400, 500, 600), 2, NORTH_UP)
    (tmp_path / "a.hdr").write_text(envi_text(VALUES[:, :9], more=MORE))
    found = opened(tmp_path / name)
    assert found.wavelengths is None and "another size" in found.warnings[0]


def test_a_header_picks_the_file_whose_size_fits_and_is_that_files_alone(tmp_path):
    write_envi(tmp_path / "a.bil", VALUES, "bil", MORE, header=tmp_path / "a.hdr")
    (tmp_path / "a.times").write_text("0.1\n0.2\n")
    (tmp_path / "a.lcf").write_bytes(bytes(9000))
    assert opened(tmp_path / "a.hdr").values.shape == VALUES.shape
    assert opened(write_tiff(tmp_path / "a.tif", VALUES)).bands[0].scale == 1


def test_an_esri_header(tmp_path):
    gdal.Translate(
        str(tmp_path / "a.bil"), str(write_tiff(tmp_path / "a.tif", VALUES, transform=NORTH_UP)), format="EHdr"
    )
    (tmp_path / "a.stx").write_text("1 0 120 60 30\n")
    found = opened(tmp_path / "a.hdr")
    assert_array_equal(found.values, VALUES)
    assert found.place.transform == NORTH_UP
    (tmp_path / "a.hdr").write_text("Notes on the flight")
    assert "neither an ENVI nor an ESRI header" in refusal(read, tmp_path / "a.hdr")


@pytest.mark.parametrize("start", [b"\xff\xd8\xff\xe0", b"II*\0", b"BM\0\0", b"P5\n ", b"\x89HDF\r\n\x1a\n"])
def test_values_that_start_like_another_format_are_values(tmp_path, start):
    values = VALUES.copy()
    values[0, 0, : len(start)] = list(start)
    assert_array_equal(read(write_envi(tmp_path / "a.bsq", values)), values)


@pytest.mark.parametrize("name", ["a.bsq", "a.tif"])
def test_a_sidecar_gets_a_warning_only_where_it_overrules(tmp_path, name):
    values = VALUES.astype("i2")
    values[1, 5, 5] = -32768
    if name == "a.tif":
        path = write_tiff(tmp_path / name, values, nodata=-32768, transform=NORTH_UP)
    else:
        path = write_envi(tmp_path / name, values, more=MORE.replace("= 7", "= -32768"))
    dataset = gdal.Open(str(path))
    dataset.GetRasterBand(1).ComputeStatistics(False)
    del dataset
    assert (tmp_path / f"{name}.aux.xml").exists() and not opened(path).warnings
    assert not opened(copy(path, tmp_path / "own.bsq")).warnings
    (tmp_path / f"{name}.aux.xml").write_text(
        '<PAMDataset><GeoTransform>0, 2, 0, 0, 0, -2</GeoTransform><PAMRasterBand band="2">'
        "<NoDataValue>0</NoDataValue></PAMRasterBand></PAMDataset>"
    )
    found = opened(path)
    assert f"{name}.aux.xml overrules" in found.warnings[0] and np.isnan(found.values[1, 5, 5])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (("B1 450.5nm", "Band 2 - 550 nm", "red (640-660 nm)"), (450.5, 550, 650)),
        (("0,45 \u00b5m", "0.55um", "b_0.65_microns"), (0.45, 0.55, 0.65)),
        (("Rrs_443", "Rrs_490", "Rrs_560"), (443, 490, 560)),
        (("450.1", "455.2", "460.3"), (450.1, 455.2, 460.3)),
        (("Band 201", "Band 202", "Band 204"), None),
        (("2000", "2005", "2010"), None),
        (("201", "202", "203"), None),
        (("rain 10 mm", "rain 20 mm", "rain 30 mm"), None),
    ],
)
def test_wavelengths_in_band_names(tmp_path, names, expected):
    assert opened(named(tmp_path / "a.tif", VALUES, names)).wavelengths == expected


def test_a_list_and_a_valid_range_in_a_geotiffs_metadata(tmp_path):
    items = {"WAVELENGTHS": "[450 550 650]", "valid_range": "{10,100}"}
    found = opened(write_tiff(tmp_path / "a.tif", VALUES, edit=lambda dataset: dataset.SetMetadata(items)))
    assert_array_equal(found.values, np.where((VALUES >= 10) & (VALUES <= 100), VALUES, np.nan))
    assert found.wavelengths == (450, 550, 650)


@pytest.mark.parametrize(
    ("name", "flags", "passes"),
    [
        ("QA_PIXEL", np.random.default_rng(1).integers(0, 999, (40, 50)), True),
        ("", np.random.default_rng(1).choice([21824, 22280, 23888], (40, 50)), True),
        ("", np.random.default_rng(1).integers(3, 9, (4, 5)).repeat(10, 0).repeat(10, 1), True),
        ("B10", np.random.default_rng(1).integers(1005, 1015, (40, 50)), False),  # a cirrus band under a clear sky
        ("Mask (Band 6:scene)", np.random.default_rng(1).integers(0, 999, (40, 50)), False),
    ],
)
def test_a_band_of_flags_or_classes_passes_through_even_where_the_others_are_fill(tmp_path, name, flags, passes):
    values = np.random.default_rng(0).normal(3000, 200, (6, 40, 50)).astype("u2")
    values[:, :4], values[5] = 0, flags
    path = named(tmp_path / "a.tif", values, [""] * 5 + [name])
    found = opened(path)
    assert (found.bad == {5}) == ("pass through" in found.said) == passes
    if passes:
        denoise_file(path, tmp_path / "out.tif")
        assert_array_equal(stored(tmp_path / "out.tif")[5], flags)
        assert np.isnan(found.values[:5, :4]).all()


def test_a_palette_is_refused_unless_it_is_a_ramp_of_greys(tmp_path):
    def with_colours(name, colour):
        table = gdal.ColorTable()
        for index in range(256):
            table.SetColorEntry(index, colour(index))
        return write_tiff(tmp_path / name, VALUES[:1], edit=lambda each: each.GetRasterBand(1).SetColorTable(table))

    assert "PCT to RGB" in refusal(read, with_colours("hues.tif", lambda index: (index, 0, 255 - index)))
    assert_array_equal(read(with_colours("greys.tif", lambda index: (index,) * 3)), VALUES[:1])
    classes = write_envi(tmp_path / "b", VALUES[:1], more="file type = ENVI Classification")
    assert "map of classes" in refusal(read, classes)


def test_what_another_band_axis_cannot_keep_gets_a_warning(tmp_path):
    path = write_tiff(tmp_path / "a.tif", VALUES, transform=NORTH_UP)
    assert "not kept" in opened(path, band_axis=BandAxis.LAST).warnings[0]
