"""Before, after and what was removed, with a band slider and the spectrum of a clicked pixel."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsApplication
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSlider,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from ..processing_provider.identity import tr
from .calculations import Preview
from .picture import Picture, stretch
from .spectrum import SpectrumPlot
from .window_picker import WindowPicker

_SHORT_UNITS = {"nanometers": "nm", "micrometers": "\N{MICRO SIGN}m"}


def plain_label(text: str = "") -> QLabel:
    """A label that never takes a name from a file for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label


class PreviewPanel(QGroupBox):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(tr("Preview"))
        self.shown: Preview | None = None
        self._pixel = (0, 0)
        self.picker = WindowPicker(canvas)
        self.button = QPushButton(QgsApplication.getThemeIcon("/mActionShowAllLayers.svg"), tr("Preview"))
        self.button.setToolTip(tr("Restore only this window, without writing a file"))
        self.before, self.after, self.removed = Picture(), Picture(), Picture()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName(tr("Band"))
        self.slider.valueChanged.connect(self._draw)
        self.band, self.status, self.hint = plain_label(), plain_label(), plain_label()
        self.band.setMinimumWidth(self.fontMetrics().horizontalAdvance(tr("Band {0}").format(888) + ", 8888.88 nm"))
        self.status.setWordWrap(True)
        self.hint.setWordWrap(True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.spectrum = SpectrumPlot()

        top = QHBoxLayout()
        top.addWidget(self.button)
        top.addWidget(self.picker)
        top.addStretch()
        self._pages = QStackedWidget()
        self._pages.addWidget(self.hint)
        self._pages.addWidget(self._results())
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self._pages, 1)
        layout.addWidget(self.status)
        self.clear()

    def clear(self, reason: str = "") -> None:
        self.shown = None
        self.hint.setText(
            reason
            or tr(
                "Press Preview to try the settings on a small window. It then follows every change.\n"
                "Or just press Run: whatever is on Auto is chosen from the data."
            )
        )
        self.status.clear()
        self._pages.setCurrentIndex(0)

    def show_preview(self, preview: Preview) -> None:
        """The first opens on the worst band. Later ones keep the band and pixel, so that settings can be compared."""
        bands, rows, columns = preview.before.shape
        earlier, self.shown = self.shown, preview
        findings = preview.findings
        if earlier is None or earlier.before.shape[1:] != (rows, columns):
            self._pixel = _middle_pixel(preview.before)
        band = int((findings.stripe_strength if findings.choices.stripes_found else findings.noise).argmax())
        if earlier is not None:
            band = self.slider.value() + earlier.corner[0] - preview.corner[0]
        self.slider.blockSignals(True)
        self.slider.setRange(0, bands - 1)
        self.slider.setValue(band)
        self.slider.blockSignals(False)
        if preview.wavelengths is None:
            self.spectrum.set_axis(np.arange(bands) + preview.corner[0] + 1.0, tr("Band"))
        else:
            label = tr("Wavelength") + (f" ({_units(preview)})" if _units(preview) else "")
            self.spectrum.set_axis(np.array(preview.wavelengths), label)
        self.status.setText(_summary(preview))
        self._pages.setCurrentIndex(1)
        self._draw()

    def _results(self) -> QWidget:
        page = QWidget()
        grid = QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        captions = (tr("Before"), tr("After"), tr("Removed (grey is none)"))
        for column, (caption, picture) in enumerate(zip(captions, (self.before, self.after, self.removed))):
            picture.setAccessibleName(caption)
            picture.setToolTip(tr("Click a pixel to plot its spectrum"))
            picture.clicked.connect(self._on_click)
            grid.addWidget(QLabel(caption), 0, column, Qt.AlignmentFlag.AlignHCenter)
            grid.addWidget(picture, 1, column)
            grid.setColumnStretch(column, 1)
        row = QHBoxLayout()
        row.addWidget(self.band)
        row.addWidget(self.slider, 1)
        grid.addLayout(row, 2, 0, 1, 3)
        grid.addWidget(self.spectrum, 3, 0, 1, 3)
        grid.setRowStretch(1, 1)
        grid.setRowStretch(3, 1)
        return page

    def _on_click(self, row: int, column: int) -> None:
        self._pixel = (row, column)
        self._draw()

    def _draw(self) -> None:
        preview, band, (row, column) = self.shown, self.slider.value(), self._pixel
        if preview is None:
            return
        before, after = preview.before[band], preview.after[band]
        low, high = stretch(before)
        self.before.show_band(before, low, high)
        self.after.show_band(after, low, high)
        self.removed.show_band(before - after, (low - high) / 2, (high - low) / 2)
        for picture in (self.before, self.after, self.removed):
            picture.mark(row, column)
        text = tr("Band {0}").format(preview.corner[0] + band + 1)
        if preview.wavelengths is not None:
            text += f", {preview.wavelengths[band]:g} {_units(preview)}"
        self.band.setText(text)
        title = tr("Column {0}, row {1}. Click a picture for another pixel.").format(
            preview.corner[2] + column, preview.corner[1] + row
        )
        self.spectrum.show_pixel(title, preview.before[:, row, column], preview.after[:, row, column], band)


def _units(preview: Preview) -> str:
    return _SHORT_UNITS.get(preview.wavelength_units.lower(), preview.wavelength_units)


def _middle_pixel(cube: np.ndarray) -> tuple[int, int]:
    """The pixel with data that is nearest to the middle."""
    rows, columns = np.nonzero(np.isfinite(cube).any(axis=0))
    nearest = np.hypot(rows - cube.shape[1] // 2, columns - cube.shape[2] // 2).argmin()
    return int(rows[nearest]), int(columns[nearest])


def _summary(preview: Preview) -> str:
    choices = preview.findings.choices
    directions = ", ".join(f"{family.direction:.1f}°" for family in preview.findings.families)
    stripes = tr("stripes at {0}").format(directions) if directions else tr("no stripes")
    return tr("In this window: spectral rank {0}, {1}, {2:.1%} sparse noise.").format(
        choices.rank_spectral, stripes, choices.sparse_share
    )
