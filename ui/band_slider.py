"""A slider over the bands, with the name of the one that it is on."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QSlider

from ..processing_provider.identity import tr
from .labels import SpectralAxis, plain_label


class BandSlider(QSlider):
    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setAccessibleName(tr("Band"))
        self.label = plain_label()
        widest = tr("Band {0}").format(888) + ", 8888.88 nm"
        self.label.setMinimumWidth(self.fontMetrics().horizontalAdvance(widest))
        self._axis: SpectralAxis | None = None
        self.valueChanged.connect(self._name)

    def set_axis(self, axis: SpectralAxis, band: int) -> None:
        """Without a signal."""
        self._axis = axis
        self.blockSignals(True)
        self.setRange(0, len(axis.positions) - 1)
        self.setPageStep(max(len(axis.positions) // 20, 1))
        self.setValue(band)
        self.blockSignals(False)
        self._name()

    def _name(self) -> None:
        if self._axis is not None:
            self.label.setText(self._axis.band_name(self.value()))
