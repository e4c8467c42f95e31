from qgis.core import QgsSettings
from qgis.PyQt.QtCore import QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QWheelEvent
from qgis.PyQt.QtWidgets import QApplication


def in_sight(widget):
    return widget.isVisible() and widget.visibleRegion().boundingRect() == widget.rect()


def test_it_leads_with_input_preview_verdict_and_run(dialog, finish):
    dialog.preview.button.click()
    finish(dialog.previewing)
    QApplication.processEvents()
    settings = dialog.form.settings
    assert dialog.width() <= 1366 and dialog.height() <= 700
    leading = (dialog.form.input.layers, dialog.preview.after, dialog.verdict.findings, dialog.footer.run)
    assert all(map(in_sight, (*leading, settings.fields["stripe_direction"], settings.fields["stripe_width"])))
    assert in_sight(settings.ranks) and not settings.fields["lambda1"].isVisible()
    settings.ranks.setCollapsed(False)
    QApplication.processEvents()
    assert settings.fields["lambda1"].isVisible() and all(map(in_sight, leading))
    assert dialog.form.widget().width() <= dialog.form.viewport().width()
    assert dialog.windowType() == Qt.WindowType.Window
    assert dialog.windowFlags() & Qt.WindowType.WindowMaximizeButtonHint


def test_a_remembered_setting_is_marked_until_it_is_reset(desktop):
    stored = '{"version": 1, "settings": {"lambda1": 0.05, "remove_sparse": false}, "extras": [], "layers": []}'
    QgsSettings().setValue("lrtdahl/dialog", stored)
    settings = desktop.open_dialog().form.settings
    assert in_sight(settings.summary)
    assert settings.differing.text().endswith("Smoothing (lambda1): 0.05; Repair impulses and dead lines: off")
    assert settings.ranks.title() == "Ranks and lambdas (1 changed)"
    assert [name for name, field in settings.fields.items() if field.font().bold()] == ["lambda1", "remove_sparse"]
    settings.reset.click()
    assert not settings.summary.isVisible() and not settings.fields["lambda1"].font().bold()


def test_the_wheel_changes_no_field(dialog):
    form = dialog.form
    form.settings.ranks.setCollapsed(False)
    form.settings.fields["lambda1"].setFocus()
    for field in (*form.settings.fields.values(), form.input.last_band, form.input.detector_map):
        keys = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
        turn = QWheelEvent(QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120), *keys)
        QApplication.sendEvent(field, turn)
        assert not turn.isAccepted()  # so it goes on to the scroll area
    assert form.parameters().keys() == {"INPUT", "OUTPUT"}
