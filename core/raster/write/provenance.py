"""What an output records of the run that made it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...version import version

FORMAT = 1


def provenance(content: str, values: Mapping[str, Any]) -> dict[str, str]:
    """One metadata item for each value, because an ENVI header has no way to nest or to quote."""
    items = {"format": FORMAT, "version": version(), "content": content, **values}
    return {f"LRTDAHL_{name.upper()}": _text(value) for name, value in items.items()}


def _text(value: Any) -> str:
    if value is None:
        return "auto"
    # Readers of ENVI headers disagree on an empty value, and on any character outside ASCII.
    return str(int(value) if isinstance(value, int) else value).replace("°", " degrees") or "none"
