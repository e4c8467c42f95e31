"""The input raster: its parameters, and what is taken from its QGIS layer before a run leaves the main thread."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterExtent,
    QgsProcessingParameterRasterLayer,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsRasterRange,
)

from ..core.errors import InputError, SettingError
from ..core.progress import Feedback, Progress
from ..core.raster import ReadOptions
from ..core.raster.read.opening import open_scene
from ..core.raster.scene import MAX_BANDS, Scene
from ..core.settings import Spec
from .identity import tr
from .parameters import Parameters, explained, parameter_for, read_values
from .styling import Style

READING_SPECS = {
    "first_band": Spec("First band", "The first band to read, counted from 1.", int, None, 1),
    "last_band": Spec("Last band", "The last band to read.", int, None, 1),
    "band_axis": Spec(
        "Band axis",
        "Which axis of the stored array runs over the bands. EMIT files have it last, PRISMA files in the middle.",
        int, 0, 0, 3, options=("Automatic", "First", "Last", "Middle"),
    ),
    "edge_fill": Spec(
        "Undeclared fill at the edge",
        "What to do with a value, such as 0 or -9999, that fills all bands at the scene's edge but is not no-data.",
        int, 0, 0, 1, options=("Leave out", "Keep as data"),
    ),
}  # fmt: skip


class RasterParameter(QgsProcessingParameterRasterLayer):
    """Takes any name and leaves judging it to the core.

    QGIS's own check would connect to a web address, and turns down a header or a container without saying why.
    """

    def clone(self) -> RasterParameter:
        copy = RasterParameter(self.name(), self.description())
        copy.fromVariantMap(self.toVariantMap())
        return copy

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        if isinstance(value, (str, os.PathLike)):
            return bool(os.fspath(value))
        return bool(super().checkValueIsAcceptable(value, context))


class _Silent(Feedback):
    def warning(self, message: str) -> None:
        """The run itself will say it."""


@dataclass(frozen=True)
class Source:
    path: str
    name: str
    options: ReadOptions = field(default_factory=ReadOptions)
    # The rest is known only where the raster is open as a layer.
    crs: QgsCoordinateReferenceSystem | None = None
    style: Style | None = None

    @classmethod
    def of_layer(cls, layer: QgsRasterLayer) -> Source:
        if layer.providerType() != "gdal":
            raise InputError(
                tr("{0} is a web or database layer: save it as a local GeoTIFF and use that file.").format(layer.name())
            )
        path = layer.source().partition("|option:")[0]
        if not layer.isValid():
            return cls(path, layer.name())
        return cls(path, layer.name(), ReadOptions(layer_nodata=_layer_nodata(layer)), layer.crs(), Style.of(layer))

    def reading(self, **options: Any) -> Source:
        return replace(self, options=replace(self.options, **options))

    def describe(self) -> Scene:
        """The size and place of what would be read. It opens only the header, and closes it again."""
        with ExitStack() as stack:
            return open_scene(self.path, self.options, stack, Progress(_Silent()))

    def lend_style(self, layer: QgsRasterLayer) -> None:
        if self.style is not None:
            self.style.apply(layer, self.options.first_band, self.options.last_band)


def add_input(algorithm: QgsProcessingAlgorithm, more_rasters: Iterable[Any]) -> None:
    text = tr("A raster layer, a file, an ENVI header, or a subdataset such as NETCDF:scene.nc:radiance.")
    for parameter in (explained(RasterParameter("INPUT", tr("Input raster")), text), *more_rasters):
        algorithm.addParameter(parameter)
    extent = QgsProcessingParameterExtent("EXTENT", tr("Extent"), optional=True)
    algorithm.addParameter(explained(extent, tr("Only the pixels within it are read.")))
    for name, spec in READING_SPECS.items():
        algorithm.addParameter(parameter_for(name, spec))


def locate(
    algorithm: QgsProcessingAlgorithm, parameters: Parameters, key: str, context: QgsProcessingContext
) -> Source:
    """The raster that a parameter names. Nothing is opened."""
    value = parameters.get(key)
    if not isinstance(value, QgsMapLayer):
        text = (
            os.fspath(value)
            if isinstance(value, os.PathLike)
            else algorithm.parameterAsString(parameters, key, context)
        )
        if not text:
            raise SettingError(tr("{0} is missing: choose a raster layer or a file.").format(key))
        value = QgsProcessingUtils.mapLayerFromString(text, context, False, QgsProcessingUtils.LayerHint.Raster)
        if value is None:
            return Source(text, PurePath(text.replace('"', "")).stem)
    if not isinstance(value, QgsRasterLayer):
        raise InputError(tr("{0} is not a raster layer.").format(value.name()))
    return Source.of_layer(value)


def read_input(algorithm: QgsProcessingAlgorithm, parameters: Parameters, context: QgsProcessingContext) -> Source:
    source = locate(algorithm, parameters, "INPUT", context)
    source = source.reading(**read_values(algorithm, READING_SPECS, parameters, context))
    if algorithm.parameterAsExtent(parameters, "EXTENT", context).isNull():
        return source
    crs = source.crs
    if crs is None:
        place = source.describe().georeference
        crs = QgsCoordinateReferenceSystem.fromWkt(place.crs or place.points_crs)
    box = algorithm.parameterAsExtent(parameters, "EXTENT", context, crs)
    return source.reading(extent=(box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()))


def _layer_nodata(layer: QgsRasterLayer) -> list[list[tuple[float, float]]]:
    """The no-data ranges set in the layer's properties, in stored units."""
    provider = layer.dataProvider()
    bands = [
        [
            _stored(span, provider.bandScale(band) or 1, provider.bandOffset(band))
            for span in provider.userNoDataValues(band)
        ]
        for band in range(1, layer.bandCount() + 1)
    ]
    if not any(bands):
        return []
    # One value for the whole layer holds for every band, even where QGIS takes another axis for the bands.
    return bands[:1] * MAX_BANDS if all(repr(band) == repr(bands[0]) for band in bands) else bands


def _stored(span: QgsRasterRange, scale: float, offset: float) -> tuple[float, float]:
    """QGIS compares its ranges with scaled values, and may leave out either end."""
    bounds = QgsRasterRange.BoundsType
    ends = []
    for end, inwards, included in (
        (span.min(), np.inf, span.bounds() in (bounds.IncludeMinAndMax, bounds.IncludeMin)),
        (span.max(), -np.inf, span.bounds() in (bounds.IncludeMinAndMax, bounds.IncludeMax)),
    ):
        # Twelve digits drop the rounding error of the division.
        stored = end if (scale, offset) == (1, 0) else float(f"{(end - offset) / scale:.12g}")
        ends.append(stored if included else float(np.nextafter(np.float32(stored), np.float32(inwards * scale))))
    return (ends[0], ends[1]) if scale > 0 else (ends[1], ends[0])
