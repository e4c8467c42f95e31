"""The bar during a search of unknown length."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from lrtdahl.core import progress
from lrtdahl.core.progress import Feedback, Progress


class Recorder(Feedback):
    def __init__(self):
        self.fractions = []

    def progress(self, fraction, stage):
        self.fractions.append(fraction)


def test_checks_move_a_paced_bar_on_its_own_thread_and_only_while_it_lasts(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(progress, "time", clock)
    recorder = Recorder()
    with Progress(recorder).part(0.2, 0.6).paced(2) as paced, ThreadPoolExecutor(1) as pool:
        clock.monotonic = lambda: 2
        paced.check()
        pool.submit(paced.check).result()
        clock.monotonic = lambda: 6
        paced.silent().advance(0.9)
    paced.check()
    assert recorder.fractions == pytest.approx([0.4, 0.5])
