"""A map tool that borrows the canvas, and lets none of its clicks reach the tool that it goes back to."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QEvent, QObject, QPoint, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QApplication


class BorrowingTool(QgsMapTool):
    clicked = pyqtSignal(QgsPointXY)
    dragged = pyqtSignal(QPoint)
    escaped = pyqtSignal()  # by Esc or the right button

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._lender: Any = None
        self._pressed: QPoint | None = None
        self._dragging = False
        self._leaving = False
        self._linger = QTimer(self)
        self._linger.setSingleShot(True)
        self._linger.timeout.connect(self.give_back)
        self._escape = _Escape(self)

    def borrow(self) -> None:
        canvas = self.canvas()
        self._linger.stop()
        self._leaving, self._pressed = False, None
        if canvas.mapTool() is not self:
            self._lender = canvas.mapTool()
            canvas.setMapTool(self)
        canvas.window().activateWindow()
        canvas.setFocus()

    def give_back(self) -> None:
        self._linger.stop()
        if self.canvas().mapTool() is not self:
            return
        if self._lender is None or sip.isdeleted(self._lender):
            self.canvas().unsetMapTool(self)
        else:
            self.canvas().setMapTool(self._lender)

    def give_back_soon(self) -> None:
        """Stays long enough to swallow the second half of a double click."""
        self._leaving = True
        self._linger.start(QApplication.doubleClickInterval())

    def activate(self) -> None:
        # A key that the panels leave unused arrives at the window, so Esc works wherever the focus is.
        self.canvas().window().installEventFilter(self._escape)
        super().activate()

    def deactivate(self) -> None:
        self.canvas().window().removeEventFilter(self._escape)
        super().deactivate()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.escaped.emit()

    def canvasPressEvent(self, event: Any) -> None:
        self._linger.stop()
        self._pressed = QPoint(event.pos()) if event.button() == Qt.MouseButton.LeftButton else None
        self._dragging = False

    def canvasDoubleClickEvent(self, event: Any) -> None:
        self.canvasPressEvent(event)

    def canvasMoveEvent(self, event: Any) -> None:
        if self._pressed is not None and not self._leaving:
            self._dragging |= (event.pos() - self._pressed).manhattanLength() >= QApplication.startDragDistance()
            if self._dragging:
                self.dragged.emit(event.pos())

    def canvasReleaseEvent(self, event: Any) -> None:
        """The click counts here and not at the press, since digitising tools act on the release."""
        pressed, self._pressed = self._pressed, None
        if self._leaving:
            self.give_back_soon()
        elif event.button() == Qt.MouseButton.RightButton:
            self.escaped.emit()
        elif pressed is not None and not (self._dragging and self.receivers(self.dragged)):
            self.clicked.emit(event.mapPoint())


class _Escape(QObject):
    def eventFilter(self, watched: QObject, event: Any) -> bool:
        if event.type() == QEvent.Type.KeyPress:
            self.parent().keyPressEvent(event)
        return False
