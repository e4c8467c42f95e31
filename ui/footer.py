"""The progress bar and the buttons."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QDialogButtonBox, QHBoxLayout, QProgressBar, QPushButton, QWidget

from ..processing_provider.identity import tr
from .background import Background


class Footer(QWidget):
    def __init__(self, running: Background, *lesser: Background) -> None:
        """The bar follows the first of these that is busy."""
        super().__init__()
        self._backgrounds = (running, *lesser)
        self.progress = QProgressBar()
        self.cancel = QPushButton(tr("Cancel"))
        self.copy = QPushButton(tr("Copy as command"))
        self.copy.setToolTip(tr("Copy the qgis_process command that does the same as Run"))
        standard = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(standard.Help | standard.Close)
        self.buttons.addButton(self.copy, QDialogButtonBox.ButtonRole.ActionRole)
        self.run = self.buttons.addButton(tr("Run"), QDialogButtonBox.ButtonRole.ApplyRole)
        bold = self.run.font()
        bold.setBold(True)
        self.run.setFont(bold)

        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.progress, 1)
        layout.addWidget(self.cancel)
        layout.addSpacing(18)
        layout.addWidget(self.buttons)
        for background in self._backgrounds:
            background.progressed.connect(self._refresh)
            background.busy_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        messages = next((background.messages for background in self._backgrounds if background.busy), None)
        self.run.setEnabled(not self._backgrounds[0].busy)
        self.cancel.setEnabled(messages is not None and not messages.isCanceled())
        self.progress.setTextVisible(messages is not None)
        self.progress.setValue(0 if messages is None else int(messages.progress()))
        if messages is not None:
            stage = tr("Cancelling") if messages.isCanceled() else messages.caption
            self.progress.setFormat(f"{stage} (%p%)")
