"""Whole runs, from file to file."""

import os
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from raster_samples import (
    NORTH_UP,
    Log,
    gdal,
    gdal_mode,  # noqa: F401
    read,
    refusal,
    snapshot,
    stored,
    write_envi,
    write_tiff,
)

from lrtdahl.core.errors import Cancelled
from lrtdahl.core.files import assess_files, denoise_file, estimate_p_file, simulate_file
from lrtdahl.core.raster import EdgeFill, ReadOptions
from lrtdahl.core.settings import Settings
from lrtdahl.core.version import version

QUICK = Settings(max_iterations=5, p_height=0.5, p_width=0.5, p_spectral=0.5)
denoise = partial(denoise_file, settings=QUICK)


@pytest.fixture
def values():
    rng = np.random.default_rng(0)
    patches = np.kron(rng.random((2, 4, 5)), np.ones((8, 8)))
    clean = np.tensordot(rng.uniform(500, 1500, (10, 2)), patches, 1) + 300
    return np.rint(clean + rng.normal(0, 40, (10, 1, 40)) + rng.normal(0, 20, clean.shape)).astype("i2")


@pytest.fixture
def source(tmp_path, values):
    return write_tiff(tmp_path / "in.tif", values, transform=NORTH_UP)


def layer(path):
    return read(path, edge_fill=EdgeFill.KEEP)  # a sparse layer is mostly 0


def scaled(path):
    dataset = gdal.Open(str(path))
    band = dataset.GetRasterBand(1)
    return layer(path) * np.float64(band.GetScale()) + (band.GetOffset() or 0)


@pytest.mark.parametrize(("suffix", "keep_type"), [("tif", False), ("bil", True)])
def test_the_parts_add_up_in_stored_and_in_scaled_units(tmp_path, values, suffix, keep_type):
    def scale(dataset):
        for number in range(1, 11):
            dataset.GetRasterBand(number).SetScale(1e-4)
            dataset.GetRasterBand(number).SetOffset(-0.1)

    values[:, 5:9, 5:9] = values[3, 20, 20] = 0
    source = write_tiff(tmp_path / "in.tif", values, nodata=0, edit=scale)
    output, *parts = (tmp_path / f"{name}.{suffix}" for name in ("out", "stripes", "sparse", "residual"))
    denoise(source, output, keep_type=keep_type, **{path.stem: path for path in parts})
    assert stored(output).dtype == ("i2" if keep_type else "f4")
    assert_array_equal(stored(output) == 0, values == 0)
    assert_allclose(sum(layer(path) for path in (output, *parts)), read(source), atol=0.01)
    assert_allclose(sum(scaled(path) for path in (output, *parts)), scaled(source), atol=1e-6)


def test_a_messy_file_gives_the_result_of_a_clean_one(tmp_path, values):
    values[:, :9, :9] = -9999
    denoise(write_tiff(tmp_path / "clean.tif", values, nodata=-9999), tmp_path / "a.tif")
    write_envi(tmp_path / "MESSY", values.astype(">f4"), "bip", header=tmp_path / "MESSY.HDR")
    denoise(tmp_path / "MESSY.HDR", tmp_path / "b.tif")
    assert_array_equal(stored(tmp_path / "a.tif"), stored(tmp_path / "b.tif"))


def test_bad_empty_and_constant_bands_pass_through_and_gaps_are_filled_on_request(tmp_path, values):
    truth = values[5, 10, 10]
    values[1], values[2], values[5, 10, 10] = -99, 7, -99
    source = write_envi(tmp_path / "in.bsq", values, more="data ignore value = -99\nbbl = {0" + ", 1" * 9 + "}")
    denoise(source, tmp_path / "a.tif")
    restored = stored(tmp_path / "a.tif")
    assert_array_equal(restored[:3], values[:3])
    assert restored[5, 10, 10] == -99
    assert (restored[6:, 10, 10] != values[6:, 10, 10]).all() and (restored[6:, 10, 10] > 0).all()
    denoise_file(source, tmp_path / "b.tif", settings=Settings(fill_gaps=True))
    assert stored(tmp_path / "b.tif")[5, 10, 10] == pytest.approx(truth, abs=200)


@pytest.mark.parametrize("suffix", ["tif", "bsq"])
def test_an_output_records_its_run(tmp_path, source, suffix):
    part = ReadOptions(window=(8, 4, 30, 24), first_band=2)
    findings = denoise(source, tmp_path / f"a.{suffix}", read=part)
    dataset = gdal.Open(str(tmp_path / f"a.{suffix}"))
    promised = {
        "LRTDAHL_FORMAT": "1",
        "LRTDAHL_VERSION": version(),
        "LRTDAHL_CONTENT": "restored",
        "LRTDAHL_METHOD": "0",
        "LRTDAHL_LAMBDA1": "0.002",
        "LRTDAHL_RANK_SPECTRAL": "auto",
        "LRTDAHL_USED_RANK_SPECTRAL": str(findings.choices.rank_spectral),
        "LRTDAHL_REMOVE_STRIPES": "1",
        "LRTDAHL_FIRST_BAND": "2",
        "LRTDAHL_WINDOW": "8 4 30 24",
    }
    assert {key: dataset.GetMetadataItem(key) for key in promised} == promised
    assert version()[0].isdigit()
    if suffix == "bsq":
        assert "\nlrtdahl lambda1 = 0.002\n" in (tmp_path / "a.hdr").read_text()
    simulate_file(tmp_path / f"a.{suffix}", tmp_path / "b.tif", case=1, seed=3)
    again = gdal.Open(str(tmp_path / "b.tif")).GetMetadata()
    assert (again["LRTDAHL_CONTENT"], again["LRTDAHL_SEED"]) == ("simulated", "3")
    assert "LRTDAHL_METHOD" not in again


def test_outputs_may_not_share_a_file(tmp_path, source):
    assert "Two outputs" in refusal(denoise, source, tmp_path / "a.tif", stripes=tmp_path / "A.tif")
    assert "both write a.hdr" in refusal(denoise, source, tmp_path / "a.bsq", sparse=tmp_path / "a.bil")
    assert "overwrite the input" in refusal(denoise, source, tmp_path / "a.tif", report=source)
    assert "nothing to write" in refusal(denoise, source, None)
    assert os.listdir(tmp_path) == ["in.tif"]


@pytest.mark.parametrize(("shape", "value", "expected"), [((5, 1, 1), 3, "single pixel"), ((5, 9, 9), -9999, "valid")])
def test_a_scene_with_nothing_to_restore_leaves_no_file(tmp_path, shape, value, expected):
    source = write_tiff(tmp_path / "in.tif", np.full(shape, value, "f4"))
    assert expected in refusal(denoise, source, tmp_path / "a.tif")
    assert os.listdir(tmp_path) == ["in.tif"]


@pytest.mark.parametrize("cancel_at", [0.1, 0.5, 0.98])
def test_a_cancelled_run_leaves_everything_as_it_was(tmp_path, source, cancel_at):
    for name in ("a.tif", "b.bsq"):
        (tmp_path / name).write_text("earlier")
    before = snapshot(tmp_path)
    with pytest.raises(Cancelled):
        denoise(source, tmp_path / "a.tif", stripes=tmp_path / "b.bsq", scratch_dir=tmp_path, feedback=Log(cancel_at))
    assert snapshot(tmp_path) == before


def test_stripes_and_a_report_without_the_image(tmp_path, source):
    log = Log()
    denoise(source, None, stripes=tmp_path / "s.tif", report=tmp_path / "r.html", feedback=log)
    assert sorted(os.listdir(tmp_path)) == ["in.tif", "r.html", "s.tif"]
    assert "in.tif" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (np.diff(log.fractions) > -1e-9).all() and log.fractions[-1] == pytest.approx(1)


def test_simulating_estimating_and_assessing(tmp_path, source):
    simulate_file(source, tmp_path / "noisy.bsq", case=1, seed=0)
    assert 0.1 <= estimate_p_file(source).height.p <= 1
    assert 10 < assess_files(tmp_path / "noisy.hdr", source).mpsnr < 30
    narrower = ReadOptions(last_band=3)
    assert "same size" in refusal(assess_files, source, source, reference_read=narrower)
    assert "overwrite the input" in refusal(assess_files, source, tmp_path / "noisy.bsq", report=tmp_path / "noisy.hdr")
