import json

import pytest
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsRectangle, QgsSettings
from qgis.PyQt.QtCore import QCoreApplication, Qt, QTranslator
from qgis.PyQt.QtWidgets import QAbstractButton, QGroupBox, QLabel, QLineEdit, QWidget

from lrtdahl.core.settings import SPECS
from lrtdahl.ui.ranks import fitted


def reopened(desktop):
    desktop.stop_plugin()
    desktop.start_plugin()
    return desktop.open_dialog()


def test_it_opens_on_the_active_layer_and_fits_a_small_screen(desktop, project, make_scene):
    layers = [make_scene(name).add_to(project) for name in "abc"]
    for layer in layers[1:]:
        desktop.active = layer
        dialog = desktop.open_dialog()
        assert dialog.form.input.layer() is layer
        assert dialog.width() <= 1366 and dialog.height() <= 700
        dialog.close()


def test_automatic_values_read_auto_and_are_limited_by_the_layer(dialog):
    fields = dialog.form.settings.fields
    for name, spec in SPECS.items():
        assert spec.help in fields[name].toolTip().replace("&#x27;", "'")
        if spec.default is None:
            assert fields[name].text() == "Auto"
    assert [fields[f"rank_{axis}"].maximum() for axis in ("spectral", "height", "width")] == [12, 40, 48]
    assert dialog.form.parameters().keys() == {"INPUT", "OUTPUT"}
    dialog.form.input.first_band.setValue(5)
    assert fields["rank_spectral"].maximum() == 8


def test_values_can_be_typed_stepped_and_cleared(dialog, qtbot):
    fields = dialog.form.settings.fields
    for name, text in (("rank_spectral", "7"), ("p_width", "0.1"), ("stripe_direction", "-67.7"), ("tolerance", "0")):
        fields[name].selectAll()
        qtbot.keyClicks(fields[name], text)
        qtbot.keyClick(fields[name], Qt.Key.Key_Return)
        assert dialog.form.parameters()[name.upper()] == float(text)
    assert dialog.isVisible() and not dialog.running.busy
    fields["stripe_direction"].clear()
    assert fields["stripe_direction"].get() is None
    fields["stripe_direction"].stepUp()
    assert fields["stripe_direction"].get() == 0
    assert dialog.form.settings.more.title() == "More settings (1 changed)"
    dialog.form.settings.reset.click()
    assert dialog.form.parameters().keys() == {"INPUT", "OUTPUT"}


def test_the_band_range_cannot_turn_inside_out(dialog):
    dialog.form.input.last_band.setValue(4)
    dialog.form.input.first_band.setValue(6)
    assert dialog.form.input.parameters() == {"FIRST_BAND": 6, "LAST_BAND": 6}
    assert dialog.form.scene.shape == (1, 40, 48)


def test_a_typed_extent_is_placed_on_the_layer_or_refused(dialog, project, scene, qtbot):
    line = dialog.form.input.extent.findChild(QLineEdit, "mCondensedLineEdit")

    def enter(text):
        line.setFocus()
        line.selectAll()
        qtbot.keyClicks(line, text)
        qtbot.keyClick(line, Qt.Key.Key_Return)

    to_degrees = QgsCoordinateTransform(
        dialog.form.input.layer().crs(), QgsCoordinateReferenceSystem("EPSG:4326"), project
    )
    box = to_degrees.transformBoundingBox(QgsRectangle(*scene.extent(4.5, 6.5, 29, 19)))
    enter(f"{box.xMinimum():.8f},{box.xMaximum():.8f},{box.yMinimum():.8f},{box.yMaximum():.8f} [EPSG:4326]")
    assert dialog.form.scene.shape == (12, 20, 30)
    dialog.form.input.extent.clear()
    enter("the north")
    dialog.footer.run.click()
    assert not dialog.running.busy
    assert dialog.form.problem.startswith("The extent must be")


def test_the_band_axis_changes_the_limits(dialog):
    dialog.form.settings.put({"band_axis": 2})
    assert dialog.form.input.last_band.value() == dialog.form.settings.fields["rank_spectral"].maximum() == 48
    assert not dialog.preview.picker.pick.isEnabled()


def test_estimate_fills_in_what_a_run_would_choose(dialog, finish, qtbot):
    with qtbot.waitSignal(dialog.running.succeeded, timeout=120_000) as run:
        dialog.footer.run.click()
    dialog.form.settings.put({"rank_spectral": 11})
    dialog.form.settings.estimate.click()
    finish(dialog.estimating)
    filled = {name.upper(): value for name, value in dialog.form.settings.changed_values().items()}
    assert len(filled) == 10
    assert filled == pytest.approx({name: run.args[0].results[name] for name in filled}, abs=0.001)


def test_estimate_leaves_the_stripes_on_auto_where_there_are_none(dialog, finish):
    dialog.form.settings.put({"remove_stripes": False, "stripe_rank_along": 2})
    dialog.form.settings.estimate.click()
    finish(dialog.estimating)
    changed = dialog.form.settings.changed_values()
    assert "rank_spectral" in changed
    assert [name for name in changed if name.startswith("stripe")] == []


def test_ranks_stay_with_their_layer_and_the_rest_with_the_dialog(dialog, desktop, project, make_scene):
    own, general = (
        {"rank_height": 30, "p_width": 0.5, "stripe_direction": 90, "skip_bands": "1-2,7"},
        {"lambda1": 0.005, "method": 1},
    )
    dialog.form.settings.put(own | general)
    dialog.form.output.tick(["STRIPES"])
    first, other = desktop.active, make_scene("other", rows=20).add_to(project)
    assert dialog.form.settings.changed_values() == own | general
    dialog.form.input.layers.setLayer(other)
    assert dialog.form.settings.changed_values() == general
    dialog = reopened(desktop)
    assert dialog.form.input.layer() is first
    assert dialog.form.settings.changed_values() == own | general
    assert dialog.form.output.ticked() == ["STRIPES"]


def test_ranks_set_for_an_extent_do_not_truncate_the_whole_layer(dialog, desktop, scene):
    form = dialog.form
    form.input.extent.setOutputExtentFromUser(QgsRectangle(*scene.extent(0, 0, 24, 10)), form.input.layer().crs())
    form.settings.put({"rank_height": 10, "rank_width": 12})
    form.input.extent.clear()
    assert form.settings.changed_values() == {"rank_height": 40, "rank_width": 24}
    form.input.extent.setOutputExtentFromUser(QgsRectangle(*scene.extent(0, 0, 24, 10)), form.input.layer().crs())
    assert reopened(desktop).form.settings.changed_values() == {"rank_height": 40, "rank_width": 24}


def test_a_rank_comes_back_after_a_narrow_band_range(dialog):
    dialog.form.settings.put({"rank_spectral": 5})
    for last_band, rank in ((1, 1), (3, 3), (12, 5)):
        dialog.form.input.last_band.setValue(last_band)
        assert dialog.form.settings.changed_values() == {"rank_spectral": rank}


def test_ranks_are_scaled_to_a_window():
    ranks = {"rank_height": 1000, "rank_width": 400, "rank_spectral": 9, "stripe_rank_across": 500}
    assert fitted(ranks | {"stripe_rank_along": None}, (200, 1000, 800), (200, 128, 128)) == {
        "rank_height": 128,
        "rank_width": 64,
        "rank_spectral": 9,
        "stripe_rank_across": 256,
        "stripe_rank_along": None,
    }


def test_stored_settings_of_version_1_open(desktop, project, scene):
    desktop.active = scene.add_to(project)
    QgsSettings().setValue(
        "lrtdahl/dialog",
        '{"version": 1, "settings": {"method": 1, "lambda2": 0.05, "lambda1": -3, "unknown": 1}, "extras": ["REPORT"],'
        ' "layers": [{"source": PATH, "shape": [12, 40, 48], "settings": {"rank_spectral": 4}}]}'.replace(
            "PATH", json.dumps(scene.path)
        ),
    )
    form = desktop.open_dialog().form
    assert form.settings.changed_values() == {"method": 1, "lambda2": 0.05, "rank_spectral": 4}
    assert form.output.ticked() == ["REPORT"]


@pytest.mark.parametrize("text", ["{", "[]", '{"version": 1}', '{"version": 2, "settings": {"method": 1}}'])
def test_stored_settings_that_cannot_be_read_give_the_defaults(desktop, text):
    QgsSettings().setValue("lrtdahl/dialog", text)
    assert desktop.open_dialog().form.settings.changed_values() == {}


class Bracketing(QTranslator):
    def __init__(self):
        super().__init__()
        self.asked = set()

    def isEmpty(self):
        return False

    def translate(self, context, text, disambiguation=None, count=-1):
        if context == "LRTDAHL":
            self.asked.add(text)
        return f"«{text}»"


def test_every_text_is_translated_and_offered_to_translators(desktop, project, scene, finish):
    import subprocess
    import sys
    from xml.etree import ElementTree

    from installed_plugin import ROOT

    translator = Bracketing()
    QCoreApplication.installTranslator(translator)
    try:
        desktop.active = scene.add_to(project)
        dialog = reopened(desktop)
        texts = [widget.text() for widget in dialog.findChildren((QLabel, QAbstractButton))]
        texts += [group.title() for group in dialog.findChildren(QGroupBox)]
        texts += [widget.toolTip() for widget in dialog.form.settings.findChildren(QWidget)]
    finally:
        QCoreApplication.removeTranslator(translator)
    assert len(translator.asked) > 100
    assert [text for text in texts if text.strip("…") and "«" not in text] == []
    template = subprocess.run([sys.executable, ROOT / "scripts" / "messages.py"], capture_output=True, check=True)
    assert translator.asked <= {source.text for source in ElementTree.fromstring(template.stdout).iter("source")}
