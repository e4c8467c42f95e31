"""Puts a run's rasters into the project, under names that say which scene and which run they are of."""

from __future__ import annotations

from itertools import count
from pathlib import Path

from qgis.core import QgsLayerTreeLayer, QgsLayerTreeNode, QgsProcessingContext, QgsProject, QgsRasterLayer
from qgis.PyQt import sip

from ..processing_provider.loaded_outputs import layers_of

_MADE_FROM = "lrtdahl/input"  # a layer's property: the path of the scene that it is a result of


def add_results(context: QgsProcessingContext, files: list[str], input_id: str, path: str) -> list[QgsRasterLayer]:
    """Adds the layers above the input and its earlier results. All but the first start hidden."""
    project, store = context.project(), context.temporaryLayerStore()
    made = {layer.source(): layer for layer in store.mapLayers().values()}
    fresh = [store.takeMapLayer(made[file]) for file in files if file in made]
    # The run has reopened the layers of a file that it replaced.
    earlier = [layers_of(project, [Path(layer.source())]) for layer in fresh]
    number = _free_number(project, [layer.name() for layer in fresh], [old for olds in earlier for old in olds])
    root = project.layerTreeRoot()
    below = root.findLayer(input_id)
    group = root if below is None else below.parent()
    place = 0 if below is None else group.children().index(below)
    while place and _is_result_of(group.children()[place - 1], path):
        place -= 1
    layers: list[QgsRasterLayer] = []
    for layer, olds in zip(fresh, earlier):
        layer.setName(layer.name() + number)
        if olds:
            for old in olds:
                _take_over(old, layer, path)
            sip.delete(layer)  # or it would hold the file open against the next run
            layer = olds[-1]
        else:
            layer.setCustomProperty(_MADE_FROM, path)
            project.addMapLayer(layer, False)
            node = group.insertLayer(place, layer)
            node.setItemVisibilityChecked(not layers)
            node.setExpanded(not layers)
        layers.append(layer)
    return layers


def _is_result_of(node: QgsLayerTreeNode, path: str) -> bool:
    layer = node.layer() if isinstance(node, QgsLayerTreeLayer) else None
    return layer is not None and bool(layer.customProperty(_MADE_FROM) == path)


def _free_number(project: QgsProject, names: list[str], replaced: list[QgsRasterLayer]) -> str:
    """One ending for all the layers of a run."""
    taken = {layer.name() for layer in project.mapLayers().values() if layer not in replaced}
    endings = (f" {number}" if number > 1 else "" for number in count(1))
    return next(ending for ending in endings if not any(name + ending in taken for name in names))


def _take_over(old: QgsRasterLayer, new: QgsRasterLayer, path: str) -> None:
    """A layer keeps its place. It keeps its name and style too, unless they were another scene's."""
    old.setCrs(new.crs())
    if old.customProperty(_MADE_FROM) != path:
        old.setCustomProperty(_MADE_FROM, path)
        old.setName(new.name())
        old.setRenderer(new.renderer().clone())
        old.triggerRepaint()
