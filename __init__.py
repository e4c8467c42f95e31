"""LRTDAHL for QGIS: takes noise and stripes out of hyperspectral and multispectral rasters."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. The import is late so that `lrtdahl.core` works without QGIS."""
    from .plugin import LrtdahlPlugin

    return LrtdahlPlugin(iface)
