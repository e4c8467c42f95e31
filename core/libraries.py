"""TensorLy and threadpoolctl: the zip's own copies where there are any, and otherwise those that pip installed.

The zip's copies lie inside this package and not on `sys.path`, so they neither hide the user's nor are hidden by them.
"""

from __future__ import annotations

import sys
from importlib import import_module
from pathlib import Path
from typing import Any

_BUNDLE = f"{__name__.removesuffix('core.libraries')}bundled"


def full_name(module: str) -> str:
    """The name under which to import `module` of either library."""
    is_bundled = (Path(__file__).parent.parent / "bundled" / "__init__.py").is_file()
    return f"{_BUNDLE}.{module}" if is_bundled else module


def library(module: str) -> Any:
    return import_module(full_name(module))


def forget_bundle() -> None:
    """QGIS unloads only the modules that it saw imported, and half of TensorLy does not load a second time."""
    for name in [name for name in list(sys.modules) if f"{name}.".startswith(f"{_BUNDLE}.")]:
        del sys.modules[name]
