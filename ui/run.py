"""Runs lrtdahl:denoise as a task, and puts its layers into the project."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt import sip

from ..core.errors import SettingError
from ..processing_provider.loaded_outputs import layers_of
from ..processing_provider.parameters import Parameters
from .background import Background, Messages
from .history import record

# From the bottom of the layer tree up.
_RASTERS = ("OUTPUT", "RESIDUAL", "SPARSE", "STRIPES")


@dataclass(frozen=True)
class Outcome:
    layers: list[QgsRasterLayer]  # the restored one first
    results: Parameters


class Run(Background):
    def start(self, parameters: Parameters, layer: QgsRasterLayer | None) -> None:
        """Raises `SettingError` where the algorithm refuses its parameters."""
        # By its id, since another layer of the same file may have another style or other no-data values.
        parameters = parameters | ({"INPUT": layer.id()} if layer else {})
        project = QgsProject.instance()
        algorithm = QgsApplication.processingRegistry().algorithmById("lrtdahl:denoise")
        context = QgsProcessingContext()
        context.setProject(project)
        accepted, reason = algorithm.checkParameterValues(parameters, context)
        if not accepted:
            raise SettingError(reason)
        record(algorithm, parameters, context)

        loaded = {
            name: QgsProcessingOutputLayerDefinition(parameters[name], project)
            for name in _RASTERS
            if name in parameters
        }
        messages = Messages(algorithm.displayName())
        task = QgsProcessingAlgRunnerTask(algorithm, parameters | loaded, context, messages)
        results: Parameters = {}
        task.executed.connect(lambda _, values: results.update(values))
        self._submit(task, messages, lambda: Outcome(_load(context, results, parameters["INPUT"]), results))


def _load(context: QgsProcessingContext, results: Parameters, input_id: str) -> list[QgsRasterLayer]:
    """Adds the layers right above the input. Extra ones start hidden, so that one tick compares before and after."""
    project = context.project()
    store = context.temporaryLayerStore()
    made = {layer.source(): layer for layer in store.mapLayers().values()}
    root = project.layerTreeRoot()
    below = root.findLayer(input_id)
    group = root if below is None else below.parent()
    place = 0 if below is None else group.children().index(below)
    layers = []
    for name in _RASTERS:
        if results.get(name) not in made:
            continue
        layer = store.takeMapLayer(made[results[name]])
        # The run has reopened the layers of a file that it replaced. They keep their place and their style.
        if loaded := layers_of(project, [Path(results[name])]):
            loaded[-1].setCrs(layer.crs())
            sip.delete(layer)  # or it would hold the file open against the next run
            layer = loaded[-1]
        else:
            project.addMapLayer(layer, False)
            node = group.insertLayer(place, layer)
            node.setItemVisibilityChecked(name == "OUTPUT")
            node.setExpanded(name == "OUTPUT")
        layers.append(layer)
    return layers
