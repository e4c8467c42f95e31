"""Threads that share one step of the fit, which would otherwise keep a single core busy.

How a step is cut does not depend on their number, so neither do results.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Callable, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_MOST_THREADS = 4  # the steps are short, and more would queue for memory and for the interpreter


class _Team(threading.local):
    pool: ThreadPoolExecutor | None = None
    size = 0


_TEAM = _Team()


@contextmanager
def helped(workers: int) -> Iterator[None]:
    """Lets `shared` use so many threads in all, when it is called on this one."""
    before, size = (_TEAM.pool, _TEAM.size), min(workers, _MOST_THREADS) - 1
    with ThreadPoolExecutor(max(size, 1), "lrtdahl") as pool:
        _TEAM.pool, _TEAM.size = pool, size
        try:
            yield
        finally:
            _TEAM.pool, _TEAM.size = before


def shared(work: Callable[[_Item], _Result], items: Sequence[_Item], threads: int = _MOST_THREADS) -> list[_Result]:
    """`work` on each item, on at most so many threads. Once it is shared, it has no helpers of its own."""
    pool, count = _TEAM.pool, min(_TEAM.size, len(items) - 1, threads - 1)
    if pool is None or count < 1:
        return [work(item) for item in items]
    results: dict[int, _Result] = {}
    waiting, lock = list(reversed(range(len(items)))), threading.Lock()

    def take_turns() -> None:
        while True:
            with lock:
                if not waiting:
                    return
                index = waiting.pop()
            try:
                results[index] = work(items[index])
            except BaseException:
                with lock:
                    waiting.clear()
                raise

    helpers, _TEAM.pool = [pool.submit(take_turns) for _ in range(count)], None
    try:
        take_turns()
    finally:
        _TEAM.pool = pool
        wait(helpers)
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(items))]
