"""Raster > LRTDAHL > Denoise and destripe. It ties the form and the preview to the tasks behind them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsRasterLayer
from qgis.gui import QgsGui
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QApplication, QDialog, QHBoxLayout, QPushButton, QVBoxLayout

from ..core.errors import LrtdahlError
from ..core.results import Choices
from ..processing_provider.identity import ICON, tr
from . import calculations
from .background import Calculation
from .footer import Footer
from .form import Form
from .help import show_help
from .history import shell_command
from .notices import Notices
from .preview_panel import PreviewPanel
from .run import Outcome, Run

_LEVEL = Qgis.MessageLevel
_PAUSE_MS = 350  # between the last change and the preview that follows it


class DenoiseDialog(QDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self._iface = iface
        self.setObjectName("lrtdahlDialog")
        self.setWindowTitle(tr("LRTDAHL: Denoise and destripe"))
        self.setWindowIcon(QIcon(ICON))
        self.running, self.estimating, self.previewing = Run(self), Calculation(self), Calculation(self)
        self.notices = Notices(iface.messageBar())
        self.form = Form(iface.mapCanvas())
        self.preview = PreviewPanel(iface.mapCanvas())
        self.footer = Footer(self.running, self.estimating, self.previewing)
        self._following = False  # whether the preview is redone after each change
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE_MS)

        middle = QHBoxLayout()
        middle.addWidget(self.form)
        middle.addWidget(self.preview, 1)
        layout = QVBoxLayout(self)
        layout.addWidget(self.notices)
        layout.addLayout(middle, 1)
        layout.addWidget(self.footer)
        # Enter ends the typing of a number. It must not also press a button.
        for button in self.findChildren(QPushButton):
            button.setAutoDefault(False)
        self.resize(1120, 640)
        QgsGui.enableAutoGeometryRestore(self)
        self.form.input.layers.setFocus()
        self._connect()
        self._on_part()

    def present(self) -> None:
        """Opens on the active layer, unless that would change the layer under an open dialog or a run."""
        self.preview.picker.pick.setChecked(False)
        layer = self._iface.activeLayer()
        if isinstance(layer, QgsRasterLayer) and not self.isVisible() and not self.running.busy:
            self.form.input.layers.setLayer(layer)
        self.show()
        self.raise_()
        self.activateWindow()

    def shut_down(self) -> None:
        self.done(0)
        for background in (self.running, self.estimating, self.previewing):
            background.abandon()
        for background in (self.running, self.estimating, self.previewing):
            background.shut_down()
        self.preview.picker.shut_down()
        self.deleteLater()

    def done(self, result: int) -> None:
        """Closing leaves a run to finish in the background."""
        self._stop_previews()
        self.estimating.abandon()
        self.preview.picker.leave_map()
        self.form.remember()
        super().done(result)

    def _connect(self) -> None:
        self.form.layer_changed.connect(self._on_layer)
        self.form.part_changed.connect(self._on_part)
        self.form.settings_changed.connect(self._follow)
        self.form.settings.estimate.clicked.connect(self._estimate)
        self.form.input.extent.toggleDialogVisibility.connect(self.setVisible)
        self.preview.button.clicked.connect(self._preview)
        self.preview.picker.changed.connect(self._follow)
        self.preview.picker.pick.toggled.connect(self._on_picking)
        self.preview.picker.picked.connect(self._preview)
        self._pause.timeout.connect(self._preview)
        self.footer.run.clicked.connect(lambda: self._run())
        self.footer.cancel.clicked.connect(self._cancel)
        self.footer.copy.clicked.connect(self._copy_command)
        self.footer.buttons.rejected.connect(self.reject)
        self.footer.buttons.helpRequested.connect(lambda: show_help(self))
        self.running.succeeded.connect(self._on_restored)
        self.running.failed.connect(self.notices.error)
        self.running.cancelled.connect(lambda: self.notices.say(tr("Cancelled. No file was written or changed.")))
        self.estimating.succeeded.connect(self._on_estimated)
        self.estimating.failed.connect(self.notices.error)
        self.previewing.succeeded.connect(self.preview.show_preview)
        self.previewing.failed.connect(self._on_preview_failed)

    def _on_layer(self) -> None:
        self._stop_previews()
        self.preview.clear()
        self.preview.picker.set_scene(None, None)
        self.preview.picker.leave_map()

    def _on_part(self) -> None:
        usable = self.form.scene is not None
        self.estimating.abandon()
        for widget in (self.form.settings.estimate, self.preview.button, self.preview.picker):
            widget.setEnabled(usable)
        self.preview.picker.set_scene(self.form.input.layer(), self.form.scene)
        if not usable:
            self._stop_previews()
        if not usable or self.preview.shown is None:
            self.preview.clear(self.form.problem)
        self._follow()

    def _follow(self) -> None:
        if self._following:
            self._pause.start()
        elif self.preview.shown is not None:
            self.preview.status.setText(tr("The settings have changed since this preview. Press Preview to update it."))

    def _stop_previews(self) -> None:
        if self._pause.isActive() or self.previewing.busy:
            self._following = False
            self._follow()
        self._following = False
        self._pause.stop()
        self.previewing.abandon()

    def _on_picking(self, picking: bool) -> None:
        """On a small screen the dialog covers the map, so it steps aside."""
        self.setVisible(not picking)
        if picking:
            self.notices.say(tr("Click the map where the preview should be."))

    def _preview(self) -> None:
        self._pause.stop()
        self._following = True
        try:
            source = self.form.source().reading(window=self.preview.picker.pixels())
            settings = self.form.solver_settings(source.describe().shape)
        except LrtdahlError as error:
            self._on_preview_failed(str(error))
            return
        self.preview.picker.show_outline(True)
        self.preview.status.setText(tr("Working on the preview…"))
        self.previewing.start(
            tr("Preview"), partial(calculations.preview, source, self.form.input.detectors(), settings)
        )

    def _on_preview_failed(self, reason: str) -> None:
        self.previewing.abandon()
        self.preview.clear(tr("No preview of this window. {0}").format(reason))

    def _estimate(self) -> None:
        try:
            work = partial(
                calculations.estimate, self.form.source(), self.form.input.detectors(), self.form.solver_settings()
            )
        except LrtdahlError as error:
            self.notices.error(str(error))
            return
        self.estimating.start(tr("Estimate"), work)

    def _on_estimated(self, choices: Choices) -> None:
        self.form.settings.put_choices(choices)
        if not choices.stripes_found:
            self.notices.say(tr("No stripes were found, so the stripe ranks and direction stay on Auto."))
        elif choices.stripe_families > 1:
            self.notices.say(tr("There are several families of stripes, so their ranks and direction stay on Auto."))

    def _run(self, replacing: tuple[Path, ...] = ()) -> None:
        self.notices.clearWidgets()
        if self.running.busy:
            return
        try:
            parameters = self.form.parameters()
            existing = self.form.output.existing_files()
            if existing and existing != replacing:
                text = tr("Nothing was run, as this would replace {0}.").format(
                    ", ".join(path.name for path in existing)
                )
                self.notices.say(text, _LEVEL.Warning, (tr("Replace and run"), lambda: self._run(existing)))
                return
            self.running.start(parameters, self.form.input.layer())
        except LrtdahlError as error:
            self.notices.error(str(error))
            return
        self._stop_previews()
        self.form.remember()

    def _on_restored(self, outcome: Outcome) -> None:
        report = outcome.results.get("REPORT")
        opener = (tr("Open report"), lambda: QDesktopServices.openUrl(QUrl.fromLocalFile(report))) if report else None
        warnings = self.running.messages.warnings
        sentences = [tr("Added {0}.").format(", ".join(layer.name() for layer in outcome.layers))]
        if not outcome.results["STRIPES_FOUND"]:
            sentences.append(tr("No stripes were removed."))
        self.notices.say(" ".join(sentences + warnings), _LEVEL.Warning if warnings else _LEVEL.Success, opener)

    def _cancel(self) -> None:
        self._stop_previews()
        self.estimating.cancel()
        self.running.cancel()

    def _copy_command(self) -> None:
        try:
            QApplication.clipboard().setText(shell_command(self.form.parameters()))
        except LrtdahlError as error:
            self.notices.error(str(error))
            return
        if self.form.source().options.layer_nodata:
            text = tr("Copied. The command cannot see the no-data values that are set on the layer in QGIS.")
            self.notices.say(text, _LEVEL.Warning)
        else:
            self.notices.say(tr("Copied to the clipboard."), _LEVEL.Success)
