"""Imports point one way: ui -> processing_provider -> core, and within the core only raster/ knows GDAL."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
QT = ("qgis", "processing", "PyQt5", "PyQt6")
FORBIDDEN = {
    "core": (*QT, "lrtdahl.ui", "lrtdahl.processing_provider", "lrtdahl.plugin"),
    "core/model": ("osgeo", "matplotlib", "lrtdahl.core.raster", "lrtdahl.core.files"),
    "processing_provider": (*QT[1:], "osgeo", "qgis.gui", "qgis.utils", "qgis.PyQt.QtWidgets", "lrtdahl.ui"),
    "ui": (*QT[2:], "osgeo", "lrtdahl.core.files", "lrtdahl.plugin"),
}


def imports(folder):
    """Each file with each full name that it imports."""
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        package = ["lrtdahl", *path.relative_to(ROOT).parent.parts]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                start = package[: len(package) + 1 - node.level] if node.level else []
                yield from ((path, ".".join(filter(None, [*start, node.module, alias.name]))) for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_a_layer_imports_nothing_from_above_it(folder):
    forbidden = tuple(f"{name}." for name in FORBIDDEN[folder])
    assert [(path.name, name) for path, name in imports(folder) if f"{name}.".startswith(forbidden)] == []


def test_gdal_is_imported_in_one_package():
    folders = {path.relative_to(ROOT).parts[:2] for path, name in imports("core") if name.startswith("osgeo")}
    assert folders == {("core", "raster")}
