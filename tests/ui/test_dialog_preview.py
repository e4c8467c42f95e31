from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProcessingUtils,
    QgsRasterLayer,
)
from qgis.gui import QgsMapToolPan, QgsRubberBand
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import qAlpha, qGray


@pytest.fixture
def scene(make_scene):
    return make_scene(rows=90, columns=100, bands=8)


@pytest.fixture
def panel(dialog):
    dialog.preview.picker.side.setCurrentIndex(0)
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
    assert panel.band.text() == "Band 5, 440 nm"  # the most striped

    panel.slider.setValue(1)
    assert panel.band.text() == "Band 2, 410 nm"
    low, high = np.percentile(before[1], (2, 98))
    pictures = (panel.before, panel.after, panel.removed)
    for picture, values in zip(pictures, (before[1] - low, after[1] - low, before[1] - after[1] + (high - low) / 2)):
        np.testing.assert_allclose(greys(picture), np.clip(255 * values / (high - low), 0, 255), atol=1)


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


@pytest.mark.parametrize("transform", [None, (500_000, 30, 0, 4_000_000, 0, -30), (500_000, 26, 15, 4e6, 15, -26)])
def test_a_click_on_the_map_centres_the_window(dialog, panel, desktop, project, scene, finish, tmp_path, transform):
    path = scene.write(tmp_path / "placed.tif", scene.noisy, georeferenced=bool(transform))
    if transform:
        gdal.Open(path, gdal.GA_Update).SetGeoTransform(transform)
        desktop.canvas.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    layer = project.addMapLayer(QgsRasterLayer(path, "placed"))
    dialog.form.input.layers.setLayer(layer)
    to_map = QgsCoordinateTransform(layer.crs(), desktop.canvas.mapSettings().destinationCrs(), project)

    def on_map(column, row):
        return to_map.transform(QgsPointXY(*gdal.ApplyGeoTransform(transform or (0, 1, 0, 0, 0, -1), column, row)))

    pan = QgsMapToolPan(desktop.canvas)
    desktop.canvas.setMapTool(pan)
    panel.picker.pick.click()
    assert not dialog.isVisible()
    desktop.canvas.mapTool().canvasClicked.emit(on_map(40.5, 55.5), Qt.MouseButton.LeftButton)
    assert desktop.canvas.mapTool() is pan and dialog.isVisible()
    finish(dialog.previewing)
    assert panel.shown.corner == (0, 23, 8)
    (outline,) = (item for item in desktop.canvas.items() if isinstance(item, QgsRubberBand) and item.size())
    assert outline.getPoint(0, 0).compare(on_map(8, 23), 1e-6)
    dialog.close()
    assert outline.size() == 0
