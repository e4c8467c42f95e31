"""Outputs that load as layers: their parameters, and the names that the layers get."""

from __future__ import annotations

import itertools
from contextlib import suppress
from typing import Any, ClassVar

from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from .identity import tr
from .parameters import Parameters, explained
from .source import Source


def raster_output(name: str, label: str, text: str, optional: bool = False) -> Any:
    parameter = QgsProcessingParameterRasterDestination(name, label, optional=optional, createByDefault=not optional)
    return explained(parameter, text)


class TableDestination(QgsProcessingParameterVectorDestination):
    """A CSV file, which Processing loads as a layer without geometry."""

    def __init__(self, name: str, description: str) -> None:
        super().__init__(name, description, QgsProcessing.SourceType.TypeVector)

    def clone(self) -> TableDestination:
        copy = TableDestination(self.name(), self.description())
        copy.fromVariantMap(self.toVariantMap())
        return copy

    def defaultFileExtension(self) -> str:
        return "csv"

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["csv"]

    def createFileFilter(self) -> str:
        return tr("CSV files") + " (*.csv)"


def output_path(
    algorithm: QgsProcessingAlgorithm, parameters: Parameters, name: str, context: QgsProcessingContext
) -> str | None:
    path: str = algorithm.parameterAsOutputLayer(parameters, name, context)
    if context.willLoadLayerOnCompletion(""):
        # Batch mode asks to load every output, and then reports each blank one as a layer that failed.
        context.setLayersToLoadOnCompletion(
            {key: each for key, each in context.layersToLoadOnCompletion().items() if key}
        )
    return path or None


def name_after_input(
    algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext, source: Source, path: str | None, suffix: str
) -> str | None:
    """The name of the layer that Processing will add to the project for `path`. None if it will add none."""
    if not path or not context.willLoadLayerOnCompletion(path):
        return None
    details = context.layerToLoadOnCompletionDetails(path)
    parameter = algorithm.parameterDefinition(details.outputName)
    # Any other name was chosen by the user, in a model for one.
    if parameter is not None and details.name == parameter.description():
        details.name = f"{source.name} {suffix}"
        details.forceName = True
        details.setPostProcessor(_Numbering.kept())
    return str(details.name)


def layer_to_load(
    algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext, source: Source, path: str | None, suffix: str
) -> QgsRasterLayer | None:
    """The layer that Processing will add to the project for `path`, named after the input. None if it will add none.

    It is opened here, on the run's thread, because QGIS's first look at a large raster would stall the window.
    """
    name = name_after_input(algorithm, context, source, path, suffix)
    if name is None:
        return None
    layer = QgsRasterLayer(path, name, "gdal")
    if not layer.isValid():
        return None
    if source.crs is not None and source.crs.isValid():
        layer.setCrs(source.crs)  # it may have been set in QGIS, not in the file
    return context.temporaryLayerStore().addMapLayer(layer)


class _Numbering(QgsProcessingLayerPostProcessorInterface):
    """Numbers a name that the project already has."""

    _alive: ClassVar[list[_Numbering]] = []

    @classmethod
    def kept(cls) -> _Numbering:
        """QGIS deletes it, and until then its Python half must live."""
        numbering = cls()
        cls._alive.append(numbering)
        for each in list(cls._alive):
            if sip.isdeleted(each):
                with suppress(ValueError):  # another run's thread was quicker
                    cls._alive.remove(each)
        return numbering

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, _: QgsProcessingFeedback) -> None:
        project, name = layer.project(), layer.name()
        if project is not None:
            taken = {other.name() for other in project.mapLayers().values() if other.id() != layer.id()}
            names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
            layer.setName(next(each for each in names if each not in taken))
