"""The panel beside the map: swipe or flicker, one band for both rasters, and both spectra at a clicked point."""

from __future__ import annotations

from contextlib import suppress

from qgis.core import QgsCsException, QgsPointXY, QgsRectangle, QgsVectorLayer
from qgis.gui import QgsDockWidget, QgsMapCanvas, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, QPointF, QTimer
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ...processing_provider.identity import tr
from ..band_slider import BandSlider
from ..labels import SpectralAxis, plain_label
from ..map_tool import BorrowingTool
from ..picture import MARK
from ..spectrum import SpectrumPlot
from ..verdict_box import VerdictBox
from .curtain import Curtain, Drawing, Mode
from .pair import Pair

_FLICKER_MS = 600  # well under the three flashes a second that can cause a seizure
_PAUSE_MS = 30  # gathers the signals of one change


class ComparePanel(QgsDockWidget):
    def __init__(self, canvas: QgsMapCanvas, pair: Pair, axis: SpectralAxis, band: int) -> None:
        super().__init__(tr("LRTDAHL: Compare"))
        self.setObjectName("lrtdahlCompare")
        self._canvas, self.pair = canvas, pair
        self.drawing = Drawing(self)
        self.curtain = Curtain(canvas, self.drawing)
        self._marker = QgsVertexMarker(canvas)
        self._marker.setIconType(QgsVertexMarker.IconType.ICON_BOX)
        self._marker.setColor(MARK)
        self._marker.setPenWidth(2)
        self._marker.hide()
        self.tool = BorrowingTool(canvas)
        self._flicker, self._pause = QTimer(self), QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.setInterval(_PAUSE_MS)

        self.mode = QComboBox()
        self.mode.setAccessibleName(tr("How to compare"))
        self.mode.addItems([tr("Swipe left and right"), tr("Swipe up and down"), tr("Flicker")])
        self.use = QPushButton(tr("Drag and click"))
        self.use.setToolTip(tr("Drag on the map to swipe, and click for spectra. The wheel zooms, and Space pans"))
        self.use.setCheckable(True)
        self.slider = BandSlider()
        self.slider.set_axis(axis, band)
        self.styled = QCheckBox(tr("Layer's colours"))
        self.styled.setToolTip(tr("Draw both as the restored layer is styled, in place of one band in grey"))
        self.styled.setEnabled(pair.shares_bands)
        self.note = plain_label(wrap=True)
        self.spectrum = SpectrumPlot(tr("Drag on the map to swipe.\nClick it for both spectra."))
        self.spectrum.set_axis(axis)
        self.verdict = VerdictBox()
        self.back = QPushButton(tr("Back to the dialog"))
        self._lay_out()

        self.mode.currentIndexChanged.connect(self._on_mode)
        self.use.clicked.connect(lambda on: self.tool.borrow() if on else self.tool.give_back())
        self.tool.activated.connect(lambda: self.use.setChecked(True))
        self.tool.deactivated.connect(lambda: self.use.setChecked(False))
        self.tool.clicked.connect(self._on_click)
        self.tool.dragged.connect(self._on_drag)
        self.tool.escaped.connect(self.tool.give_back_soon)
        self.slider.valueChanged.connect(self._on_band)
        self._flicker.timeout.connect(self._flick)
        self._pause.timeout.connect(self._draw)
        self.drawing.done.connect(self.curtain.update)
        self._changes = (canvas.extentsChanged, canvas.destinationCrsChanged, canvas.layersChanged, self.styled.toggled)
        for signal in self._changes:
            signal.connect(self._redraw)
        canvas.destinationCrsChanged.connect(self._marker.hide)
        self._redraw()

    def bring_into_view(self) -> None:
        """Moves the map only if the result is off its middle, or a speck on it."""
        after, view = self.pair.layers[1], self._canvas.extent()
        extent = self._canvas.mapSettings().layerExtentToOutputExtent(after, after.extent())
        if view.isEmpty() or not extent.contains(view.center()) or extent.area() < view.area() / 25:
            self._canvas.setExtent(extent)
            self._canvas.refresh()

    def shut_down(self) -> None:
        """Leaves the map as it was."""
        for signal in self._changes:
            signal.disconnect(self._redraw)
        self._canvas.destinationCrsChanged.disconnect(self._marker.hide)
        self._pause.stop()
        self._flicker.stop()
        self.drawing.stop()
        self.tool.give_back()
        self.tool.deleteLater()
        for item in (self.curtain, self._marker):
            sip.delete(item)
        self.pair.close()
        self.deleteLater()

    def _lay_out(self) -> None:
        page = QWidget()
        layout = QVBoxLayout(page)
        for wide, narrow in ((self.mode, self.use), (self.slider.label, self.styled)):
            row = QHBoxLayout()
            row.addWidget(wide, 1)
            row.addWidget(narrow)
            layout.addLayout(row)
        for widget in (self.slider, self.note, self.spectrum, self.verdict, self.back):
            layout.addWidget(widget, int(widget is self.spectrum))
        self.setWidget(page)

    def _redraw(self) -> None:
        if not self._pause.isActive():
            self._pause.start()

    def _draw(self) -> None:
        if self.drawing.busy:
            self._redraw()
            return
        view, has_data = self._canvas.mapSettings(), True
        if self.styled.isChecked():
            self.pair.draw_styled()
        else:
            seen = QgsRectangle()
            with suppress(QgsCsException):
                seen = view.outputExtentToLayerExtent(self.pair.layers[1], view.visibleExtent())
            has_data = self.pair.draw_band(self.slider.value(), seen)
        self.note.setText("" if has_data else tr("This band has no data here, so the map shows through."))
        self.note.setVisible(not has_data)
        vectors = [layer for layer in self._canvas.layers() if isinstance(layer, QgsVectorLayer)]
        on_top = [layer for layer, place in zip(vectors, self._canvas.layers()) if layer is place]
        self.drawing.start(view, [[*on_top, layer] for layer in self.pair.layers])

    def _on_band(self, band: int) -> None:
        self.styled.setChecked(False)
        self.spectrum.mark_band(band)
        self._redraw()

    def _on_mode(self, index: int) -> None:
        self.curtain.mode = Mode(index)
        self._flicker.start(_FLICKER_MS) if self.curtain.mode is Mode.FLICKER else self._flicker.stop()
        self.curtain.update()

    def _flick(self) -> None:
        self.curtain.shows_after = not self.curtain.shows_after
        self.curtain.update()

    def _on_drag(self, place: QPoint) -> None:
        view = self.curtain.boundingRect()
        shares = (place.x() / view.width(), place.y() / view.height())
        self.curtain.split = QPointF(*(min(max(share, 0), 1) for share in shares))
        self.curtain.update()

    def _on_click(self, point: QgsPointXY) -> None:
        after = self.pair.layers[1]
        with suppress(QgsCsException):
            place = self._canvas.mapSettings().mapToLayerCoordinates(after, point)
            title = place.toString(5 if after.crs().isGeographic() else 0).replace(",", ", ")
            self.spectrum.show_pixel(title, *self.pair.spectra(place), self.slider.value())
            self._marker.setCenter(point)
            self._marker.show()
