"""Sums and other reductions over the pixels that share a label."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .slabs import by_images

_MANY_PIXELS = 6000  # from which a sparse product for each image repays its call
_VALUES_AT_ONCE = 1 << 20
_SHORT_ROW = 32  # pixels; NumPy starts a loop for each row, which costs more than turning these round


def membership(labels: np.ndarray, count: int) -> sparse.csc_matrix:
    """Groups x pixels, for labels from 0 to under `count`. It takes no sorting to make."""
    labels = labels.astype(np.int32, copy=False).ravel()
    if labels.size and not 0 <= labels.min() <= labels.max() < count:  # SciPy would write outside its result
        raise ValueError(f"a label lies outside the {count} groups")
    parts = np.ones(labels.size, np.float32), labels, np.arange(labels.size + 1, dtype=np.int32)
    return sparse.csc_matrix(parts, (count, labels.size))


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
        self._compact = np.take(np.cumsum(present) - 1, labels, mode="wrap")

    @classmethod
    def of_pairs(cls, first: np.ndarray, second: np.ndarray) -> Groups:
        """The pixels that share both labels, numbered without gaps."""
        labels = first * (second.max() + 1) + second
        return cls(np.unique(labels, return_inverse=True)[1].reshape(labels.shape))

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self._compact.ravel(), kind="stable")
        return order, np.searchsorted(self._compact.ravel()[order], np.arange(len(self.ids)))

    @cached_property
    def _members(self) -> sparse.csc_matrix:
        return membership(self._compact, len(self.ids))

    def reduce(self, operation: Any, images: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """Images x groups, from images x height x width."""
        if not images.size:
            return np.zeros((len(images), len(self.ids)), dtype or images.dtype)
        is_product = operation is np.add and dtype is np.float32 and self._compact.size >= _MANY_PIXELS

        def reduced(span: slice) -> np.ndarray:
            some = images[span]
            for axis, runs in enumerate(self._runs, 1):
                if runs is not None:
                    parts = np.split(some, runs[1:], axis)
                    some = np.stack([_reduced(operation, part, axis, dtype) for part in parts], axis)
            flat = some.reshape(len(some), -1)
            if is_product:
                return np.array([self._members @ image for image in flat.astype(np.float32, copy=False)])
            return np.asarray(operation.reduceat(np.take(flat, self._sorted[0], 1), self._sorted[1], 1, dtype))

        return np.concatenate(by_images(reduced, images, _VALUES_AT_ONCE))

    def sums(self, images: np.ndarray) -> np.ndarray:
        return self.reduce(np.add, images, np.float32)

    def spread(self, table: np.ndarray) -> np.ndarray:
        """Images x groups, laid out so as to broadcast over the pixels."""
        images = np.take(table, self._compact, 1, mode="wrap")  # the quickest mode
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
    most = max(labels.shape[axis] // 4, 1)
    # A few rows or columns are enough to rule out oblique lines.
    lines = labels.T if axis else labels
    for some in (lines[:, :: max(lines.shape[1] // 16, 1)], lines):
        changes = np.flatnonzero((some[1:] != some[:-1]).any(1))
        if len(changes) >= most:
            return None
    return np.r_[0, changes + 1]


def _reduced(operation: Any, images: np.ndarray, axis: int, dtype: type | None) -> np.ndarray:
    if operation is np.add and axis == 2 and images.dtype == np.float32:
        # Several times faster than `sum` over short rows.
        return np.einsum("kij->ki", images)
    if axis == 2 and images.shape[2] <= _SHORT_ROW:
        images, axis = np.ascontiguousarray(images.transpose(2, 0, 1)), 0
    return operation.reduce(images, axis, dtype)
