import tracemalloc
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.errors import Cancelled, InputError, SettingError, SolverError
from lrtdahl.core.model.image.exponent import fit_exponents
from lrtdahl.core.numerics import slabs
from lrtdahl.core.progress import Feedback, Progress
from lrtdahl.core.results import Part
from lrtdahl.core.settings import SPECS, Method, Settings
from lrtdahl.core.solvers.published import schedule
from lrtdahl.core.solvers.published import solver as published

# Half a usual run, which is enough for all but the tests of convergence.
PUBLISHED = Settings(method=Method.PUBLISHED, threads=1, max_iterations=45)


def scene(bands=20, rows=40, columns=32):
    """A clean scene of three materials, its stripes, and the two under Gaussian noise and impulses."""
    random = np.random.default_rng(0)
    maps = ndimage.gaussian_filter(random.standard_normal((3, rows, columns)), (0, 3, 3), mode="wrap") > 0
    spectra = ndimage.gaussian_filter1d(random.random((bands, 3)), 1, axis=0)
    clean = np.einsum("bm,mij->bij", spectra / spectra.sum(1, keepdims=True), maps)
    stripes = random.uniform(-0.3, 0.3, (bands, 1, columns)) * (random.random((bands, 1, columns)) < 0.3)
    noisy = clean + stripes + 0.03 * random.standard_normal(clean.shape)
    hit = random.random(clean.shape) < 0.03
    noisy[hit] = random.integers(0, 2, hit.sum())
    return clean, stripes, noisy.astype(np.float32)


CLEAN, STRIPES, NOISY = scene()


def run(values, bad_bands=(), feedback=None, **settings):
    parts = {part: np.full(values.shape, np.inf) for part in Part}

    def emit(block):
        for part, window in block.parts.items():
            assert np.isinf(parts[part][:, block.rows, block.columns]).all()
            parts[part][:, block.rows, block.columns] = window

    cube, progress = ArrayCube(values, frozenset(bad_bands)), Progress(feedback or Feedback())
    return parts, published.restore(cube, replace(PUBLISHED, **settings), frozenset(Part), emit, progress)


@cache
def usual():
    return run(NOISY)


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def test_noise_and_stripes_are_separated_and_the_parts_add_up():
    parts, findings = usual()
    assert rms(parts[Part.RESTORED] - CLEAN) < rms(NOISY - CLEAN) / 3
    assert rms(parts[Part.STRIPES] - STRIPES) < rms(STRIPES) / 2
    np.testing.assert_allclose(sum(parts.values()), NOISY, atol=1e-5)
    np.testing.assert_allclose(findings.stripe_strength, np.sqrt((parts[Part.STRIPES] ** 2).mean((1, 2))), rtol=1e-4)
    assert findings.choices.noise_level == pytest.approx(0.03, rel=0.25)


def test_twice_the_iterations_change_the_result_by_under_a_fifth_of_a_decibel(monkeypatch):
    clean = scene(30, 40, 40)[0]
    random = np.random.default_rng(1)
    noisy = clean + 0.1 * random.standard_normal(clean.shape)
    noisy[::3] += random.uniform(-0.25, 0.25, (10, 1, 40)) * (random.random((10, 1, 40)) < 0.45)
    noisy = np.where(random.random(clean.shape) < 0.2, random.integers(0, 2, clean.shape), noisy)

    def decibels(**settings):
        parts, findings = run(noisy, **settings)
        return -10 * np.log10(((parts[Part.RESTORED] - clean) ** 2).mean((1, 2))).mean(), len(findings.convergence)

    first, count = decibels(max_iterations=None)
    assert decibels(tolerance=0, max_iterations=2 * count) == (pytest.approx(first, abs=0.2), 2 * count)
    # A frozen image would pass that too, so the iterations are also spent at the held penalty, where it can move.
    monkeypatch.setattr(schedule, "SHORTEST_WINDOW", 4 * schedule.SHORTEST_WINDOW)
    slow, slow_count = decibels(max_iterations=1000)
    assert slow_count >= 2 * count
    assert slow == pytest.approx(first, abs=0.2)


def test_an_automatic_p_comes_down_to_the_estimate_as_lambda1_falls():
    cube = ArrayCube(NOISY)
    found = [published.choose(cube, replace(PUBLISHED, lambda1=value), Progress()) for value in (0.002, 0.0005, 0)]
    assert found[0].p_height > found[1].p_height > found[2].p_height == fit_exponents(cube, Progress()).height.p
    assert published.choose(cube, replace(PUBLISHED, p_height=0.1), Progress()).p_height == 0.1


def test_choices_given_back_as_settings_repeat_the_run():
    choices = published.choose(ArrayCube(NOISY), PUBLISHED, Progress())
    parts, _ = run(NOISY, **{name: value for name, value in asdict(choices).items() if name in SPECS})
    np.testing.assert_array_equal(parts[Part.RESTORED], usual()[0][Part.RESTORED])


def test_horizontal_stripes_are_found_and_treated_alike():
    upright, _ = run(NOISY, rank_height=20, p_height=0.5, p_width=0.9, weight_height=2, rank_spectral=4, p_spectral=1)
    turned, findings = run(
        NOISY.swapaxes(1, 2), rank_width=20, p_width=0.5, p_height=0.9, weight_width=2, rank_spectral=4, p_spectral=1
    )
    assert (usual()[1].choices.stripe_direction, findings.choices.stripe_direction) == (0, 90)
    np.testing.assert_allclose(turned[Part.RESTORED].swapaxes(1, 2), upright[Part.RESTORED], atol=1e-5)


@pytest.mark.parametrize(("given", "used"), [(-90, 90), (180, 0), (90.1, 90)])
def test_directions_along_the_grid_are_accepted(given, used):
    settings = replace(PUBLISHED, stripe_direction=given)
    assert published.choose(ArrayCube(NOISY), settings, Progress()).stripe_direction == used


def test_oblique_stripes_are_refused():
    with pytest.raises(SettingError, match=r"STRIPE_DIRECTION.*default method"):
        run(NOISY, stripe_direction=12)


@pytest.mark.parametrize(
    ("setting", "part", "axis"),
    [
        ("rank_spectral", Part.RESTORED, 0),
        ("rank_height", Part.RESTORED, 1),
        ("rank_width", Part.RESTORED, 2),
        ("stripe_rank_spectral", Part.STRIPES, 0),
        ("stripe_rank_along", Part.STRIPES, 1),
        ("stripe_rank_across", Part.STRIPES, 2),
    ],
)
def test_each_rank_is_the_rank_of_its_part(setting, part, axis):
    values = run(NOISY, max_iterations=25, **{setting: 2})[0][part]
    if part is Part.RESTORED:
        values = values - values.mean((1, 2), keepdims=True)  # scaling back adds an offset to each band
    singular = np.linalg.svd(np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1), compute_uv=False)
    offset = part is Part.RESTORED and axis > 0
    assert np.count_nonzero(singular > 1e-4 * singular[0]) in (2, 2 + offset)


@pytest.mark.parametrize(("setting", "axis"), [("weight_height", 1), ("weight_width", 2), ("lambda1", 1)])
def test_more_weight_smooths_more(setting, axis):
    smoothed = run(NOISY, **{setting: 8 * getattr(PUBLISHED, setting)})[0][Part.RESTORED]
    assert np.abs(np.diff(smoothed, axis=axis)).mean() < np.abs(np.diff(usual()[0][Part.RESTORED], axis=axis)).mean()


@pytest.mark.parametrize(
    "setting", [{"p_height": 0.3}, {"p_width": 0.3}, {"p_spectral": 0.3}, {"weight_spectral": 0}, {"lambda1": 0}]
)
def test_the_other_settings_of_the_gradient_term_count(setting):
    assert rms(run(NOISY, **setting)[0][Part.RESTORED] - usual()[0][Part.RESTORED]) > 1e-3


def test_a_higher_lambda2_repairs_fewer_values():
    assert 0 < run(NOISY, lambda2=0.2)[1].choices.sparse_share < usual()[1].choices.sparse_share / 4


def test_terms_can_be_turned_off():
    parts, findings = run(NOISY, remove_stripes=False)
    assert not parts[Part.STRIPES].any()
    assert (findings.choices.stripes_found, findings.choices.stripe_rank_along) == (False, 0)
    parts, findings = run(NOISY, remove_sparse=False)
    assert not parts[Part.SPARSE].any()
    assert parts[Part.STRIPES].any()


def test_destripe_only_takes_out_the_stripes_and_nothing_else():
    parts, _ = run(NOISY, destripe_only=True)
    np.testing.assert_allclose(parts[Part.RESTORED], NOISY - usual()[0][Part.STRIPES], atol=1e-6)
    assert not parts[Part.SPARSE].any()
    assert not parts[Part.RESIDUAL].any()


def test_the_scenes_units_do_not_matter():
    restored = run(1e-6 * (NOISY.astype(float) + 1e7))[0][Part.RESTORED] / 1e-6 - 1e7
    assert rms(restored - usual()[0][Part.RESTORED]) < 0.01  # the problem is not convex, so rounding counts


def test_bands_in_units_of_their_own_are_restored_too():
    gain = np.geomspace(1e-6, 1e6, len(NOISY))[:, None, None]
    restored = run(gain * (NOISY.astype(float) + 1e7))[0][Part.RESTORED] / gain - 1e7
    assert rms(restored - CLEAN) < rms(NOISY - CLEAN) / 3


def test_a_wild_value_goes_to_the_sparse_part_and_spoils_nothing():
    values = NOISY.copy()
    values[4, 9, 9] = 1e30
    parts, _ = run(values)
    assert parts[Part.SPARSE][4, 9, 9] == pytest.approx(1e30)
    assert abs(parts[Part.RESTORED][4, 9, 9] - CLEAN[4, 9, 9]) < 0.2
    assert rms(parts[Part.RESTORED] - CLEAN) < 1.2 * rms(usual()[0][Part.RESTORED] - CLEAN)


def test_an_object_that_is_far_brighter_in_all_bands_is_kept():
    values = NOISY.copy()
    values[:, 9:11, 9:11] = 50
    assert run(values)[0][Part.RESTORED][:, 9:11, 9:11].min() > 40


def test_no_data_stays_no_data_and_gaps_are_filled_on_request():
    values = NOISY.copy()
    values[:, :12, :10] = values[3:6, 20:30, 15:25] = np.nan
    parts, _ = run(values)
    for part in parts.values():
        np.testing.assert_array_equal(np.isnan(part), np.isnan(values))
    assert rms(parts[Part.RESTORED] - CLEAN) < 1.3 * rms(usual()[0][Part.RESTORED] - CLEAN)
    filled = run(values, fill_gaps=True)[0][Part.RESTORED]
    assert np.isnan(filled[:, :12, :10]).all()
    assert np.abs(filled - CLEAN)[3:6, 20:30, 15:25].mean() < 0.05


def test_empty_constant_and_bad_bands_pass_through_and_touch_nothing():
    extra = np.stack([np.full_like(NOISY[0], np.nan), np.full_like(NOISY[0], 7), 1e4 * NOISY[0, ::-1]])
    parts, findings = run(np.concatenate([extra, NOISY]), bad_bands=[2], fill_gaps=True)
    np.testing.assert_array_equal(parts[Part.RESTORED][:3], extra)
    np.testing.assert_allclose(parts[Part.RESTORED][3:], usual()[0][Part.RESTORED], atol=1e-6)
    assert not findings.noise[:3].any()


def test_a_scene_with_nothing_to_restore_passes_through_and_an_empty_one_is_refused():
    assert (run(np.full((2, 5, 5), 3.0))[0][Part.RESTORED] == 3).all()
    with pytest.raises(InputError, match="no valid pixel"):
        run(np.full((2, 5, 5), np.nan))


@pytest.mark.parametrize("bands", [1, 2, 7])
def test_stripes_are_reduced_in_few_bands(bands):
    clean, _, noisy = scene(bands, 64, 64)
    for lambda1, share_left in ((0.002, 0.8), (0.008, 0.3)):
        stripes_left = (run(noisy, lambda1=lambda1)[0][Part.RESTORED] - clean).mean(1)
        assert rms(stripes_left) < share_left * rms((noisy - clean).mean(1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "shape", [(1, 1, 2), (3, 2, 1), (12, 1, 70), (12, 70, 1), (200, 3, 4), (60, 7, 7), (2, 130, 3)]
)
def test_odd_shapes_stay_within_the_datas_range(shape):
    parts, _ = run(np.random.default_rng(0).random(shape))
    assert np.abs(parts[Part.RESTORED] - 0.5).max() < 1


def test_threads_and_memory_change_nothing(monkeypatch):
    monkeypatch.setattr(slabs, "SLAB_VALUES", 4000)
    values = scene(9, 70, 140)[2]
    one, many = (run(values, max_iterations=8, threads=n, memory_mb=mb)[0] for n, mb in ((1, 16), (3, 999)))
    np.testing.assert_allclose(one[Part.RESTORED], many[Part.RESTORED], atol=1e-5)


def test_a_scene_that_does_not_fit_is_refused_before_it_is_read():
    class Huge:
        shape, bad_bands = (200, 1000, 1000), frozenset()

    with pytest.raises(SolverError, match=r"needs \d+ MB.*extent.*default method"):
        published.restore(Huge(), PUBLISHED, frozenset(Part), print, Progress())


def test_the_stated_memory_need_is_close_above_the_real_one():
    values = scene(60, 200, 200)[2]
    with pytest.raises(SolverError) as refusal:
        run(values, memory_mb=16)
    need = int(str(refusal.value).split("needs ")[1].split()[0])
    settings = replace(PUBLISHED, memory_mb=need, max_iterations=2, threads=2)
    usual()  # so that imports are not counted
    tracemalloc.start()
    try:
        published.restore(ArrayCube(values), settings, frozenset(Part), lambda block: None, Progress())
        peak = tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()
    assert 0.7 * need < peak <= need


class Watcher(Feedback):
    def __init__(self, stop_at=2.0):
        self.fractions, self.warnings, self.stop_at = [0.0], [], stop_at

    def progress(self, fraction, stage):
        self.fractions.append(fraction)

    def warning(self, message):
        self.warnings.append(message)

    def is_cancelled(self):
        return self.fractions[-1] >= self.stop_at


def test_progress_rises_to_one_and_the_iteration_limit_warns():
    watcher = Watcher()
    assert len(run(NOISY, feedback=watcher, max_iterations=12)[1].convergence) == 12
    assert -1e-9 <= np.diff(watcher.fractions).min() <= np.diff(watcher.fractions).max() < 0.1
    assert watcher.fractions[-1] == pytest.approx(1)
    assert ["MAX_ITERATIONS" in warning for warning in watcher.warnings] == [True]


def test_the_bar_keeps_pace_with_a_whole_run_which_gives_no_warning():
    watcher = Watcher()
    residuals = run(NOISY, feedback=watcher, max_iterations=None)[1].convergence
    count = len(residuals)
    assert residuals[-1] <= PUBLISHED.tolerance
    shown = np.array(watcher.fractions[-count - 2 : -2])
    assert np.abs(shown - np.arange(count) / count).max() < 0.25
    assert not watcher.warnings


@pytest.mark.parametrize("stop_at", [0.02, 0.5])
def test_cancelling_stops_at_the_next_look(stop_at):
    watcher = Watcher(stop_at)
    with pytest.raises(Cancelled):
        run(NOISY, feedback=watcher)
    assert watcher.fractions[-2] < stop_at
