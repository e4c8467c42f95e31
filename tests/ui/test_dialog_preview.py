from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingUtils, QgsRasterLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import qAlpha, qGray

from lrtdahl.core.settings import Method
from lrtdahl.ui.preview import _QUICK_VALUES


@pytest.fixture
def scene(make_scene):
    return make_scene(rows=90, columns=100, bands=8)


@pytest.fixture
def panel(dialog):
    """With a small window, restored on its own."""
    dialog.preview.picker.side.setCurrentIndex(0)
    dialog.preview.whole.click()
    return dialog.preview


def greys(picture):
    image = picture.image
    return np.array([[qGray(image.pixel(x, y)) for x in range(image.width())] for y in range(image.height())])


def test_a_preview_shows_its_window_on_one_stretch_and_writes_nothing(dialog, panel, scene, finish, tmp_path):
    folders = (tmp_path, Path(QgsProcessingUtils.tempFolder()))
    files = [sorted(folder.rglob("*")) for folder in folders]
    panel.picker.column.setValue(99)
    panel.button.click()
    finish(dialog.previewing)
    assert [sorted(folder.rglob("*")) for folder in folders] == files

    window = np.s_[:, 13:77, 36:100]
    before, after = panel.shown.before, panel.shown.after
    assert np.array_equal(before, scene.noisy[window])
    assert np.std(after - scene.clean[window]) < 0.75 * np.std(before - scene.clean[window])
    assert panel.band.text() == "Band 5, 440 nm" and panel.why.text() == "Chosen for the strongest stripes"

    panel.slider.setValue(1)
    assert panel.band.text() == "Band 2, 410 nm" and not panel.why.text()
    low, high = np.percentile(before[1], (2, 98))
    for picture, values in ((panel.before, before[1]), (panel.after, after[1])):
        np.testing.assert_allclose(greys(picture), np.clip(255 * (values - low) / (high - low), 0, 255), atol=1)
    removed = greys(panel.removed)
    assert np.corrcoef(removed.ravel(), (before[1] - after[1]).ravel())[0, 1] > 0.99
    assert 45 < removed.std() < 65 and abs(np.median(removed) - 128) < 10


def test_a_click_plots_that_pixel(dialog, panel, finish, qtbot):
    panel.button.click()
    finish(dialog.previewing)
    drawn = panel.spectrum.grab().toImage()
    qtbot.mouseClick(panel.after, Qt.MouseButton.LeftButton, pos=panel.after.pixel_box(7, 50).center().toPoint())
    assert np.array_equal(panel.spectrum.before, panel.shown.before[:, 7, 50])
    assert np.array_equal(panel.spectrum.after, panel.shown.after[:, 7, 50])
    assert panel.spectrum.grab().toImage() != drawn


def test_it_follows_the_settings_with_ranks_scaled_to_the_window(dialog, panel, finish, qtbot):
    panel.button.click()
    finish(dialog.previewing)
    panel.slider.setValue(2)
    with qtbot.waitSignal(dialog.previewing.succeeded, timeout=120_000):
        dialog.form.settings.put({"rank_height": 90, "rank_width": 50, "rank_spectral": 2})
    choices = panel.shown.findings.choices
    assert (choices.rank_height, choices.rank_width, choices.rank_spectral) == (64, 32, 2)
    assert panel.slider.value() == 2


def test_a_newer_preview_cancels_an_older_one(dialog, panel, held_solver, finish, qtbot):
    shown = []
    dialog.previewing.succeeded.connect(shown.append)
    panel.button.click()
    qtbot.waitUntil(held_solver.reached.is_set, timeout=60_000)
    older = dialog.previewing.messages
    panel.picker.row.setValue(0)
    panel.button.click()
    assert older.isCanceled()
    held_solver.release.set()
    finish(dialog.previewing)
    assert [preview.corner for preview in shown] == [(0, 0, 18)]


def test_removing_the_layer_drops_its_preview(dialog, panel, project, held_solver, qtbot):
    panel.button.click()
    qtbot.waitUntil(held_solver.reached.is_set, timeout=60_000)
    project.removeAllMapLayers()
    assert not dialog.previewing.busy and dialog.previewing.messages.isCanceled()
    assert "Add a raster layer" in panel.hint.text()


def test_gaps_are_transparent_and_an_empty_window_says_so(dialog, panel, project, scene, finish, tmp_path):
    scene.noisy[:, :, :70] = np.nan
    scene.noisy[3] = np.nan
    layer = project.addMapLayer(QgsRasterLayer(scene.write(tmp_path / "gaps.tif", scene.noisy), "gaps"))
    dialog.form.input.layers.setLayer(layer)
    panel.whole.setChecked(False)
    panel.picker.row.setValue(40)
    panel.button.click()
    finish(dialog.previewing)
    assert [qAlpha(panel.after.image.pixel(column, 0)) for column in (0, 63)] == [0, 255]
    assert np.isfinite(panel.spectrum.before).sum() == 7
    for band, pixel in ((3, (0, 63)), (0, (0, 0))):
        panel.slider.setValue(band)
        panel.before.clicked.emit(*pixel)
        assert not dialog.grab().isNull()
    panel.picker.column.setValue(0)
    panel.button.click()
    finish(dialog.previewing)
    assert panel.shown is None
    assert panel.hint.text().startswith("No preview of this window.")


def test_a_small_scene_is_previewed_as_the_run_restores_it(dialog, panel, scene, finish, qtbot, project):
    panel.whole.click()
    panel.button.click()
    finish(dialog.previewing)
    verdict = dialog.verdict.findings.text()
    panel.picker.column.setValue(0)
    assert not dialog.previewing.busy and panel.shown.corner == (0, 13, 0)
    assert "what Run will give" in panel.status.text()
    with qtbot.waitSignal(dialog.running.succeeded, timeout=120_000) as run:
        dialog.footer.run.click()
    np.testing.assert_allclose(panel.shown.after, scene.read(run.args[0].results["OUTPUT"])[:, 13:77, :64], rtol=1e-6)
    assert dialog.verdict.findings.text() == verdict


def test_a_large_scene_is_previewed_on_a_window_and_whole_on_request(dialog, panel, scene, finish, qtbot, monkeypatch):
    monkeypatch.setitem(_QUICK_VALUES, Method.SUBSPACE, 60_000)
    for last_band, whole in ((7, False), (2, True), (8, False)):
        dialog.form.input.last_band.setValue(last_band)
        assert panel.whole.isChecked() == whole
    dialog.form.settings.put({"memory_mb": 16})  # several blocks, of which one misses the window
    panel.picker.column.setValue(0)
    panel.button.click()
    finish(dialog.previewing)
    assert "Run may differ" in panel.status.text() and dialog.verdict.title.text().startswith("Preview of this window")
    with qtbot.waitSignal(dialog.previewing.succeeded, timeout=120_000):
        panel.whole.click()
    with qtbot.waitSignal(dialog.running.succeeded, timeout=120_000) as run:
        dialog.footer.run.click()
    np.testing.assert_allclose(panel.shown.after, scene.read(run.args[0].results["OUTPUT"])[:, 13:77, :64], rtol=1e-6)


@pytest.mark.parametrize("whole", [False, True])
def test_it_starts_on_valid_pixels(dialog, panel, project, make_scene, finish, whole):
    scene = make_scene("corner", bands=6, rows=70, columns=260)
    scene.noisy[:, :, :190] = np.nan
    scene.write(scene.path, scene.noisy)
    dialog.form.input.layers.setLayer(scene.add_to(project))
    panel.whole.setChecked(whole)
    panel.button.click()
    finish(dialog.previewing)
    assert np.isfinite(panel.shown.before).all()
    assert panel.picker.pixels() == (panel.shown.corner[2], 3, 64, 64)


def test_skipped_bands_go_by_their_numbers_in_the_file(dialog, panel, finish, qtbot):
    dialog.form.input.first_band.setValue(3)
    field = dialog.form.settings.fields["skip_bands"]
    qtbot.keyClicks(field, "4-5")
    panel.button.click()
    finish(dialog.previewing)
    unchanged = (panel.shown.before == panel.shown.after).all(axis=(1, 2))
    assert np.flatnonzero(unchanged).tolist() == [1, 2] and dialog.form.parameters()["SKIP_BANDS"] == "4-5"
    for more in (",9", "x"):
        qtbot.keyClicks(field, more)
        panel.button.click()
        assert "“Skip bands” must be" in panel.hint.text()
