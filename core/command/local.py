"""Running the scenes on this machine, one after the other.

They run in a second process, so that one which crashes GDAL or is killed for its memory takes no other with it.
"""

from __future__ import annotations

import multiprocessing
import signal
import threading
from collections.abc import Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from .display import Display
from .job import FAILED, NOT_RUN, Job, Outcome
from .work import Message, do

_POLL_SECONDS = 0.1


def run_here(jobs: Sequence[Job], display: Display, stop: threading.Event) -> None:
    child = None
    try:
        for job in jobs:
            if stop.is_set():
                break
            if child is None or not child.process.is_alive():
                child = _Child()
            display.finish(job, child.outcome(job, display, stop))
    finally:
        if child is not None:
            child.close()


class _Child:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        their_jobs, self._jobs = context.Pipe(duplex=False)
        self._answers, their_answers = context.Pipe(duplex=False)
        self.process = context.Process(target=_serve, args=(their_jobs, their_answers), daemon=True)
        self.process.start()
        their_jobs.close()
        their_answers.close()

    def outcome(self, job: Job, display: Display, stop: threading.Event) -> Outcome:
        with suppress(EOFError, OSError):
            self._jobs.send(job)
            while True:
                if stop.is_set():
                    self._jobs.close()
                if self._answers.poll(_POLL_SECONDS):
                    if isinstance(answer := self._answers.recv(), Outcome):
                        return answer
                    display.hear(job, answer)
        self.close()
        if stop.is_set():
            return Outcome(NOT_RUN)
        code = self.process.exitcode or 0
        how = f"signal {-code}" if code < 0 else f"status {code}"
        return Outcome(FAILED, f"Its process ended with {how}: the file crashed GDAL, or the memory ran out.")

    def close(self) -> None:
        self._jobs.close()
        self._answers.close()
        self.process.join()


def _serve(jobs: Any, answers: Any) -> None:
    """The end of `jobs` cancels the scene at hand, whether the command closed it or was killed."""
    waiting: SimpleQueue[Job | None] = SimpleQueue()
    ended, lock = threading.Event(), threading.Lock()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches both processes, and is the command's to answer
    signal.signal(signal.SIGTERM, lambda *_: ended.set())

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                waiting.put(jobs.recv())
        ended.set()
        waiting.put(None)

    def send(answer: Message | Outcome) -> None:
        with lock, suppress(OSError):
            answers.send(answer)

    threading.Thread(target=listen, daemon=True).start()
    while job := waiting.get():
        send(do(job, send, ended.is_set))
