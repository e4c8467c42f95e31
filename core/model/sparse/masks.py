"""The values of a patch that say nothing about the scene: gaps, saturation, stuck values and dead lines."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.filters import any_known
from ..sample import Patch
from ..stripes.detector_map import DetectorMap
from .dead_lines import dead_lines
from .stuck_values import StuckValues


@dataclass(frozen=True)
class Masks:
    """Values that say nothing about the scene. Each is None where there are none."""

    gaps: np.ndarray | None  # no data
    saturated: np.ndarray | None
    missing: np.ndarray | None  # those two, and dead lines and stuck values
    valid: np.ndarray  # height x width: pixels with a value that is not missing

    @cached_property
    def inside(self) -> np.ndarray:
        """Height x width: pixels with data, sound or not."""
        return np.ones_like(self.valid) if self.gaps is None else any_known(self.gaps)

    def faults(self, unknown: np.ndarray | None) -> np.ndarray | None:
        """The unknown values that are sparse noise."""
        for excuse in (self.gaps, self.saturated):
            if unknown is not None and excuse is not None:
                unknown = unknown & ~excuse
        return unknown


def find_masks(patch: Patch, stuck: StuckValues, dead_along: tuple[DetectorMap, ...]) -> Masks:
    # A NaN poisons the minimum, which costs less than a mask.
    gaps = np.isnan(patch.values) if np.isnan(patch.values.min()) else None
    saturated, missing = stuck.saturated(patch.values), None
    for mask in (gaps, saturated, stuck.struck(patch.values), *(dead_lines(patch, way) for way in dead_along)):
        if mask is not None and mask.any():
            missing = mask if missing is None else missing | mask
    valid = np.ones(patch.values.shape[1:], bool) if missing is None else any_known(missing)
    return Masks(gaps, saturated, missing, valid)
