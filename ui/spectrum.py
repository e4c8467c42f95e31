"""One pixel's spectrum before and after. It is drawn with Qt, so it follows the theme and costs no import."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPainterPath, QPen
from qgis.PyQt.QtWidgets import QLabel, QSizePolicy

from ..processing_provider.identity import tr

# Both read on a light and on a dark ground, and differ for colour-blind eyes.
_BEFORE, _AFTER = QColor("#e8822a"), QColor("#2f8fe0")
_CENTRED = Qt.AlignmentFlag.AlignCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


def _span(values: np.ndarray, margin: float) -> tuple[float, float]:
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    room = margin * (high - low) if high > low else max(abs(low) / 10, 0.5)
    return low - room, high + room


def _ticks(low: float, high: float, most: int) -> list[float]:
    """Round values within the range."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (power * factor) <= most)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


class SpectrumPlot(QLabel):
    """A label, because QGIS's dark themes give a readable text colour to labels and not to plain widgets."""

    def __init__(self) -> None:
        super().__init__()
        self.before = self.after = self._positions = np.empty(0)
        self._title = self._axis = ""
        self._band = 0
        self.setMinimumHeight(140)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def set_axis(self, positions: np.ndarray, label: str) -> None:
        self._positions, self._axis = positions, label

    def show_pixel(self, title: str, before: np.ndarray, after: np.ndarray, band: int) -> None:
        self._title, self.before, self.after, self._band = title, before, after, band
        self.update()

    def paintEvent(self, event: Any) -> None:
        line = self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.palette().windowText().color())
            values = np.concatenate([self.before, self.after])
            if not np.isfinite(values).any():
                painter.drawText(self.rect(), _CENTRED, tr("This pixel has no data. Click another."))
                return
            left, right = _span(self._positions, 0.01)
            low, high = _span(values, 0.05)
            levels = _ticks(low, high, max(2, self.height() // (3 * line)))
            margin = max((self.fontMetrics().horizontalAdvance(f"{level:g}") for level in levels), default=0) + 8
            frame = QRectF(self.rect()).adjusted(margin, line + 6, -line - 4, -2 * line - 4)

            def point(position: float, value: float) -> QPointF:
                across, up = (position - left) / (right - left), (value - low) / (high - low)
                return QPointF(frame.left() + across * frame.width(), frame.bottom() - up * frame.height())

            painter.drawText(QRectF(frame.left(), 0, frame.width(), line), _LEFT, self._title)
            painter.drawText(QRectF(frame.left(), self.height() - line, frame.width(), line), _CENTRED, self._axis)
            for level in levels:
                painter.drawText(QRectF(0, point(left, level).y() - line, margin - 4, 2 * line), _RIGHT, f"{level:g}")
            for tick in _ticks(left, right, min(8, max(len(self._positions), 2))):
                box = QRectF(point(tick, low).x() - 50, frame.bottom() + 2, 100, line)
                painter.drawText(box, _CENTRED, f"{tick:g}")

            faint = QColor(painter.pen().color())
            faint.setAlpha(50)
            painter.setPen(faint)
            painter.drawRect(frame)
            for level in levels:
                painter.drawLine(point(left, level), point(right, level))
            faint.setAlpha(150)
            painter.setPen(QPen(faint, 1, Qt.PenStyle.DashLine))
            shown = self._positions[self._band]
            painter.drawLine(point(shown, low), point(shown, high))

            self._draw_curve(painter, point, self.before, QPen(_BEFORE, 1))
            self._draw_curve(painter, point, self.after, QPen(_AFTER, 1.8))
            self._draw_legend(painter, frame.right(), line)

    def _draw_curve(self, painter: QPainter, point: Any, values: np.ndarray, pen: QPen) -> None:
        """The line breaks at missing bands. A band with no neighbour is a dot."""
        painter.setPen(pen)
        path = QPainterPath()
        valid = np.pad(np.isfinite(values), 1)
        for index in np.flatnonzero(valid[1:-1]):
            here = point(float(self._positions[index]), float(values[index]))
            if valid[index]:
                path.lineTo(here)
            else:
                path.moveTo(here)
                if not valid[index + 2]:
                    painter.drawEllipse(here, 2, 2)
        painter.drawPath(path)

    def _draw_legend(self, painter: QPainter, right: float, line: int) -> None:
        for label, colour in ((tr("After"), _AFTER), (tr("Before"), _BEFORE)):
            start = right - self.fontMetrics().horizontalAdvance(label)
            painter.setPen(self.palette().windowText().color())
            painter.drawText(QRectF(start, 0, right - start + 4, line), _LEFT, label)
            painter.fillRect(QRectF(start - 22, line / 2 - 1.5, 18, 3), colour)
            right = start - 36
