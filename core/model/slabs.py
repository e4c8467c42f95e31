"""Working through an array held in memory, in slices small enough to stay in cache and to cancel between."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Callable, TypeVar

from ..progress import Progress

SLAB_VALUES = 1 << 17

_Result = TypeVar("_Result")


class Slabs(ThreadPoolExecutor):
    """A pool of threads for one run. How an axis is cut does not depend on their number, so neither do results."""

    def __init__(self, workers: int, progress: Progress) -> None:
        super().__init__(workers, "lrtdahl")
        self._progress = progress

    def each(self, work: Callable[[slice], _Result], length: int, values_per_index: int) -> list[_Result]:
        """`work(span)` for spans that cover range(length), where one index stands for that many values."""

        def checked(start: int) -> _Result:
            self._progress.check()
            return work(slice(start, min(start + step, length)))

        step = max(SLAB_VALUES // values_per_index, 1)
        return list(self.map(checked, range(0, length, step)))
