"""The packages that a run needs: finding out whether they are there, and importing them safely."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.util import find_spec

from ..core.libraries import full_name
from .identity import tr

_BUNDLED = {"tensorly": "TensorLy", "threadpoolctl": "threadpoolctl"}
_NAMES = {"numpy": "NumPy", "scipy": "SciPy", "osgeo": "GDAL", "matplotlib": "matplotlib"}
_ALWAYS_NEEDED = ("numpy", "scipy", "osgeo", *_BUNDLED)
_COMPILED = ("scipy.fft", "scipy.optimize")


def missing_dependency(*modules: str) -> str:
    """A sentence with the cure for the first of `modules` that is missing, or "". By default, all that a run needs."""
    for module in modules or _ALWAYS_NEEDED:
        if find_spec(full_name(module) if module in _BUNDLED else module) is not None:
            continue
        if module in _BUNDLED:
            return tr(
                "LRTDAHL needs {name}, which its zip includes: install the plugin from lrtdahl.zip, or run "
                "'make install' in the clone, then restart QGIS."
            ).format(name=_BUNDLED[module])
        return tr(
            "LRTDAHL needs {name}, which this QGIS lacks: install python3-{package} with apt or OSGeo4W Setup "
            "(on macOS, a QGIS build that includes it), then restart QGIS."
        ).format(name=_NAMES[module], package="gdal" if module == "osgeo" else module)
    return ""


def preload(*modules: str) -> None:
    """Imports compiled modules, by default SciPy's, on a thread that ends with the import. Call it first in a task.

    pybind11 holds on to the Python state of the thread that first loads it. QGIS's task threads drop their state
    after each task and live on, so a later task on the same thread would abort QGIS.
    """
    with ThreadPoolExecutor(1, "lrtdahl-import") as pool:
        list(pool.map(import_module, modules or _COMPILED))
