"""Rasters that are spread over files or pages, or packed into archives."""

import gc
import os
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from container_samples import opened, write_container
from numpy.testing import assert_array_equal
from raster_samples import NORTH_UP, copy, gdal, gdal_mode, read, refusal, sample, write_envi, write_tiff  # noqa: F401

VALUES = sample((6, 20, 30))


def test_files_chosen_together_keep_their_own_types_gaps_and_names(tmp_path):
    parts = {"b_450nm": VALUES[:1].astype("u1"), "R&D; two": VALUES[1:3], "b3": VALUES[3:4] + np.float32(0.5)}
    paths = [
        write_tiff(tmp_path / f"{name}.tif", part, nodata=float(part[0, 0, 0]), transform=NORTH_UP)
        for name, part in parts.items()
    ]
    source = ";".join(map(str, paths))
    found = opened(source)
    assert_array_equal(found.values, np.concatenate([np.where(p == p[0, 0, 0], np.nan, p) for p in parts.values()]))
    assert (found.bands[0].wavelength, found.bands[3].name, found.place.transform) == ("450", "b3", NORTH_UP)
    assert "would overwrite" in refusal(copy, source, paths[2])


def test_members_of_other_formats_and_with_masks(tmp_path):
    masked = write_tiff(tmp_path / "c.tif", VALUES[4:5])
    dataset = gdal.Open(str(masked), gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.where(VALUES[4] > 50, 255, 0))
    del dataset
    paths = [
        write_envi(tmp_path / "a.bip", VALUES[:3], "bip"),
        write_container(tmp_path / "b.nc", {"a": (VALUES[3], ("y", "x"))}),
        masked,
        write_tiff(tmp_path / "d.tif", VALUES[5:]),
    ]
    expected = VALUES.astype(float)
    expected[4, VALUES[4] <= 50] = np.nan
    assert_array_equal(read(";".join(map(str, paths))), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="this system does not list a process's open files")
def test_no_file_stays_open_until_garbage_is_collected(tmp_path):
    tiff = write_tiff(tmp_path / "a.tif", VALUES, "COMPRESS=LZW")
    container = write_container(tmp_path / "b.nc", {"a": (VALUES, ("band", "y", "x"))})
    gc.disable()
    try:
        assert [len(read(source)) for source in (tiff, f"{tiff};{tiff}", f"{tiff};{container}")] == [6, 12, 12]
        held = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
    finally:
        gc.enable()
    assert [path for path in held if path.startswith(str(tmp_path))] == []


def test_files_of_other_ground_are_refused_and_coarser_ones_repeated(tmp_path):
    first = write_tiff(tmp_path / "a.tif", VALUES[:1], transform=NORTH_UP)
    moved = write_tiff(tmp_path / "b.tif", VALUES[:1], transform=(500030, *NORTH_UP[1:]))
    assert "same ground" in refusal(read, f"{first};{moved}")
    assert "c.tif does not exist" in refusal(read, f"{first};{tmp_path / 'c.tif'}")
    coarse = write_tiff(tmp_path / "c.tif", VALUES[:1, :10, :15], transform=(500000, 60, 0, 5800000, 0, -60))
    found = opened(f"{coarse};{first}", window=(3, 5, 20, 10))
    assert_array_equal(found.values[0], VALUES[0].repeat(2, 0).repeat(2, 1)[5:15, 3:23])
    assert "repeated" in found.warnings[0]


def test_the_pages_of_a_tiff_are_its_bands_and_a_preview_is_named(tmp_path):
    path = tmp_path / "a.tif"
    for index, page in enumerate([*VALUES, VALUES[0, :5, :5]]):
        options = ["APPEND_SUBDATASET=YES"] if index else []
        gdal.GetDriverByName("GTiff").CreateCopy(
            str(path), gdal.Open(str(write_tiff(tmp_path / "page.tif", page[None]))), options=options
        )
    found = opened(path)
    assert_array_equal(found.values, VALUES)
    assert "6 of the 7 pages" in found.warnings[0]
    assert_array_equal(read(f"GTIFF_DIR:3:{path}"), VALUES[2:3])


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("interleave", ["bsq", "bip"])
def test_an_archive_with_one_raster(tmp_path, kind, interleave):
    folder = tmp_path / "packed" / "scene"
    folder.mkdir(parents=True)
    write_envi(folder / "a.dat", VALUES, interleave, "wavelength = {1, 2, 3, 4, 5, 6}")
    write_tiff(folder / "a_cloud_mask.tif", VALUES[:1])
    (folder / "README.txt").write_text("About the scene")
    (folder / "._a.dat").write_bytes(bytes(9))
    archive = shutil.make_archive(tmp_path / "a", kind, folder.parent)
    found = opened(archive, window=(2, 3, 9, 9))
    assert_array_equal(found.values, VALUES[:, 3:12, 2:11])
    assert found.wavelengths[5] == 6 and "a.dat in a." in found.said
    assert sorted(os.listdir(tmp_path)) == [os.path.basename(archive), "packed"]
    cut = tmp_path / f"cut{os.path.basename(archive)}"
    content = Path(archive).read_bytes()
    cut.write_bytes(content[: len(content.rstrip(b"\0")) * 3 // 4])
    assert "cut short" in refusal(read, cut)


def test_an_archive_of_band_files_of_several_rasters_or_cut_short(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as bands, zipfile.ZipFile(tmp_path / "b.zip", "w") as scenes:
        for index, name in enumerate(("B2", "B8", "B8A", "B10")):
            bands.write(write_tiff(tmp_path / "a.tif", VALUES[index : index + 1]), f"scene_{name}.tif")
        for name in ("june.tif", "july.tif"):
            scenes.write(tmp_path / "a.tif", name)
    assert_array_equal(read(tmp_path / "a.zip"), VALUES[:4])
    listed = refusal(read, tmp_path / "b.zip").partition("as the input: ")[2].removesuffix(".").split(", ")
    assert_array_equal([read(name) for name in listed], [VALUES[3:4]] * 2)
    (tmp_path / "c.zip").write_bytes((tmp_path / "a.zip").read_bytes()[:900])
    assert "cut short" in refusal(read, tmp_path / "c.zip")


@pytest.mark.parametrize("attribute", ["", ' relativeToVRT="1"', ' relativetoVRT="true"'])
def test_a_raw_vrt_finds_its_file_beside_it(tmp_path, attribute):
    VALUES[0].astype("<i2").tofile(tmp_path / "a.raw")
    (tmp_path / "a.vrt").write_text(
        '<VRTDataset rasterXSize="30" rasterYSize="20"><VRTRasterBand dataType="Int16" subClass="VRTRawRasterBand">'
        f"<SourceFilename{attribute}>a.raw</SourceFilename><ByteOrder>LSB</ByteOrder></VRTRasterBand></VRTDataset>"
    )
    assert_array_equal(read(tmp_path / "a.vrt"), VALUES[:1])
