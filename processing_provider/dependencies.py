"""Finds out, without importing them, whether the packages that a run needs are there."""

from __future__ import annotations

from importlib.util import find_spec

from .identity import tr

_NAMES = {"numpy": "NumPy", "scipy": "SciPy", "osgeo": "GDAL", "tensorly": "TensorLy", "matplotlib": "matplotlib"}
_ALWAYS_NEEDED = ("numpy", "scipy", "osgeo", "tensorly")


def missing_dependency(*modules: str) -> str:
    """A sentence with the cure for the first of `modules` that is missing, or "". By default, all that a run needs."""
    for module in modules or _ALWAYS_NEEDED:
        if find_spec(module) is not None:
            continue
        if module == "tensorly":
            return tr(
                "LRTDAHL needs TensorLy, which its zip includes: install the plugin from lrtdahl.zip, or run "
                "'make install' in the clone, then restart QGIS."
            )
        return tr(
            "LRTDAHL needs {name}, which this QGIS lacks: install python3-{package} with apt or OSGeo4W Setup "
            "(on macOS, a QGIS build that includes it), then restart QGIS."
        ).format(name=_NAMES[module], package="gdal" if module == "osgeo" else module)
    return ""
