"""Scenes larger than the sample, in blocks."""

import re
import tracemalloc

import numpy as np
import pytest
from made_scenes import drifting, grain, impulses, landscape, offsets, rms
from scipy import ndimage

from lrtdahl.core import Cancelled, Feedback, Settings, denoise
from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.model import sample
from lrtdahl.core.progress import Progress
from lrtdahl.core.results import Part
from lrtdahl.core.solvers import dispatch
from lrtdahl.core.solvers.subspace import scene

CLEAN = landscape(250, 290, 20)


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """Lets a scene that is quick to test take the path of a large one."""
    monkeypatch.setattr(sample, "_MOST_PIXELS", 24_000)


@pytest.mark.parametrize("degrees", [0, 90, 31.7, -0.4])
def test_a_tiny_budget_gives_what_one_block_gives(degrees):
    noisy = grain(CLEAN) + offsets(CLEAN.shape, degrees=degrees)
    assert max(CLEAN.shape) < scene._LONGEST_SIDE
    whole, pieces = denoise(noisy), denoise(noisy, Settings(memory_mb=16))
    assert whole.choices.stripe_direction == pytest.approx(degrees, abs=0.03)
    error, difference = rms(whole.restored - CLEAN), pieces.restored - whole.restored
    assert error < 0.007
    assert rms(difference) < 0.15 * error
    for axis in (0, 1):
        jumps = np.sqrt(np.square(np.diff(difference, axis=axis)).mean((1 - axis, 2)))
        assert jumps[63::64].max() < 0.15 * error


@pytest.mark.parametrize("kind", ["impulses", "gain", "drift"])
def test_mixed_faults_are_found_on_lines_outside_the_sample(kind):
    noisy = {
        "impulses": lambda: impulses(grain(CLEAN) + offsets(CLEAN.shape), 0.1, [0, 1])[0],
        "gain": lambda: grain(CLEAN) + offsets(CLEAN.shape, 0.15) * (CLEAN - 0.3),
        "drift": lambda: grain(CLEAN) + drifting(CLEAN.shape),
    }[kind]()
    assert rms(denoise(noisy).restored - CLEAN) < 0.0085


def test_a_small_island_of_data_is_found():
    island = np.full((700, 700, 4), np.nan, np.float32)
    clean = landscape(50, 50, 4)
    island[5:55, 640:690] = grain(clean, 0.03)
    assert rms(denoise(island).restored[5:55, 640:690] - clean) < 0.02


def test_long_lines_are_measured_at_a_stride_but_not_those_of_an_island(monkeypatch):
    from lrtdahl.core.solvers.subspace import scene_sums

    monkeypatch.setattr(scene_sums, "_ENOUGH_AMONG_FEW", 100)
    clean = landscape(400, 300, 4)
    stripes = offsets(clean.shape, degrees=20)
    noisy = grain(clean) + stripes
    assert rms(denoise(noisy).stripes - stripes) < 0.6 * rms(stripes)
    island = np.full_like(noisy, np.nan)
    island[34:94, 100:200] = noisy[34:94, 100:200]
    assert rms(denoise(island).stripes - stripes) < 0.7 * rms(stripes)


def test_the_number_of_threads_does_not_matter():
    noisy = grain(CLEAN) + offsets(CLEAN.shape)
    one, three = (denoise(noisy, Settings(threads=count, memory_mb=24 * count)).restored for count in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_memory_does_not_grow_with_the_scene():
    def peak(repeats):
        values = np.tile(grain(CLEAN[:, :150]), (repeats, 1, 1))
        cube = ArrayCube(np.moveaxis(values + offsets(values.shape), 2, 0))
        tracemalloc.start()
        dispatch.restore(cube, Settings(memory_mb=16), frozenset(Part), lambda block: None, Progress())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(5) < 1.2 * peak(2)


def test_a_fit_that_outgrows_the_memory_setting_says_what_it_takes(monkeypatch, caplog):
    monkeypatch.undo()
    cube = ArrayCube(np.moveaxis(grain(CLEAN[:150, :150]) + offsets((150, 150, 20)), 2, 0))
    dispatch.choose(cube, Settings(), Progress())
    assert not caplog.messages
    tracemalloc.start()
    dispatch.choose(cube, Settings(memory_mb=16), Progress())
    most = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    assert 0.7 * most < int(re.search(r"about (\d+) MB", caplog.text)[1]) < 2 * most


class Watcher(Feedback):
    def __init__(self, stop_at=2.0):
        self.fractions, self.stages, self.stop_at = [0.0], set(), stop_at

    def progress(self, fraction, stage):
        self.fractions.append(fraction)
        self.stages.add(stage)

    def is_cancelled(self):
        return self.fractions[-1] >= self.stop_at


def test_progress_rises_to_the_end_and_names_its_stages():
    watcher = Watcher()
    denoise(grain(CLEAN) + offsets(CLEAN.shape), Settings(memory_mb=16), watcher)
    assert np.diff(watcher.fractions).min() > -1e-9
    assert watcher.fractions[-1] == pytest.approx(1)
    assert {"Measuring stripes", "Restoring"} <= watcher.stages


@pytest.mark.parametrize("stop_at", [0.1, 0.5, 0.9])
def test_cancelling_stops_at_the_next_step(stop_at):
    watcher = Watcher(stop_at)
    with pytest.raises(Cancelled):
        denoise(grain(CLEAN) + offsets(CLEAN.shape), Settings(memory_mb=16), watcher)
    assert watcher.fractions[-2] < stop_at


def test_pixels_on_the_wrong_side_of_a_border_are_mended_outside_the_sample_too():
    rows, columns = np.ogrid[: len(CLEAN), : CLEAN.shape[1]]
    wobble = np.random.default_rng(0).uniform(-0.12, 0.12, CLEAN.shape[:2])
    lines = np.rint(columns * np.cos(0.4) + rows * np.sin(0.4) + wobble).astype(int) + 1
    stripes = np.random.default_rng(1).normal(0, 0.04, (lines.max() + 1, CLEAN.shape[2]))[lines]
    left = denoise(grain(CLEAN) + stripes).stripes - stripes
    assert np.mean(np.sqrt(np.square(left).mean(2)) > 0.03) < 0.01


def test_stripes_that_whole_lines_hide_by_their_drift_are_not_lost():
    clean = landscape(420, 300, 1)
    wander = ndimage.gaussian_filter1d(np.random.default_rng(0).standard_normal(clean.shape), 22, 0)
    stripes = 0.05 * wander / wander.std() + offsets(clean.shape, 0.02)
    assert rms(denoise(grain(clean) + stripes).stripes - stripes) < 0.6 * rms(stripes)
