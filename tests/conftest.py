"""Registers the checkout as `lrtdahl`, whatever its folder is called."""

import importlib.util
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

_spec = importlib.util.spec_from_file_location("lrtdahl", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)])
sys.modules["lrtdahl"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(sys.modules["lrtdahl"])
