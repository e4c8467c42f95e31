"""The button that chooses files. Only the system's file window is answered for the user."""

import numpy as np
import pytest
from qgis.PyQt.QtWidgets import QFileDialog, QInputDialog
from scipy import io


@pytest.fixture
def choose(dialog, monkeypatch):
    def press(*paths):
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(path) for path in paths], ""))
        dialog.form.input.browse.click()

    return press


def test_a_file_that_qgis_cannot_draw_is_previewed_and_restored(dialog, choose, project, scene, finish, tmp_path):
    io.savemat(tmp_path / "urban.mat", {"cube": scene.noisy[:9].transpose(1, 2, 0)})
    choose(tmp_path / "urban.mat")
    assert dialog.form.input.layers.currentText() == "urban" and dialog.form.scene.shape == (9, 40, 48)
    dialog.preview.button.click()
    finish(dialog.previewing)
    np.testing.assert_array_equal(dialog.preview.shown.before, scene.noisy[:9])
    dialog.footer.run.click()
    finish(dialog.running)
    assert project.mapLayersByName("urban restored")[0].bandCount() == 9
    assert dialog.form.input.layers.currentText() == "urban" and dialog.form.scene.shape == (9, 40, 48)
    dialog.form.input.layers.setLayer(project.mapLayersByName("fields")[0])
    assert dialog.form.scene.shape == (12, 40, 48)


def test_several_files_are_bands_in_the_order_of_their_numbers(dialog, choose, project, scene, tmp_path):
    paths = [scene.write(tmp_path / f"{name}.tif", scene.noisy[:1]) for name in ("B2", "B8", "B8A", "B10")]
    project.removeAllMapLayers()
    choose(*reversed(paths))
    assert dialog.form.parameters()["INPUT"] == ";".join(paths) and dialog.form.scene.shape[0] == 4
    assert dialog.form.input.extent.outputCrs().authid() == "EPSG:32633"
    choose()
    assert dialog.form.input.layers.currentText() == "B2 and 3 more"


def test_a_file_of_several_rasters_asks_and_one_of_none_says_why(dialog, choose, scene, tmp_path, monkeypatch):
    cube = scene.noisy.transpose(1, 2, 0)
    io.savemat(tmp_path / "two.mat", {"clean": cube, "noisy": cube[..., :7]})
    monkeypatch.setattr(QInputDialog, "getItem", lambda *asked: (asked[3][asked[3].index("noisy")], True))
    choose(tmp_path / "two.mat")
    assert dialog.form.input.layers.currentText() == "two noisy" and dialog.form.scene.shape[0] == 7
    (tmp_path / "notes.txt").write_text("No raster")
    choose(tmp_path / "notes.txt")
    assert dialog.form.scene is None and "not a raster" in dialog.form.problem
