"""One band of the preview as a grey picture that can be clicked."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QBrush, QColor, QImage, QPainter, QPen
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

MARK = QColor("#ff8c1a")


def stretch(band: np.ndarray) -> tuple[float, float]:
    """The values drawn as black and as white: QGIS's usual cut of 2% at each end."""
    valid = band[np.isfinite(band)]
    if not valid.size:
        return 0.0, 1.0
    low, high = (float(value) for value in np.percentile(valid, (2, 98)))
    if low == high:
        low, high = float(valid.min()), float(valid.max())
    return (low, high) if low < high else (low - 0.5, low + 0.5)


def reach(removed: np.ndarray) -> float:
    """How far from zero is drawn as black or white. Many impulses must not hide the stripes and the grain."""
    sizes = np.abs(removed[np.isfinite(removed) & (removed != 0)])
    return float(min(np.percentile(sizes, 98), 10 * np.median(sizes))) if sizes.size else 0.0


class Picture(QWidget):
    clicked = pyqtSignal(int, int)  # row, column

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self._marked: tuple[int, int] | None = None
        self.setMinimumSize(96, 96)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setCursor(Qt.CursorShape.CrossCursor)

    def show_band(self, band: np.ndarray, low: float, high: float) -> None:
        """No data is left transparent, and shows the hatching behind."""
        rows, columns = band.shape
        pixels = np.empty((rows, columns, 4), np.uint8)
        pixels[..., :3] = np.nan_to_num(np.clip((band - low) / (high - low), 0, 1) * 255).round()[..., None]
        pixels[..., 3] = np.isfinite(band) * 255
        self.image = QImage(pixels.tobytes(), columns, rows, 4 * columns, QImage.Format.Format_RGBA8888).copy()
        self.update()

    def mark(self, row: int, column: int) -> None:
        self._marked = (row, column)
        self.update()

    def pixel_box(self, row: int, column: int) -> QRectF:
        frame = self._frame()
        side = frame.width() / self.image.width()
        return QRectF(frame.left() + column * side, frame.top() + row * side, side, side)

    def paintEvent(self, event: Any) -> None:
        if self.image.isNull():
            return
        with QPainter(self) as painter:
            # Shrinking by dropping columns would drop stripes with them.
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self.pixel_box(0, 0).width() < 1)
            painter.fillRect(self._frame(), QBrush(QColor(128, 128, 128, 90), Qt.BrushStyle.DiagCrossPattern))
            painter.drawImage(self._frame(), self.image)
            if self._marked is not None:
                painter.setPen(QPen(MARK, 1.5))
                painter.drawRect(self.pixel_box(*self._marked).adjusted(-3, -3, 3, 3))

    def mousePressEvent(self, event: Any) -> None:
        if self.image.isNull():
            return
        first = self.pixel_box(0, 0)
        row = int((event.pos().y() - first.top()) // first.height())
        column = int((event.pos().x() - first.left()) // first.width())
        if self.image.valid(column, row):
            self.clicked.emit(row, column)

    def mouseMoveEvent(self, event: Any) -> None:
        self.mousePressEvent(event)

    def _frame(self) -> QRectF:
        scale = min(self.width() / self.image.width(), self.height() / self.image.height())
        width, height = scale * self.image.width(), scale * self.image.height()
        return QRectF((self.width() - width) / 2, 0, width, height)
