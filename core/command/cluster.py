"""Running the scenes on the workers of a Dask scheduler. Nothing else in the package imports Dask.

A scene is one task. If its worker dies, the scheduler hands it to another, which finds no output or a whole one.
"""

from __future__ import annotations

import logging
import threading
import time
from asyncio import CancelledError
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from ..errors import LrtdahlError
from .display import Display
from .job import FAILED, Job, Outcome
from .work import do

_CONNECT_SECONDS = 15
_POLL_SECONDS = 0.1
_CENSUS_SECONDS = 5
_CANCEL_SECONDS = 30

# On a worker: the scenes at hand, by their run and name, and how to cancel each.
_running: dict[tuple[str, str], threading.Event] = {}


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise LrtdahlError(
            '--scheduler needs Dask: install lrtdahl with its extra, as in `pip install ".[dask]"`, '
            "or run `pip install distributed`."
        ) from None
    # A lost scheduler is reported in the table, and Dask would add its tracebacks.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise LrtdahlError(f"No Dask scheduler answers at {address}: {str(error).rstrip('.')}.") from None


def run_on(client: Any, jobs: Sequence[Job], display: Display, stop: threading.Event) -> None:
    if not jobs:
        return
    run, by_name = jobs[0].task.run, {job.name: job for job in jobs}
    heard: SimpleQueue[Any] = SimpleQueue()
    client.subscribe_topic(_topic(run), lambda event: heard.put(event[1]))
    pending = {
        client.submit(_on_worker, job, key=f"lrtdahl-{run}{number}", priority=-number): job
        for number, job in enumerate(jobs)
    }
    next_census, had_workers = 0.0, True
    while pending and not stop.is_set():
        time.sleep(_POLL_SECONDS)
        ended = [future for future in pending if future.done()]
        while not heard.empty():
            name, *message = heard.get()
            display.hear(by_name[name], tuple(message))
        for future in ended:
            if outcome := _outcome(future):
                display.finish(pending.pop(future), outcome)
                future.release()
        if time.monotonic() > next_census:
            next_census = time.monotonic() + _CENSUS_SECONDS
            has_workers = _has_workers(client)
            if had_workers and not has_workers:
                display.say("The scheduler has no workers. The run goes on when one joins; Ctrl-C ends it.")
            had_workers = has_workers
    if pending:
        _cancel(client, list(pending), run)


def _outcome(future: Any) -> Outcome | None:
    """None while the result, lost with its worker, is made again."""
    from distributed import KilledWorker, TimeoutError

    try:
        outcome: Outcome = future.result(timeout=1)
    except TimeoutError:
        return None
    except KilledWorker:
        return Outcome(FAILED, "Each worker that took it died: the file crashes GDAL, or the memory ran out.")
    except (Exception, CancelledError) as error:
        if future.cancelled():
            return Outcome(FAILED, "The scheduler was lost, or cancelled the scene.")
        return Outcome(FAILED, f"Dask could not run it. Is lrtdahl on the scheduler and on each worker? {error!r}")
    return outcome


def _has_workers(client: Any) -> bool:
    with suppress(Exception):  # a scheduler that is lost fails the scenes, which says so
        return bool(client.nthreads())
    return True


def _cancel(client: Any, futures: list[Any], run: str) -> None:
    """Dask does not interrupt a task that has begun, so those are told, and given time to remove their drafts."""
    deadline = time.monotonic() + _CANCEL_SECONDS
    with suppress(Exception):  # with the scheduler gone there is nobody to tell
        client.cancel(futures)
        while time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            if not any(client.run(_cancel_on_worker, run, on_error="ignore").values()):
                break


def _topic(run: str) -> str:
    return f"lrtdahl-{run}"


def _on_worker(job: Job) -> Outcome:
    from distributed import get_worker

    worker, task = get_worker(), job.task
    # A worker runs as many tasks at once as it has threads, so a scene that took every core would crowd the others.
    job = replace(job, task=replace(task, settings={**task.settings, "threads": task.settings["threads"] or 1}))
    cancelled = _running[task.run, job.name] = threading.Event()
    try:
        return do(job, lambda message: worker.log_event(_topic(task.run), (job.name, *message)), cancelled.is_set)
    finally:
        _running.pop((task.run, job.name), None)


def _cancel_on_worker(run: str) -> bool:
    """Whether any scene of that run is still at hand."""
    events = [event for (owner, _), event in list(_running.items()) if owner == run]
    for event in events:
        event.set()
    return bool(events)
