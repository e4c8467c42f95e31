"""One pixel's spectrum before and after. It is drawn with Qt, so it follows the theme and costs no import."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QLabel, QSizePolicy

from ..processing_provider.identity import tr
from .labels import SpectralAxis

# Both read on a light and on a dark ground, and differ for colour-blind eyes.
BEFORE, AFTER = QColor("#e8822a"), QColor("#2f8fe0")
_CENTRED = Qt.AlignmentFlag.AlignCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_FEW_BANDS = 24  # a multispectral sensor's, which are unevenly spaced and not always in order
_GAP = 2.5  # times the steps around it: more than one band is missing
_NEIGHBOURS = 4


def runs(positions: np.ndarray, valid: np.ndarray) -> list[np.ndarray]:
    """The bands that each line joins. It breaks at missing bands, at gaps, and where another spectrometer starts."""
    if len(positions) <= _FEW_BANDS:
        order, breaks = np.argsort(positions, kind="stable"), np.zeros(len(positions) - 1, bool)
    else:
        order, steps = np.arange(len(positions)), np.diff(positions)
        steps = steps * np.sign(np.median(steps))
        around = sliding_window_view(np.pad(steps, _NEIGHBOURS, "reflect"), _NEIGHBOURS)
        # The wider side sets the measure, so a spectrometer with coarser bands is no row of gaps.
        usual = np.maximum(np.median(around[: len(steps)], 1), np.median(around[_NEIGHBOURS + 1 :], 1))
        breaks = (steps < 0) | (steps > _GAP * usual)
    breaks |= ~(valid[order[1:]] & valid[order[:-1]])
    return [run for run in np.split(order, np.flatnonzero(breaks) + 1) if valid[run[0]]]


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

    def __init__(self, invitation: str = "") -> None:
        super().__init__()
        self._invitation = invitation
        self._good = np.empty(0, bool)
        self.before = self.after = self._positions = np.empty(0)
        self._title = self._axis = ""
        self._band = 0
        self.setMinimumHeight(120)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def set_axis(self, axis: SpectralAxis) -> None:
        self._positions, self._axis = axis.positions, axis.title
        self._good = axis.good | ~axis.good.any()

    def show_pixel(self, title: str, before: np.ndarray, after: np.ndarray, band: int) -> None:
        """Bands that the file calls bad are left out, since what they hold would set the scale."""
        self._title = title
        self.before, self.after = (np.where(self._good, values, np.nan) for values in (before, after))
        self.mark_band(band)

    def mark_band(self, band: int) -> None:
        self._band = band
        self.update()

    def paintEvent(self, event: Any) -> None:
        line = self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.palette().windowText().color())
            values = np.concatenate([self.before, self.after])
            if not np.isfinite(values).any():
                painter.drawText(
                    self.rect(),
                    _CENTRED,
                    tr("This pixel has no data. Click another.") if values.size else self._invitation,
                )
                return
            left, right = _span(self._positions, 0.01)
            low, high = _span(values, 0.05)
            levels = _ticks(low, high, max(4, self.height() // (2 * line)))
            margin = max((self.fontMetrics().horizontalAdvance(f"{level:g}") for level in levels), default=0) + 8
            frame = QRectF(self.rect()).adjusted(margin, line + 6, -line - 4, -2 * line - 4)

            def point(position: float, value: float) -> QPointF:
                across, up = (position - left) / (right - left), (value - low) / (high - low)
                return QPointF(frame.left() + across * frame.width(), frame.bottom() - up * frame.height())

            room = self._draw_legend(painter, frame.right(), line) - frame.left()
            title = self.fontMetrics().elidedText(self._title, Qt.TextElideMode.ElideRight, int(room))
            painter.drawText(QRectF(frame.left(), 0, frame.width(), line), _LEFT, title)
            painter.drawText(QRectF(frame.left(), self.height() - line, frame.width(), line), _CENTRED, self._axis)
            for level in levels:
                painter.drawText(QRectF(0, point(left, level).y() - line, margin - 4, 2 * line), _RIGHT, f"{level:g}")
            for tick in _ticks(left, right, max(min(8, len(self._positions), self.width() // (4 * line)), 2)):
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

            self._draw_curve(painter, point, self.before, QPen(BEFORE, 1))
            self._draw_curve(painter, point, self.after, QPen(AFTER, 1.8))

    def _draw_curve(self, painter: QPainter, point: Any, values: np.ndarray, pen: QPen) -> None:
        painter.setPen(pen)
        for run in runs(self._positions, np.isfinite(values)):
            points = [point(float(self._positions[band]), float(values[band])) for band in run]
            painter.drawPolyline(QPolygonF(points))
            for place in points if len(run) == 1 or len(values) <= _FEW_BANDS else ():
                painter.drawEllipse(place, 2, 2)

    def _draw_legend(self, painter: QPainter, right: float, line: int) -> float:
        """Returns where it starts."""
        for label, colour in ((tr("After"), AFTER), (tr("Before"), BEFORE)):
            start = right - self.fontMetrics().horizontalAdvance(label)
            painter.setPen(self.palette().windowText().color())
            painter.drawText(QRectF(start, 0, right - start + 4, line), _LEFT, label)
            painter.fillRect(QRectF(start - 22, line / 2 - 1.5, 18, 3), colour)
            right = start - 36
        return right
