"""Before, after and what was removed, with a band slider and the spectrum of a clicked pixel."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsApplication
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QGroupBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QStackedWidget,
    QVBoxLayout,
    QWidget,
)

from ..processing_provider.identity import tr
from .band_slider import BandSlider
from .labels import plain_label
from .picture import Picture, reach, stretch
from .preview import Preview
from .spectrum import SpectrumPlot
from .window_picker import WindowPicker


class PreviewPanel(QGroupBox):
    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(tr("Preview"))
        self.shown: Preview | None = None
        self._pixel = (0, 0)
        self._chosen = (-1, "")  # the band in the file that it opened on, and why
        self.picker = WindowPicker(canvas)
        self.button = QPushButton(QgsApplication.getThemeIcon("/mActionShowAllLayers.svg"), tr("Preview"))
        self.button.setToolTip(tr("See this window restored, without writing a file"))
        self.whole = QCheckBox(tr("Use whole scene"))
        self.whole.setToolTip(tr("Show just what Run would make of this window. It takes about as long as Run"))
        self.before, self.after, self.removed = Picture(), Picture(), Picture()
        self.slider = BandSlider()
        self.slider.valueChanged.connect(self._draw)
        self.band, self.why, self.scale = self.slider.label, plain_label(), plain_label()
        self.status, self.hint = plain_label(wrap=True), plain_label(wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.spectrum = SpectrumPlot()

        top = QHBoxLayout()
        top.addWidget(self.button)
        top.addWidget(self.picker)
        top.addStretch()
        bottom = QHBoxLayout()
        bottom.addWidget(self.status, 1)
        bottom.addWidget(self.whole)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.hint)
        self._pages.addWidget(self._results())
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self._pages, 1)
        layout.addLayout(bottom)
        self.clear()

    def band_in_file(self) -> int | None:
        """The one that is shown, from 0."""
        return None if self.shown is None else int(self.shown.corner[0] + self.slider.value())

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

    def show_working(self) -> None:
        (self.hint if self.shown is None else self.status).setText(tr("Working on the preview…"))

    def show_outdated(self) -> None:
        if self.shown is not None:
            self.status.setText(tr("The settings have changed since this preview. Press Preview to update it."))
        elif self.hint.text() == tr("Working on the preview…"):
            self.clear()

    def show_preview(self, preview: Preview) -> None:
        """The first opens on the worst band. Later ones keep the band and pixel, so that settings can be compared."""
        band, earlier, self.shown = self.band_in_file(), self.shown, preview
        same_size = earlier is not None and earlier.before.shape[1:] == preview.before.shape[1:]
        if not same_size or np.isnan(preview.before[(..., *self._pixel)]).all():
            self._pixel = _middle_pixel(preview.before)
        if band is None:
            worst, reason = _worst_band(preview)
            band = preview.corner[0] + worst
            self._chosen = (band, reason)
        self.slider.set_axis(preview.axis, band - preview.corner[0])
        self.spectrum.set_axis(preview.axis)
        self.status.setText(_summary(preview))
        self._pages.setCurrentIndex(1)
        self._draw()

    def _results(self) -> QWidget:
        page = QWidget()
        grid = QGridLayout(page)
        grid.setContentsMargins(0, 0, 0, 0)
        self.scale.setText(tr("Removed"))
        self.scale.setToolTip(tr("Before less After, on a stretch of its own. Grey is nothing removed"))
        captions = (QLabel(tr("Before")), QLabel(tr("After")), self.scale)
        for column, (caption, picture) in enumerate(zip(captions, (self.before, self.after, self.removed))):
            picture.setAccessibleName(caption.text())
            picture.setToolTip(tr("Click a pixel to plot its spectrum"))
            picture.clicked.connect(self._on_click)
            caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
            caption.setMinimumWidth(1)  # the pictures keep one size whatever it says
            grid.addWidget(caption, 0, column)
            grid.addWidget(picture, 1, column)
            grid.setColumnStretch(column, 1)
        self.why.setMinimumWidth(1)
        row = QHBoxLayout()
        row.addWidget(self.band)
        row.addWidget(self.slider)
        grid.addLayout(row, 2, 0, 1, 2)
        grid.addWidget(self.why, 2, 2)
        grid.addWidget(self.spectrum, 3, 0, 1, 3)
        grid.setRowStretch(1, 3)
        grid.setRowStretch(3, 2)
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
        limit = min(reach(before - after), (high - low) / 2)
        self.before.show_band(before, low, high)
        self.after.show_band(after, low, high)
        self.removed.show_band(before - after, -(limit or 1), limit or 1)
        for picture in (self.before, self.after, self.removed):
            picture.mark(row, column)
        if limit:
            figures = (f"{float(f'{value:.2g}'):g}" for value in (limit, (high - low) / (2 * limit)))
            self.scale.setText(tr("Removed: ±{0}, contrast \N{MULTIPLICATION SIGN}{1}").format(*figures))
        else:
            self.scale.setText(tr("Removed: nothing") if np.isfinite(before).any() else tr("No data in this band"))
        self.why.setText(self._chosen[1] if self._chosen[0] == self.band_in_file() else "")
        title = tr("Column {0}, row {1}. Click a picture for another pixel.").format(
            preview.corner[2] + column, preview.corner[1] + row
        )
        self.spectrum.show_pixel(title, preview.before[:, row, column], preview.after[:, row, column], band)


def _middle_pixel(cube: np.ndarray) -> tuple[int, int]:
    """Of the pixels with the most bands, the nearest to the middle."""
    bands = np.isfinite(cube).sum(axis=0)
    rows, columns = np.nonzero(bands == bands.max())
    nearest = np.hypot(rows - cube.shape[1] // 2, columns - cube.shape[2] // 2).argmin()
    return int(rows[nearest]), int(columns[nearest])


def _worst_band(preview: Preview) -> tuple[int, str]:
    """Among those with data in the window, and why it is the worst."""
    findings, present = preview.findings, np.isfinite(preview.before).any(axis=(1, 2))
    if len(present) > 1:
        for figures, reason in (
            (findings.stripe_strength, tr("Chosen for the strongest stripes")),
            (findings.noise, tr("Chosen for the strongest noise")),
        ):
            if figures[present].any():
                return int(np.where(present, figures, 0).argmax()), reason
    return int(present.argmax()), ""


def _summary(preview: Preview) -> str:
    choices = preview.findings.choices
    figures = tr("Spectral rank {0}, {1:.1%} sparse noise.").format(choices.rank_spectral, choices.sparse_share)
    if preview.whole:
        return f"{figures} {tr('This is what Run will give.')}"
    caveat = tr(
        "Run may differ: it sees longer lines than this window, so it finds fainter stripes, and it has more "
        "materials to keep. Tick “Use whole scene” to be sure."
    )
    return f"{figures} {caveat}"
