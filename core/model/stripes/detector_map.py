"""The map from pixel to detector line, at any angle, and sums along those lines."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..sample import Patch


@dataclass(frozen=True)
class Geometry:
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


class Groups:
    """Pixels grouped by a label image, which may be one row or one column that broadcasts.

    Runs of equal rows or columns are reduced first. For lines along an axis, that leaves little else to do.
    """

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        self._runs = [_runs(labels, axis) for axis in (0, 1)]
        for axis, runs in enumerate(self._runs):
            labels = labels if runs is None else np.take(labels, runs, axis)
        present = np.bincount(labels.ravel()) > 0
        self.ids = np.flatnonzero(present)
        self._compact = (np.cumsum(present) - 1)[labels]

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self._compact.ravel(), kind="stable")
        return order, np.searchsorted(self._compact.ravel()[order], np.arange(len(self.ids)))

    def reduce(self, operation: Any, images: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """Images x groups, from images x height x width."""
        if not images.size:
            return np.zeros((len(images), len(self.ids)), dtype or images.dtype)
        for axis, runs in enumerate(self._runs, 1):
            if runs is not None:
                parts = np.split(images, runs[1:], axis)
                images = np.stack([_reduced(operation, part, axis, dtype) for part in parts], axis)
        order, starts = self._sorted
        return operation.reduceat(np.take(images.reshape(len(images), -1), order, 1), starts, 1, dtype)

    def sums(self, images: np.ndarray) -> np.ndarray:
        return self.reduce(np.add, images, np.float32)

    def spread(self, table: np.ndarray) -> np.ndarray:
        """Images x groups, laid out so as to broadcast over the pixels."""
        images = np.take(table, self._compact, 1)
        for axis, runs in enumerate(self._runs):
            if runs is not None and len(runs) > 1:
                images = np.repeat(images, np.diff(runs, append=self.labels.shape[axis]), axis + 1)
        return images

    def centred(self, images: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, int]:
        """The valid pixels less their group's mean, and the degrees of freedom left."""
        counts = self.sums(valid[None])
        means = self.sums(images * valid) / np.maximum(counts, 1)
        return (images - self.spread(means)) * valid, int(counts.sum()) - np.count_nonzero(counts)


class Stretches:
    """Groups that a second label image cuts into `count` parts each."""

    def __init__(self, groups: Groups, parts: np.ndarray, count: int) -> None:
        self._pieces, self._shape = Groups(groups.labels * count + parts), (count, len(groups.ids))
        ids, self._part = np.divmod(self._pieces.ids, count)
        self._group = np.searchsorted(groups.ids, ids)

    def sums(self, images: np.ndarray) -> np.ndarray:
        """Parts x images x groups."""
        sums = np.zeros((self._shape[0], len(images), self._shape[1]), np.float32)
        sums[self._part, :, self._group] = self._pieces.sums(images).T
        return sums


def _runs(labels: np.ndarray, axis: int) -> np.ndarray | None:
    """Where each run of equal rows or columns starts. None where they are too short to save work."""
    if not labels.size:
        return None
    starts = np.flatnonzero(np.r_[True, np.diff(labels, axis=axis).any(1 - axis)])
    return starts if len(starts) <= max(labels.shape[axis] // 4, 1) else None


def _reduced(operation: Any, images: np.ndarray, axis: int, dtype: type | None) -> np.ndarray:
    if operation is np.add and axis == 2 and images.dtype == np.float32:
        # Several times faster than `sum` over short rows.
        return np.einsum("kij->ki", images)
    return operation.reduce(images, axis, dtype)


def wrapped(degrees: float) -> float:
    """The same direction, above -90 and up to 90."""
    return float(90 - (90 - degrees) % 180)
