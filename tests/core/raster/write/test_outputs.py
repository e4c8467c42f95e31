"""Failures lose nothing."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from raster_samples import (
    copy,
    gdal,
    gdal_mode,  # noqa: F401
    read,
    refusal,
    sample,
    snapshot,
    stored,
    write_envi,
    write_tiff,
)

from lrtdahl.core.errors import SolverError

VALUES = sample((4, 70, 90))
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and permissions")


def in_child(code, *paths):
    tests = str(Path(__file__).resolve().parents[3])
    start = f"import sys; sys.path.insert(0, {tests!r}); import os, tempfile, conftest; from raster_samples import *\n"
    mode = "gdal.UseExceptions()\n" if gdal.GetUseExceptions() else "gdal.DontUseExceptions()\n"
    return subprocess.run(
        [sys.executable, "-c", start + mode + code, *map(str, paths)], input="", capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("a.bsq", "a.bsq", "the input's a.bsq"),
        ("a.hdr", "a.bsq", "the input's a.bsq"),
        ("a.bsq", "a.bil", "the input's a.hdr"),
        ("a.bsq", "A.bil", "the input's a."),
        ("b.tif", "link.tif", "the input's b.tif"),
        ("b.tif", "folder.tif/../b.tif", "the input's b.tif"),
        ("outer.vrt", "b.tif", "the input's b.tif"),
        ("envi.vrt", "a.bip", "a."),
        ("b.tif", "a.bil", "the header of a.bsq"),
        ("b.tif", "c.png", "end the name in .tif"),
        ("b.tif", "absent/c.tif", "folder does not exist"),
        ("b.tif", "folder.tif", "not a file"),
        ("b.tif", "/vsimem/c.tif", "ordinary file"),
    ],
)
def test_an_output_that_would_harm_or_cannot_work_is_refused(tmp_path, source, target, expected):
    write_envi(tmp_path / "a.bsq", VALUES)
    os.link(write_tiff(tmp_path / "b.tif", VALUES), tmp_path / "link.tif")
    (tmp_path / "folder.tif").mkdir()
    for vrt, member in (("inner.vrt", "b.tif"), ("outer.vrt", "inner.vrt"), ("envi.vrt", "a.bsq")):
        gdal.Translate(str(tmp_path / vrt), str(tmp_path / member)).FlushCache()
    before = snapshot(tmp_path)
    assert expected in refusal(
        copy, tmp_path / source, target if target.startswith("/") else os.path.join(tmp_path, target)
    )
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["b.tif", "b.bsq"])
def test_an_earlier_output_survives_a_failed_run_and_gives_way_to_a_good_one(tmp_path, name):
    source = write_tiff(tmp_path / "a.tif", VALUES)
    dataset = gdal.Open(str(copy(source, tmp_path / name)))
    dataset.BuildOverviews("NEAREST", [2])
    dataset.GetRasterBand(1).ComputeStatistics(False)
    del dataset
    before, blocks = snapshot(tmp_path), []

    def diverge(values):
        blocks.append(values)
        if len(blocks) == 3:
            raise SolverError("The solver diverged.")
        return values + 1

    assert "diverged" in refusal(copy, source, tmp_path / name, diverge)
    assert snapshot(tmp_path) == before
    dataset = gdal.Open(str(copy(source, tmp_path / name, lambda values: values + 1)))
    assert_array_equal(dataset.ReadAsArray(), VALUES + 1)
    assert not dataset.GetRasterBand(1).GetOverviewCount()
    assert dataset.GetRasterBand(1).GetMetadataItem("STATISTICS_MEAN") is None


def test_a_header_named_after_the_whole_file_is_the_one_replaced(tmp_path):
    write_envi(tmp_path / "b.bsq", VALUES[:2], header=tmp_path / "b.bsq.hdr")
    assert_array_equal(stored(copy(write_tiff(tmp_path / "a.tif", VALUES), tmp_path / "b.bsq")), VALUES)


def test_a_killed_run_leaves_the_earlier_output_and_the_next_run_clears_up(tmp_path):
    source = write_tiff(tmp_path / "a.tif", VALUES)
    target = copy(source, tmp_path / "b.tif")
    code = "copy(*sys.argv[1:], lambda v: v + 1 if v.shape[1] == 64 else os.kill(os.getpid(), 9))"
    assert in_child(code, source, target).returncode in (-9, 9)
    assert_array_equal(read(target), VALUES)
    assert len(os.listdir(tmp_path)) == 3
    copy(source, tmp_path / "c.tif")
    assert sorted(os.listdir(tmp_path)) == ["a.tif", "b.tif", "c.tif"]


def test_a_run_leaves_the_drafts_of_a_living_one_alone(tmp_path):
    source = write_tiff(tmp_path / "a.tif", VALUES)
    copy(source, tmp_path / "b.tif", lambda values: copy(source, tmp_path / "c.tif") and values)
    assert_array_equal(read(tmp_path / "b.tif"), VALUES)


def test_a_disk_too_full_is_refused_before_the_work(tmp_path, monkeypatch):
    source, usage = write_tiff(tmp_path / "a.tif", VALUES), shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=50_000))
    assert "disk is too full" in refusal(copy, source, tmp_path / "b.tif", pytest.fail)
    assert os.listdir(tmp_path) == ["a.tif"]


@posix_only
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", ["b.tif", "b.bip"])
@pytest.mark.parametrize("midway", [False, True])
def test_a_disk_that_takes_no_more_leaves_the_earlier_output(tmp_path, name, midway):
    resource = pytest.importorskip("resource")
    source = write_tiff(tmp_path / "a.tif", VALUES)
    copy(source, tmp_path / name)
    before, limits = snapshot(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_up(values):
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
        return values

    try:
        if not midway:
            fill_up(None)
        message = refusal(copy, source, tmp_path / name, fill_up)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert f"{name} cannot be written" in message
    assert snapshot(tmp_path) == before


@posix_only
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_disk_with_room_for_the_values_but_not_their_description(tmp_path):
    resource = pytest.importorskip("resource")
    source, limits = write_tiff(tmp_path / "a.tif", VALUES), resource.getrlimit(resource.RLIMIT_FSIZE)
    whole, blocks = copy(source, tmp_path / "c.tif").stat().st_size, []
    resource.setrlimit(resource.RLIMIT_FSIZE, (whole - 100, limits[1]))
    try:
        message = refusal(copy, source, tmp_path / "b.tif", lambda values: blocks.append(values) or values)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "b.tif cannot be written" in message and len(blocks) == 4
    assert sorted(os.listdir(tmp_path)) == ["a.tif", "c.tif"]


@posix_only
def test_an_unwritable_folder_is_named():
    with tempfile.TemporaryDirectory() as folder:
        source = write_tiff(Path(folder, "a.tif"), VALUES)
        os.chmod(folder, 0o555)
        # Permissions do not bind root, so after a first copy has loaded all modules the child stops being root.
        code = (
            "with tempfile.TemporaryDirectory() as other: copy(sys.argv[1], other + '/b.tif')\n"
            "os.geteuid() or os.setuid(65534)\n"
            "print(refusal(copy, *sys.argv[1:]))"
        )
        assert "b.tif cannot be written: Permission denied" in in_child(code, source, Path(folder, "b.tif")).stdout
