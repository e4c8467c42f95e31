"""Carries ranks from one size of scene to another, so that they go on meaning the same."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from ..core.settings import Settings, rank_limits

Shape = tuple[int, int, int]  # bands, rows, columns


def fitted(values: dict[str, Any], old: Shape, new: Shape) -> dict[str, Any]:
    """The two spatial image ranks keep their share of the size. Any rank that cut nothing still cuts nothing."""
    before, after = rank_limits(*old), rank_limits(*new)
    result = dict(values)
    for name, limit in after.items():
        rank = values.get(name)
        if rank is None:
            continue
        if name in ("rank_height", "rank_width") or (rank == before[name] and rank > 1):
            rank = math.ceil(rank * limit / before[name])
        result[name] = min(rank, limit)
    return result


def fitted_settings(settings: Settings, old: Shape, new: Shape) -> Settings:
    return Settings(**fitted(asdict(settings), old, new))
