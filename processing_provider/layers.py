"""Raster outputs: their parameters, and the named and styled layers that they load as."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingParameterRasterDestination,
    QgsRasterLayer,
)

from .parameters import explained
from .source import Source


def raster_output(name: str, label: str, text: str, optional: bool = False) -> Any:
    parameter = QgsProcessingParameterRasterDestination(name, label, optional=optional, createByDefault=not optional)
    return explained(parameter, text)


def layer_to_load(
    algorithm: QgsProcessingAlgorithm, context: QgsProcessingContext, source: Source, path: str | None, suffix: str
) -> QgsRasterLayer | None:
    """The layer that Processing will add to the project for `path`, named after the input. None if it will add none.

    It is opened here, on the run's thread, because QGIS's first look at a large raster would stall the window.
    """
    if not path or not context.willLoadLayerOnCompletion(path):
        return None
    details = context.layerToLoadOnCompletionDetails(path)
    parameter = algorithm.parameterDefinition(details.outputName)
    # Any other name was chosen by the user, in a model for one.
    if parameter is not None and details.name == parameter.description():
        details.name = f"{source.name} {suffix}"
        details.forceName = True
    layer = QgsRasterLayer(path, details.name, "gdal")
    if not layer.isValid():
        return None
    if source.crs is not None and source.crs.isValid():
        layer.setCrs(source.crs)  # it may have been set in QGIS, not in the file
    return context.temporaryLayerStore().addMapLayer(layer)
