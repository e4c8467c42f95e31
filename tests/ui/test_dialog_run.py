import shlex
from pathlib import Path

import numpy as np
import pytest
from qgis.core import Qgis, QgsApplication, QgsRasterLayer, QgsRectangle
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication, QPushButton, QTextBrowser
from qgis_desktop import said


def tree(project):
    return [(node.name(), node.isVisible()) for node in project.layerTreeRoot().findLayers()]


@pytest.fixture
def held_run(dialog, held_solver, qtbot, tmp_path):
    """A run into an empty folder, caught in the solver."""
    (tmp_path / "out").mkdir()
    dialog.form.output.file.setFilePath(str(tmp_path / "out" / "clean.tif"))
    dialog.footer.run.click()
    qtbot.waitUntil(lambda: "Holding" in dialog.footer.progress.text(), timeout=60_000)
    return tmp_path / "out"


def test_run_alone_gives_a_restored_layer_above_its_input(dialog, project, scene, finish, qtbot):
    assert "LRTDAHL" in dialog.windowTitle() and dialog.isVisible() and not dialog.isModal()
    qtbot.mouseClick(dialog.footer.run, Qt.MouseButton.LeftButton)
    assert not dialog.footer.run.isEnabled()
    finish(dialog.running)
    assert tree(project) == [("fields restored", True), ("fields", True)]
    (layer,) = project.mapLayersByName("fields restored")
    assert layer.thread() == QApplication.instance().thread()
    assert scene.error(scene.read(layer.source())) < 0.75 * scene.error(scene.noisy)
    assert said(dialog.notices) == "Added fields restored."
    assert dialog.footer.run.isEnabled() and not dialog.footer.cancel.isEnabled()
    assert dialog.form.input.layer().name() == "fields"


def test_extra_files_go_beside_the_output_and_cover_the_chosen_part(dialog, project, scene, finish, tmp_path):
    form = dialog.form
    form.input.extent.setOutputExtentFromUser(QgsRectangle(*scene.extent(4, 6, 30, 20)), form.input.layer().crs())
    form.input.first_band.setValue(3)
    form.input.last_band.setValue(9)
    form.output.file.setFilePath(str(tmp_path / "clean"))
    form.output.tick(["STRIPES", "SPARSE", "RESIDUAL", "REPORT"])
    dialog.footer.run.click()
    finish(dialog.running)
    assert tree(project) == [
        ("fields stripes", False),
        ("fields sparse noise", False),
        ("fields residual", False),
        ("fields restored", True),
        ("fields", True),
    ]
    total = sum(scene.read(tmp_path / f"clean{part}.tif") for part in ("", "_stripes", "_sparse", "_residual"))
    np.testing.assert_allclose(total, scene.noisy[2:9, 6:26, 4:34], atol=0.01)
    assert (tmp_path / "clean_report.html").is_file()
    assert dialog.notices.currentItem().findChild(QPushButton).text() == "Open report"


def test_a_file_is_replaced_only_on_request_and_its_layer_is_reloaded(dialog, project, finish, qtbot, tmp_path):
    dialog.form.output.file.setFilePath(str(tmp_path / "clean.tif"))
    dialog.footer.run.click()
    finish(dialog.running)
    dialog.form.input.last_band.setValue(8)
    dialog.footer.run.click()
    assert not dialog.running.busy and "clean.tif" in said(dialog.notices)
    with qtbot.waitSignal(dialog.running.succeeded, timeout=120_000):
        dialog.notices.currentItem().findChild(QPushButton).click()
    assert [layer.bandCount() for layer in project.mapLayersByName("fields restored")] == [8]


def test_a_layer_on_the_map_is_replaced_again_and_again_where_open_files_are_locked(
    dialog, desktop, project, finish, qtbot, tmp_path, windows_locks
):
    dialog.form.output.file.setFilePath(str(tmp_path / "clean.tif"))
    dialog.footer.run.click()
    finish(dialog.running)
    (layer,) = project.mapLayersByName("fields restored")
    desktop.window.show()
    desktop.canvas.setLayers([layer])
    with qtbot.waitSignal(desktop.canvas.mapCanvasRefreshed):
        desktop.canvas.zoomToFullExtent()
    for bands in (9, 8):
        dialog.form.input.last_band.setValue(bands)
        dialog.footer.run.click()
        with qtbot.waitSignal(dialog.running.busy_changed):
            dialog.notices.currentItem().findChild(QPushButton).click()
        finish(dialog.running)
        assert said(dialog.notices).startswith("Added fields restored.")
        assert project.mapLayersByName("fields restored") == [layer] and layer.bandCount() == bands


def test_progress_names_the_stage_here_and_in_the_task_manager(dialog, held_run, qtbot):
    qtbot.waitUntil(lambda: dialog.footer.progress.value() >= 10)
    (task,) = QgsApplication.taskManager().activeTasks()
    qtbot.waitUntil(lambda: task.description() == "LRTDAHL, Denoise and destripe: Holding")


@pytest.mark.parametrize("where", ["dialog", "task manager"])
def test_cancel_leaves_no_file_and_no_layer(dialog, project, held_run, finish, where):
    dialog.footer.cancel.click() if where == "dialog" else QgsApplication.taskManager().cancelAll()
    finish(dialog.running)
    assert list(held_run.iterdir()) == []
    assert tree(project) == [("fields", True)]
    assert said(dialog.notices).startswith("Cancelled.")
    assert dialog.footer.run.isEnabled()


def test_a_run_outlives_the_dialog_and_its_input_layer(dialog, desktop, project, held_run, held_solver, finish):
    dialog.close()
    project.removeAllMapLayers()
    held_solver.release.set()
    finish(dialog.running)
    assert tree(project) == [("fields restored", True)]
    assert "Added fields restored." in said(desktop.bar)


def test_unloading_stops_every_task_and_leaves_nothing(dialog, desktop, project, held_run):
    dialog.preview.button.click()
    dialog.form.settings.estimate.click()
    desktop.stop_plugin()
    assert QgsApplication.taskManager().countActiveTasks() == 0
    assert list(held_run.iterdir()) == []
    assert tree(project) == [("fields", True)]
    assert desktop.menu.actions() == desktop.toolbar.actions() == []
    assert QgsApplication.processingRegistry().providerById("lrtdahl") is None
    desktop.start_plugin()
    assert desktop.open_dialog().isVisible()


def test_an_error_in_the_run_is_one_sentence_and_a_name_stays_text(dialog, project, scene, finish, tmp_path):
    path = scene.write(tmp_path / "<b>a&amp;b.tif", scene.noisy)
    dialog.form.input.layers.setLayer(project.addMapLayer(QgsRasterLayer(path, "<i>odd")))
    dialog.form.output.file.setFilePath(path)
    dialog.footer.run.click()
    dialog.notices.currentItem().findChild(QPushButton).click()
    QApplication.processEvents()
    finish(dialog.running)
    assert said(dialog.notices) == "<b>a&amp;b.tif would overwrite the input's <b>a&amp;b.tif: choose another name."
    assert dialog.notices.currentItem().level() == Qgis.MessageLevel.Critical
    assert np.array_equal(scene.read(path), scene.noisy)


def test_a_long_message_is_shown_whole(dialog, qtbot):
    dialog.notices.error("A sentence that goes on. " * 12)
    view = dialog.notices.currentItem().findChild(QTextBrowser)
    qtbot.waitUntil(lambda: view.isVisible() and view.verticalScrollBar().maximum() == 0)
    assert view.document().begin().layout().lineCount() > 1
    height = view.height()
    dialog.notices.setMaximumWidth(600)
    qtbot.waitUntil(lambda: view.height() > height and view.verticalScrollBar().maximum() == 0)


def test_settings_that_contradict_each_other_start_no_task(dialog):
    dialog.form.settings.put({"destripe_only": True, "remove_stripes": False})
    dialog.footer.run.click()
    assert not dialog.running.busy
    assert said(dialog.notices).startswith("“Destripe only” needs “Remove stripes”")


def test_without_a_usable_layer_the_dialog_says_what_to_do(desktop, project):
    dialog = desktop.open_dialog()
    assert "Add a raster layer" in dialog.preview.hint.text()
    project.addMapLayer(QgsRasterLayer("type=xyz&url=file:///tiles/{z}/{x}/{y}.png", "Basemap", "wms"))
    assert not dialog.preview.button.isEnabled()
    dialog.footer.run.click()
    assert not dialog.running.busy
    assert said(dialog.notices).startswith("Basemap is a web or database layer")


def test_a_warning_reaches_the_message_bar(dialog, project, scene, finish, tmp_path):
    scene.noisy[:, :, :6] = 0
    layer = project.addMapLayer(QgsRasterLayer(scene.write(tmp_path / "filled.tif", scene.noisy), "filled"))
    dialog.form.input.layers.setLayer(layer)
    dialog.footer.run.click()
    finish(dialog.running)
    assert "in all bands at its edge" in said(dialog.notices)
    assert "set “Undeclared fill at the edge” to keep" in said(dialog.notices)
    assert dialog.notices.currentItem().level() == Qgis.MessageLevel.Warning


def test_a_run_can_be_repeated_from_the_history_and_from_the_command(dialog, scene, finish, installed, tmp_path):
    import processing

    output = tmp_path / "it's clean.tif"
    form = dialog.form
    form.input.extent.setOutputExtentFromUser(QgsRectangle(*scene.extent(4, 6, 30, 20)), form.input.layer().crs())
    form.settings.put({"rank_spectral": 2, "lambda1": 0.004, "remove_sparse": False})
    form.output.file.setFilePath(str(output))
    dialog.footer.run.click()
    finish(dialog.running)
    first = scene.read(output)

    if hasattr(QgsGui, "historyProviderRegistry"):
        python = QgsGui.historyProviderRegistry().queryEntries(providerId="processing")[-1].entry["python_command"]
    else:
        from processing.core.ProcessingLog import ProcessingLog

        python = ProcessingLog.getLogEntries()[-1].text
    output.unlink()
    eval(python, {"processing": processing})  # noqa: S307 - as the history dialog does
    np.testing.assert_allclose(scene.read(output), first, rtol=1e-4)

    dialog.footer.copy.click()
    program, *arguments = shlex.split(QApplication.clipboard().text())
    assert program == "qgis_process"
    output.unlink()
    installed.execute([installed.command("denoise")[0], *arguments])
    np.testing.assert_allclose(scene.read(output), first, rtol=1e-3)


def test_help_opens_the_manual(dialog):
    dialog.footer.buttons.helpRequested.emit()
    (browser,) = (child for child in dialog.findChildren(QTextBrowser) if child.isWindow())
    assert Path(browser.source().toLocalFile()).name == "usage.md"
    assert "RANK_SPECTRAL" in browser.toPlainText() and "##" not in browser.toPlainText()
