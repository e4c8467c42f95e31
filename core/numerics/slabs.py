"""Working through an array held in memory, in slices small enough to stay in cache and to cancel between."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Callable, TypeVar

import numpy as np

from ..progress import Progress
from .helpers import shared

SLAB_VALUES = 1 << 17
_CACHED_VALUES = 1 << 16  # a few arrays of this size stay in the processor's cache from one step to the next

_Result = TypeVar("_Result")


def cached_spans(length: int, values_per_index: int, values: int = _CACHED_VALUES) -> list[slice]:
    """Spans that cover range(length), each of about so many values, where one index stands for `values_per_index`."""
    step = max(values // max(values_per_index, 1), 1)
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def by_images(work: Callable[[slice], _Result], images: np.ndarray, values: int = SLAB_VALUES) -> list[_Result]:
    """`work(span)` for spans of the first axis, shared with any helpers."""
    return shared(work, cached_spans(len(images), images[:1].size, values))


class Slabs(ThreadPoolExecutor):
    """A pool of threads for one run. How an axis is cut does not depend on their number, so neither do results."""

    def __init__(self, workers: int, progress: Progress, slab_values: int | None = None) -> None:
        super().__init__(workers, "lrtdahl")
        self.workers, self._progress, self._slab_values = workers, progress, slab_values or SLAB_VALUES

    def each(self, work: Callable[[slice], _Result], length: int, values_per_index: int) -> list[_Result]:
        """`work(span)` for spans that cover range(length), where one index stands for that many values."""

        def checked(start: int) -> _Result:
            self._progress.check()
            return work(slice(start, min(start + step, length)))

        step = max(self._slab_values // values_per_index, 1)
        starts = range(0, length, step)
        if self.workers == 1 or len(starts) == 1:
            return [checked(start) for start in starts]
        return list(self.map(checked, starts))
