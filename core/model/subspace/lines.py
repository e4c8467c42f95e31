"""The map from pixel to detector line, at any angle, and sums along those lines."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .sample import Patch


@dataclass(frozen=True)
class Geometry:
    """Parallel lines over a scene of `rows` x `columns`."""

    rows: int
    columns: int
    degrees: float  # above -90, up to 90
    phase: float = 0.5  # where the borders between lines fall, in pixels
    split: int = 1  # lines to a pixel's width: resampled products need more than one

    @property
    def normal(self) -> tuple[float, float]:
        """How far one row down and one column right each move across the lines."""
        angle = math.radians(self.degrees)
        return round(math.sin(angle), 12), round(math.cos(angle), 12)

    @property
    def step_axis(self) -> int:
        """The image axis that crosses the lines most squarely."""
        down, right = self.normal
        return 0 if abs(down) > right else 1

    @property
    def count(self) -> int:
        down, right = self.normal
        return int((abs(down) * (self.rows - 1) + right * (self.columns - 1)) * self.split) + 2

    def index(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        down, right = self.normal
        across = columns if down == 0 else rows * down if right == 0 else rows * down + columns * right
        first = math.floor((min(down * (self.rows - 1), 0) + self.phase) * self.split)
        return np.maximum(np.floor((across + self.phase) * self.split).astype(np.intp) - first, 0)

    def position(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """How far along its line each pixel is, from 0 where the line enters the scene to 1 where it leaves."""
        down, right = self.normal
        behind, ahead = np.inf, np.inf
        for place, size, speed in ((rows, self.rows, right), (columns, self.columns, -down)):
            if speed:
                to_ends = ((place + 0.5) / abs(speed), (size - 0.5 - place) / abs(speed))[:: 1 if speed > 0 else -1]
                behind, ahead = np.minimum(behind, to_ends[0]), np.minimum(ahead, to_ends[1])
        return np.asarray(behind / (behind + ahead), np.float32)

    def lines(self, patch: Patch) -> Groups:
        return Groups(self.index(patch.rows, patch.columns))


class Groups:
    """Pixels grouped by a label image. Labels that vary along one axis only take a faster path."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        present = np.bincount(labels.ravel()) > 0
        self.ids = np.flatnonzero(present)
        self._compact = (np.cumsum(present) - 1)[labels]

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self._compact.ravel(), kind="stable")
        return order, np.searchsorted(self._compact.ravel()[order], np.arange(len(self.ids)))

    def reduce(self, operation: np.ufunc, images: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """Images x groups, from images x height x width."""
        for axis in (0, 1):
            if self.labels.shape[axis] == 1:
                images = operation.reduce(images, axis + 1, dtype, keepdims=True)
        order, starts = self._sorted
        return operation.reduceat(np.take(images.reshape(len(images), -1), order, 1), starts, 1, dtype)

    def sums(self, images: np.ndarray) -> np.ndarray:
        return self.reduce(np.add, images, np.float32)

    def sums_by(self, parts: np.ndarray, count: int, images: np.ndarray) -> np.ndarray:
        """Parts x images x groups, where the label image `parts` cuts each group into `count` parts."""
        sums = np.zeros((count, len(images), len(self.ids)), np.float32)
        along = [axis for axis in (0, 1) if self.labels.shape[axis] == 1 == parts.shape[1 - axis]]
        if along and parts.size == images.shape[1 + along[0]]:
            for part in np.unique(parts):
                first, last = np.flatnonzero(parts == part)[[0, -1]]
                sums[part] = self.sums(images[:, :, first : last + 1] if along[0] else images[:, first : last + 1])
        else:
            pieces = Groups(self._compact * count + parts)
            group, part = np.divmod(pieces.ids, count)
            sums[part, :, group] = pieces.sums(images).T
        return sums

    def spread(self, table: np.ndarray) -> np.ndarray:
        """Images x groups, laid out so as to broadcast over the pixels."""
        return np.take(table, self._compact, 1)

    def centred(self, images: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, int]:
        """The valid pixels less their group's mean, and the degrees of freedom left."""
        counts = self.sums(valid[None])
        means = self.sums(images * valid) / np.maximum(counts, 1)
        return (images - self.spread(means)) * valid, int(counts.sum()) - np.count_nonzero(counts)
