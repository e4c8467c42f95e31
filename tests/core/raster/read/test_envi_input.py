import gzip

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from raster_samples import ORDERS, Log, envi_text, gdal_mode, read, refusal, sample, write_envi, write_tiff  # noqa: F401

from lrtdahl.core.raster import open_raster

VALUES = sample((3, 20, 30))
MORE = (
    "band names = {bleu \u00e9,\n green, red}\nwavelength = {0.4, 0.5,\n 0.6}\nwavelength units = \u00b5m\n"
    "data ignore value = 7\nmap info = {UTM, 1, 1, 500000, 5800000, 30, 30, 33, North, WGS-84, rotation=30}\n"
)
TEXT = envi_text(VALUES, "bil", MORE)
HEADERS = {
    "plain": TEXT.encode(),
    "latin-1": TEXT.encode("latin-1"),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "mixed encodings": TEXT.encode() + b"sensor type = cam\xe9ra",
    "quoted values": TEXT.replace("= bil", '= "bil"').replace("{0.4", '"{0.4').replace("0.6}", '0.6}"').encode(),
    "utf-16": TEXT.encode("utf-16"),
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "tabs": TEXT.replace(" = ", "\t=\t").replace(", ", "\t,\t").replace("\n", "\t\n\t").encode(),
    "comments": TEXT.replace("\n", "\n; bands = 9 {\n")
    .replace("= bil", "= bil ; by line")
    .replace("= 7", "= 7 # gap")
    .encode(),
    "blank lines": ("\n" + TEXT.replace("\n", "\n\n")).encode(),
    "capitals": TEXT.upper().replace("\u039cM", "UM").replace("BLEU \u00c9", "bleu \u00e9").encode(),
    "brace on the next line": TEXT.replace("= {", "=\n{").encode(),
    "fields inside the description": (TEXT + "description = {\nlines = 1\nbyte order = 1}").encode(),
}


@pytest.mark.parametrize("interleave", ORDERS)
@pytest.mark.parametrize("dtype", ["<i2", ">i2", ">f4"])
@pytest.mark.parametrize("zipped", [False, True])
def test_every_layout_gives_the_same_values(tmp_path, interleave, dtype, zipped):
    path = write_envi(tmp_path / "a.img", VALUES.astype(dtype), interleave, offset=13)
    if zipped:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert_array_equal(read(path), VALUES)
    assert_array_equal(read(path, window=(7, 3, 5, 9), first_band=2), VALUES[1:, 3:12, 7:12])


@pytest.mark.parametrize(
    ("data", "header"),
    [
        ("a", "a.hdr"),
        ("a.cube", "a.hdr"),
        ("a.bil", "a.bil.hdr"),
        ("A.BIL", "A.HDR"),
        ("A.DAT", "a.hdr"),
        ("a.v1.2", "a.v1.2.hdr"),
        ("a.bil.gz", "a.hdr"),
        ("sc\u00e8ne \u9ad8\u5149\u8c31 [1].raw", "sc\u00e8ne \u9ad8\u5149\u8c31 [1].hdr"),
    ],
)
def test_either_file_of_a_pair_can_be_chosen(tmp_path, data, header):
    write_envi(tmp_path / data, VALUES, header=tmp_path / header)
    (tmp_path / header).with_suffix(".sta").write_bytes(b"statistics")
    assert_array_equal(read(tmp_path / data), VALUES)
    assert_array_equal(read(tmp_path / header), VALUES)


@pytest.mark.parametrize("form", HEADERS)
def test_headers_as_editors_save_them(tmp_path, form):
    path = write_envi(tmp_path / "a.bil", VALUES, "bil")
    (tmp_path / "a.hdr").write_bytes(HEADERS[form])
    log = Log()
    assert_array_equal(read(path, log), np.where(VALUES == 7, np.nan, VALUES))
    assert not log.warnings
    with open_raster(path) as cube:
        assert (cube.wavelengths, cube.wavelength_units) == ((0.4, 0.5, 0.6), "Micrometers")
        assert cube.band_labels[0] == "bleu \u00e9 (0.4 Micrometers)"
        assert cube.scene.georeference.transform[:3] == pytest.approx((500000, 30 * np.sqrt(0.75), 15))
        assert "33N" in cube.scene.georeference.crs or "Zone 33" in cube.scene.georeference.crs


def test_a_geotiff_beside_a_header_of_the_same_name_is_not_taken_for_its_data(tmp_path):
    write_envi(tmp_path / "a.bsq", VALUES)
    write_tiff(tmp_path / "a.tif", VALUES + 1)
    assert_array_equal(read(tmp_path / "a.tif"), VALUES + 1)
    assert_array_equal(read(tmp_path / "a.hdr"), VALUES)


def test_a_header_can_describe_a_geotiff(tmp_path):
    write_tiff(tmp_path / "a.tif", VALUES, "COMPRESS=LZW")
    (tmp_path / "a.hdr").write_text(envi_text(VALUES, more="file type = TIFF\nwavelength = {400, 500, 600}"))
    with open_raster(tmp_path / "a.hdr") as cube:
        assert cube.wavelengths == (400, 500, 600)
        assert_array_equal(cube.read(slice(0, 20), slice(0, 30)), VALUES)


def test_a_header_with_no_data_file_or_with_two_says_so(tmp_path):
    write_envi(tmp_path / "a.bsq", VALUES)
    write_envi(tmp_path / "a.dat", VALUES)
    assert "a.bsq, a.dat" in refusal(read, tmp_path / "a.hdr")
    (tmp_path / "a.hdr").rename(tmp_path / "b.hdr")
    assert "no data file" in refusal(read, tmp_path / "b.hdr")
    assert "without its .hdr" in refusal(read, tmp_path / "a.bsq")


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("lines = 20", "", "add its 'lines' line"),
        ("interleave = bil", "", "add its 'interleave' line"),
        ("= bil", "= row", "bsq, bil or bip"),
        ("lines = 20", "lines = -20", "whole number"),
        ("lines = 20", "lines = many", "must be a number"),
        ("lines = 20", "lines = 21", "truncated"),
        ("type = 2", "type = 6", "complex"),
        ("type = 2", "type = 7", "'data type = 7'"),
        ("order = 0", "order = 2", "0 or 1"),
        ("0.6}", "0.6", "'wavelength' has no closing brace"),
        ("lines = 20", "lines = 2000000000", "limit"),
        ("bands = 3", "bands = 2000000000", "limit"),
        ("ENVI", "ENVI\nmajor frame offsets = {4, 0}", "frame offsets"),
    ],
)
def test_a_faulty_header_is_named_with_its_fault(tmp_path, old, new, expected):
    path = write_envi(tmp_path / "a.bil", VALUES, "bil")
    (tmp_path / "a.hdr").write_bytes(TEXT.replace(old, new).encode())
    assert expected in refusal(read, path)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("byte order = 0", "", "little-endian"),
        ("0.4, ", "", "2 values in 'wavelength'"),
        ("0.5", "green", "no number"),
        ("= 20", "= 19", "only"),
    ],
)
def test_a_doubtful_header_gives_a_warning(tmp_path, old, new, expected):
    path, log = write_envi(tmp_path / "a.bil", VALUES, "bil"), Log()
    (tmp_path / "a.hdr").write_bytes(TEXT.replace(old, new).encode())
    read(path, log)
    assert [expected in warning for warning in log.warnings] == [True]


@pytest.mark.parametrize("harm", [lambda data: data[:-500], lambda data: data[:-8] + bytes(8)])
def test_a_cut_or_corrupt_gzip_file_is_refused(tmp_path, harm):
    path = write_envi(tmp_path / "a.bsq", VALUES, more="file compression = 1")
    path.write_bytes(harm(gzip.compress(path.read_bytes())))
    assert "truncated or damaged" in refusal(read, path)


def test_values_that_start_like_a_gzip_file_are_values(tmp_path):
    values = sample(dtype="u1")
    values[0, 0, :3] = 0x1F, 0x8B, 0x08
    assert_array_equal(read(write_envi(tmp_path / "a.bsq", values)), values)
