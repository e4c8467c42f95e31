"""The dialog's message bar. While the dialog is closed, its messages go to QGIS's own."""

from __future__ import annotations

from html import escape
from typing import Any, Callable

from qgis.core import Qgis
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QPushButton, QSizePolicy, QTextBrowser

from ..processing_provider.identity import NAME

Action = tuple[str, Callable[[], Any]]  # a button's label, and what it does
_PASSING = (Qgis.MessageLevel.Info, Qgis.MessageLevel.Success)
_SECONDS = 10
_BESIDE_TEXT = 250  # pixels for the icon and the buttons


class Notices(QgsMessageBar):
    def __init__(self, main_bar: QgsMessageBar) -> None:
        super().__init__()
        self._main_bar = main_bar
        self.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)

    def error(self, text: str) -> None:
        self.say(text, Qgis.MessageLevel.Critical)

    def say(self, text: str, level: Any = Qgis.MessageLevel.Info, action: Action | None = None) -> None:
        """`text` is shown as it is, whatever a name in it looks like. Problems and buttons stay until closed."""
        self.clearWidgets()
        bar = self if self.window().isVisible() else self._main_bar
        # The span makes Qt read the text as markup, so that the escapes are always undone.
        item = bar.createMessage("" if bar is self else NAME, f"<span>{escape(text)}</span>")
        if action is not None:
            button = QPushButton(action[0])
            button.setAutoDefault(False)
            # Later, because the action may clear the bar, and the button with it.
            button.clicked.connect(lambda: QTimer.singleShot(0, action[1]))
            item.layout().addWidget(button)
        bar.pushWidget(item, level, _SECONDS if level in _PASSING and action is None else 0)
        # QGIS gives a message the height of one line, and would hide the cure at the end of a long one.
        metrics = bar.fontMetrics()
        lines = 1 + metrics.horizontalAdvance(text) // max(bar.window().width() - _BESIDE_TEXT, _BESIDE_TEXT)
        for view in item.findChildren(QTextBrowser) if lines > 1 else ():
            view.setFixedHeight(view.minimumHeight() + min(lines - 1, 4) * metrics.lineSpacing())
