"""The dialog's message bar. While the dialog is closed, its messages go to QGIS's own."""

from __future__ import annotations

from html import escape
from typing import Any, Callable

from qgis.core import Qgis
from qgis.gui import QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QObject, QTimer
from qgis.PyQt.QtGui import QTextDocument
from qgis.PyQt.QtWidgets import QPushButton, QSizePolicy, QTextBrowser

from ..processing_provider.identity import NAME
from .messages import with_labels

Action = tuple[str, Callable[[], Any]]  # a button's label, and what it does
_PASSING = (Qgis.MessageLevel.Info, Qgis.MessageLevel.Success)
_SECONDS = 10
_MOST_LINES = 6


class Notices(QgsMessageBar):
    """Each text is shown as it is, whatever a name in it looks like. Problems and buttons stay until closed."""

    def __init__(self, main_bar: QgsMessageBar) -> None:
        super().__init__()
        self._main_bar = main_bar
        self._whole_text = _WholeText(self)
        self._announced: Any = None
        self._prompt: Any = None
        self.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Fixed)

    def error(self, text: str) -> None:
        self.say(with_labels(text), Qgis.MessageLevel.Critical)

    def say(self, text: str, level: Any = Qgis.MessageLevel.Info, *actions: Action) -> None:
        if self.window().isVisible():
            self.clearWidgets()
            self._push(self, text, level, actions)
        else:
            self.announce(text, level, *actions)

    def announce(self, text: str, level: Any, *actions: Action) -> None:
        """Over the map, in place of the last one there."""
        self.clearWidgets()
        self.withdraw()
        self._announced = self._push(self._main_bar, text, level, actions)

    def withdraw(self) -> None:
        self._pop(self._announced)

    def prompt(self, text: str) -> None:
        """Over the map, until `end_prompt`."""
        self._prompt = self._push(self._main_bar, text, Qgis.MessageLevel.Info, (), stays=True)

    def end_prompt(self) -> None:
        self._pop(self._prompt)

    def _pop(self, item: Any) -> None:
        if item is not None and not sip.isdeleted(item):
            self._main_bar.popWidget(item)

    def _push(self, bar: QgsMessageBar, text: str, level: Any, actions: tuple[Action, ...], stays: bool = False) -> Any:
        # The span makes Qt read the text as markup, so that the escapes are always undone.
        item = bar.createMessage("" if bar is self else NAME, f"<span>{escape(text)}</span>")
        for label, action in actions:
            button = QPushButton(label)
            button.setAutoDefault(False)
            # Later, because the action may clear the bar, and the button with it.
            button.clicked.connect(lambda _, action=action: QTimer.singleShot(0, action))
            item.layout().addWidget(button)
        for view in item.findChildren(QTextBrowser):
            view.installEventFilter(self._whole_text)
        bar.pushWidget(item, level, _SECONDS if level in _PASSING and not (actions or stays) else 0)
        return item


class _WholeText(QObject):
    """QGIS gives a message the height of one line, and would hide the cure at the end of a long one."""

    def eventFilter(self, view: Any, event: Any) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.Show):
            page = QTextDocument()
            page.setDefaultFont(view.document().defaultFont())
            page.setHtml(view.toHtml())
            page.setTextWidth(view.width() - 2 * view.frameWidth() - view.verticalScrollBar().sizeHint().width())
            tallest = _MOST_LINES * view.fontMetrics().lineSpacing() + 2 * page.documentMargin()
            view.setFixedHeight(int(min(page.size().height(), tallest)) + 2 * view.frameWidth() + 1)
        return False
