"""What the dialog keeps between sessions, as one versioned JSON text in QGIS's settings."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

from qgis.core import QgsSettings

from ..core.errors import SettingError
from .fields import ALL_SPECS, PER_LAYER
from .ranks import Shape

KEY = "lrtdahl/dialog"
_VERSION = 1
_LAYERS_KEPT = 20


class Remembered:
    """Ranks, p and the stripe direction describe one scene and would harm another, so they are kept by layer."""

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}
        self.extras: list[str] = []
        self._layers: dict[str, tuple[Shape, dict[str, Any]]] = {}
        # Text that is damaged, or from a later version, gives the defaults.
        with suppress(ValueError, TypeError, KeyError, AttributeError):
            self._read(json.loads(QgsSettings().value(KEY, "", str)))

    def of_layer(self, source: str) -> tuple[Shape, dict[str, Any]] | None:
        """The size of scene that the layer's settings were last used for, and those settings."""
        return self._layers.get(source)

    def keep_layer(self, source: str, shape: Shape, values: dict[str, Any]) -> None:
        self._layers.pop(source, None)
        if own := _changed(values, per_layer=True):
            self._layers[source] = (shape, own)

    def save(self, values: dict[str, Any], extras: list[str]) -> None:
        layers = [{"source": source, "shape": shape, "settings": own} for source, (shape, own) in self._layers.items()]
        stored = {
            "version": _VERSION,
            "settings": _changed(values, per_layer=False),
            "extras": extras,
            "layers": layers[-_LAYERS_KEPT:],
        }
        QgsSettings().setValue(KEY, json.dumps(stored))

    def _read(self, stored: Any) -> None:
        if stored["version"] != _VERSION:
            return
        self.settings = _changed(stored["settings"], per_layer=False)
        self.extras = list(stored["extras"])
        for layer in stored["layers"]:
            bands, rows, columns = (max(int(size), 1) for size in layer["shape"])
            self.keep_layer(layer["source"], (bands, rows, columns), layer["settings"])


def _changed(values: dict[str, Any], per_layer: bool) -> dict[str, Any]:
    """The valid values of one kind that differ from their defaults."""
    kept = {}
    for name, value in values.items():
        if name in ALL_SPECS and (name in PER_LAYER) == per_layer and value != ALL_SPECS[name].default:
            with suppress(SettingError):
                kept[name] = ALL_SPECS[name].checked(name, value)
    return kept
