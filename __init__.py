"""LRTDAHL for QGIS: takes noise and stripes out of hyperspectral and multispectral rasters."""

import sys
from pathlib import Path
from typing import Any

# The zip bundles TensorLy, which imports itself by its absolute name. Last on the path, an installed copy wins.
_BUNDLED = Path(__file__).parent / "bundled"
if _BUNDLED.is_dir() and str(_BUNDLED) not in sys.path:
    sys.path.append(str(_BUNDLED))


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. The import is late so that `lrtdahl.core` works without QGIS."""
    from .plugin import LrtdahlPlugin

    return LrtdahlPlugin(iface)
