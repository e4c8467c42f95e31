"""The installed zip under qgis_process."""

import shutil
import socket

import numpy as np
import pytest
from installed_plugin import InstalledPlugin, RunFailed
from osgeo import gdal


def test_denoise_takes_a_header_and_returns_numbers(installed, scene, tmp_path):
    scene.write(tmp_path / "cube é.bil", scene.noisy, "ENVI")
    results = installed.run("denoise", INPUT=tmp_path / "cube é.hdr", OUTPUT=tmp_path / "out.tif", RANK_SPECTRAL=4)
    assert results["RANK_SPECTRAL"] == 4 and results["STRIPES_FOUND"] == 1
    assert scene.error(scene.read(results["OUTPUT"])) < 0.75 * scene.error(scene.noisy)


def test_the_shipped_model_hands_p_to_denoise_and_assesses_the_result(installed, process, scene, tmp_path):
    clean = scene.write(tmp_path / "clean.tif", scene.clean)
    (model,) = installed.plugin.rglob("estimate_denoise_assess.model3")
    outputs = {"denoise:Restored": tmp_path / "out.tif", "assessquality:Report": tmp_path / "quality.html"}
    printed = installed.execute(installed.command(model, INPUT=scene.path, REFERENCE=clean, **outputs))
    given = gdal.Open(str(tmp_path / "out.tif")).GetMetadata()
    for name, p in process("estimatep", INPUT=scene.path).items():
        assert float(given[f"LRTDAHL_{name}"]) == pytest.approx(p, abs=0.01)
    quality = process("assessquality", INPUT=str(tmp_path / "out.tif"), REFERENCE=clean)
    assert f"MPSNR = {quality['MPSNR']:.4g}" in printed
    assert (tmp_path / "quality.html").is_file()


def test_the_model_without_a_reference_is_in_the_toolbox_and_skips_the_bad_bands(installed, scene, tmp_path):
    scene.noisy[3] = np.random.default_rng(0).normal(0, 40, scene.noisy.shape[1:])
    path = scene.write(tmp_path / "blind.tif", scene.noisy)
    outputs = {"denoise:Restored": tmp_path / "out.tif", "inspect:Bands": tmp_path / "bands.csv"}
    installed.execute(installed.command("Inspect and denoise", INPUT=path, **outputs))
    changed = (scene.read(tmp_path / "out.tif") != scene.noisy).any((1, 2))
    assert np.flatnonzero(~changed).tolist() == [3]
    assert "noise only" in (tmp_path / "bands.csv").read_text(encoding="utf-8-sig").splitlines()[4]


def test_a_failure_is_one_sentence(installed, scene, tmp_path):
    with pytest.raises(RunFailed, match="RANK_SPECTRAL must be from 1 to 12 for this scene, not 99") as raised:
        installed.run("denoise", INPUT=scene.path, OUTPUT=tmp_path / "out.tif", RANK_SPECTRAL=99)
    assert "Traceback" not in str(raised.value)


def test_a_web_address_is_refused_without_a_connection(installed, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        with pytest.raises(RunFailed, match="web layer"):
            installed.run("estimatep", INPUT=f"/vsicurl/http://127.0.0.1:{server.getsockname()[1]}/scene.tif")
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_without_tensorly_qgis_starts_and_names_the_cure(archive, scene, tmp_path):
    plugin = InstalledPlugin(tmp_path / "bare", archive)
    shutil.rmtree(plugin.plugin / "bundled")
    with pytest.raises(RunFailed, match=r"LRTDAHL needs TensorLy.*make install") as raised:
        plugin.run("estimatep", INPUT=scene.path)
    assert "Traceback" not in str(raised.value)
