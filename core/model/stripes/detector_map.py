"""The map from pixel to detector line, at any angle, and sums along those lines."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...numerics.groups import Groups
from ..sample import Patch


@dataclass(frozen=True)
class StraightLines:
    """Parallel lines over a scene of `rows` x `columns`."""

    rows: int
    columns: int
    degrees: float  # above -90, up to 90
    phase: float = 0.5  # where the borders between lines fall, in pixels
    split: int = 1  # lines to a detector: products resampled by interpolation need more than one
    pitch: float = 1.0  # a detector's width, in pixels

    @property
    def density(self) -> float:
        """Lines to a pixel's width."""
        return self.split / self.pitch

    @property
    def normal(self) -> tuple[float, float]:
        """How far one row down and one column right each move across the lines."""
        angle = math.radians(self.degrees)
        return round(math.sin(angle), 12), round(math.cos(angle), 12)

    @property
    def is_oblique(self) -> bool:
        return self.degrees % 90 != 0

    @property
    def step_axis(self) -> int:
        """The image axis that crosses the lines most squarely."""
        down, right = self.normal
        return 0 if abs(down) > right else 1

    @property
    def count(self) -> int:
        down, right = self.normal
        return int((abs(down) * (self.rows - 1) + right * (self.columns - 1)) * self.density) + 2

    def index(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        down, right = self.normal
        across = columns if down == 0 else rows * down if right == 0 else rows * down + columns * right
        first = math.floor((min(down * (self.rows - 1), 0) + self.phase) * self.density)
        return np.maximum(np.floor((across + self.phase) * self.density).astype(np.intp) - first, 0)

    def position(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """How far along its line each pixel is, from 0 where the line enters the scene to 1 where it leaves."""
        down, right = self.normal
        if self.step_axis == 0 and down > 0:
            # Always towards higher rows or columns, so that a transposed scene is cut at the same places.
            down, right = -down, -right
        behind: np.ndarray = np.array(np.inf)
        ahead = behind
        for place, size, speed in ((rows, self.rows, right), (columns, self.columns, -down)):
            if speed:
                to_ends = ((place + 0.5) / abs(speed), (size - 0.5 - place) / abs(speed))[:: 1 if speed > 0 else -1]
                behind, ahead = np.minimum(behind, to_ends[0]), np.minimum(ahead, to_ends[1])
        return np.asarray(behind / (behind + ahead), np.float32)

    def lines(self, patch: Patch) -> Groups:
        return Groups(self.index(patch.rows, patch.columns))


def wrapped(degrees: float) -> float:
    """The same direction, above -90 and up to 90."""
    return float(90 - (90 - degrees) % 180)
