"""Whatever text the input carries, the ENVI header reads back: here, in GDAL and in Spectral Python."""

import pytest
from raster_samples import copy, gdal, sample, write_tiff

from lrtdahl.core.raster import open_raster

envi = pytest.importorskip("spectral.io.envi")


@pytest.mark.parametrize("pattern", ["#{}", "; band {}", "# a = b {}"])
def test_a_long_list_of_names_that_begin_like_comments(tmp_path, pattern):
    names = [pattern.format(number) for number in range(1, 2001)]

    def name(dataset):
        for number, text in enumerate(names, 1):
            dataset.GetRasterBand(number).SetDescription(text)

    path = copy(write_tiff(tmp_path / "a.tif", sample((2000, 2, 2)), edit=name), tmp_path / "b.bsq")
    with open_raster(path) as cube:
        assert [band.name for band in cube.scene.bands] == names
    dataset = gdal.Open(str(path))
    assert [dataset.GetRasterBand(number).GetDescription() for number in range(1, 2001)] == names
    assert envi.read_envi_header(str(tmp_path / "b.hdr"))["band names"] == names


def test_wavelengths_are_kept_where_one_band_has_none(tmp_path, caplog):
    def describe(dataset):
        dataset.GetRasterBand(1).SetMetadata({"wavelength": "482.5", "fwhm": "60", "wavelength_units": "Nanometers"})
        dataset.GetRasterBand(2).SetDescription("QA_PIXEL")
        dataset.GetRasterBand(3).SetMetadata({"wavelength": "655", "wavelength_units": "Nanometers"})

    path = copy(write_tiff(tmp_path / "a.tif", sample((3, 4, 4)), edit=describe), tmp_path / "b.bsq")
    with open_raster(path) as cube:
        found = [(band.wavelength_text, band.fwhm) for band in cube.scene.bands]
    assert found == [("482.5 Nanometers", "60"), ("", ""), ("655 Nanometers", "")]
    assert gdal.Open(str(path)).GetRasterBand(3).GetMetadataItem("wavelength") == "655"
    assert len(caplog.messages) == 1 and "b.bsq.aux.xml" in caplog.messages[0]


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("note", "{never closed", "(never closed"),
        ("note", "opens { late", "opens ( late"),
        ("note", "{a {nested} list, b = {c}}", "{a (nested) list, b = (c)}"),
        ("note", "first; second # third", "{first; second # third}"),
        ("note", "two\nlines = 9", "two lines = 9"),
        ("#no{te", "1", "1"),
        pytest.param("note", "word " * 3000 + "end", "{" + "word " * 3000 + "end}", id="long text"),
        pytest.param("note", "{" + "1," * 6000 + "2}", "{" + "1," * 6000 + "2}", id="long list without spaces"),
    ],
)
def test_a_carried_value_stays_one_field(tmp_path, key, value, expected):
    def edit(dataset):
        dataset.SetMetadata({key: value}, "ENVI")
        dataset.GetRasterBand(1).SetDescription("after it")

    path = copy(write_tiff(tmp_path / "a.tif", sample((1, 2, 2)), edit=edit), tmp_path / "b.bsq")
    with open_raster(path) as cube:
        assert cube.scene.envi_fields["note"].replace(", ", ",") == expected.replace(", ", ",")
        assert (cube.shape, cube.scene.bands[0].name) == ((1, 2, 2), "after it")
    assert gdal.Open(str(path)).GetRasterBand(1).GetDescription() == "after it"
    assert envi.read_envi_header(str(tmp_path / "b.hdr"))["band names"] == ["after it"]
