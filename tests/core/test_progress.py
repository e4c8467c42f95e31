"""The bar during a search of unknown length."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from lrtdahl.core.progress import Feedback, Progress


class Recorder(Feedback):
    def __init__(self):
        self.fractions = []

    def progress(self, fraction, stage):
        self.fractions.append(fraction)


def test_checks_move_a_paced_bar_on_its_own_thread_and_only_while_it_lasts():
    recorder = Recorder()
    with Progress(recorder).part(0.2, 0.6).paced(2) as paced, ThreadPoolExecutor(1) as pool:
        paced.check()
        pool.submit(paced.check).result()
        paced.silent().advance(0.9)
    paced.check()
    assert recorder.fractions == pytest.approx([0.6 - 0.4 * 0.5**0.5, 0.4])
