"""Each setting changes the result as its name says."""

from dataclasses import asdict

import numpy as np
import pytest
from made_scenes import drifting, grain, impulses, landscape, offsets, rms

from lrtdahl.core import LrtdahlError, Settings, denoise
from lrtdahl.core.settings import SPECS

CLEAN = landscape(48, 56, 24)
STRIPES = offsets(CLEAN.shape)
NOISY = grain(CLEAN, 0.04) + STRIPES


def run(cube=NOISY, **settings):
    return denoise(cube, Settings(**settings))


def rank_along(cube, axis):
    values = np.linalg.svd(np.moveaxis(cube, axis, 0).reshape(cube.shape[axis], -1).astype(float), compute_uv=False)
    return np.count_nonzero(values > 1e-5 * values[0])


def roughness(cube, axis):
    return np.abs(np.diff(cube, axis=axis)).mean()


@pytest.mark.parametrize(("name", "axis"), [("rank_height", 0), ("rank_width", 1), ("rank_spectral", 2)])
def test_image_ranks(name, axis):
    result = run(**{name: 2})
    assert getattr(result.choices, name) == 2
    # The mean spectrum adds one.
    assert rank_along(result.restored, axis) <= 3 < rank_along(run().restored, axis)


def test_a_higher_spectral_rank_keeps_more():
    assert rms(run(rank_spectral=20, lambda1=0).residual) < 0.6 * rms(run(lambda1=0).residual)


@pytest.mark.parametrize(
    ("name", "axis"), [("stripe_rank_along", 0), ("stripe_rank_across", 1), ("stripe_rank_spectral", 2)]
)
def test_stripe_ranks(name, axis):
    noisy = grain(CLEAN) + drifting(CLEAN.shape)
    result = run(noisy, **{name: 2})
    assert getattr(result.choices, name) == 2
    assert rank_along(result.stripes, axis) == 2 < rank_along(run(noisy).stripes, axis)


def test_lambda1_smooths_and_the_usual_value_is_best():
    results = [run(lambda1=value).restored for value in (0, 0.002, 0.1)]
    assert roughness(results[0], 0) > roughness(results[1], 0) > roughness(results[2], 0)
    assert np.argmin([rms(result - CLEAN) for result in results]) == 1


def test_raising_lambda2_repairs_fewer_values():
    noisy, _ = impulses(NOISY, 0.05)
    shares = [run(noisy, lambda2=value).choices.sparse_share for value in (0.008, 0.02, 0.1)]
    assert shares[0] > shares[1] > shares[2] > 0


@pytest.mark.parametrize(("direction", "axis"), [("height", 0), ("width", 1)])
def test_a_low_p_flattens_small_steps_in_its_own_direction(direction, axis):
    def flat_step(p, along):
        settings = {"p_height": 1, "p_width": 1, f"p_{direction}": p}
        return np.quantile(np.abs(np.diff(run(lambda1=0.006, **settings).restored, axis=along)), 0.25)

    assert flat_step(0.2, axis) / flat_step(1, axis) < min(flat_step(0.2, 1 - axis) / flat_step(1, 1 - axis), 0.95)


def test_a_low_spectral_p_flattens_the_smallest_steps_between_bands():
    steps = [np.diff(run(p_spectral=p, weight_spectral=10).restored, axis=2).std((0, 1)) for p in (0.2, 1)]
    smallest = np.argsort(steps[1])[:4]
    assert steps[0][smallest].sum() < steps[1][smallest].sum()


@pytest.mark.parametrize(("name", "axis"), [("weight_height", 0), ("weight_width", 1), ("weight_spectral", 2)])
def test_gradient_weights(name, axis):
    low, high = (run(**{name: value}).restored for value in (0, 10))
    assert roughness(high - high.mean((0, 1)), axis) < roughness(low - low.mean((0, 1)), axis)


def test_a_given_direction_is_the_only_one_tried():
    both = NOISY + offsets(CLEAN.shape, 0.02, degrees=90, seed=7)
    result = run(both, stripe_direction=-90, stripe_rank_along=1)
    assert result.choices.stripe_direction == 90
    assert roughness(result.stripes, 1) < 0.1 * roughness(result.stripes, 0)
    assert run(both).choices.stripe_direction == 0


def test_each_term_can_be_turned_off():
    noisy, _ = impulses(NOISY, 0.02, [0, 1])
    both = run(noisy)
    assert both.stripes.any() and both.sparse.any()
    assert not run(noisy, remove_stripes=False).stripes.any()
    assert not run(noisy, remove_sparse=False).sparse.any()


def test_destripe_only_returns_the_input_less_its_stripes():
    result = run(destripe_only=True)
    np.testing.assert_array_equal(result.restored, NOISY - result.stripes)
    np.testing.assert_array_equal(result.stripes, run().stripes)
    assert not result.residual.any()


def test_iteration_stops_at_the_limit_or_the_tolerance():
    noisy, _ = impulses(NOISY, 0.15)
    once = run(noisy, max_iterations=1).restored
    np.testing.assert_array_equal(run(noisy, tolerance=1).restored, once)
    assert rms(run(noisy).restored - CLEAN) < rms(once - CLEAN)


def test_the_choices_given_back_as_settings_repeat_the_result():
    first = run()
    again = run(**{name: value for name, value in asdict(first.choices).items() if name in SPECS})
    np.testing.assert_allclose(again.restored, first.restored, atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rank_spectral": 25}, "RANK_SPECTRAL must be from 1 to 24"),
        ({"rank_height": 1.5}, "RANK_HEIGHT must be a whole number of 1 or more"),
        ({"p_width": 0}, "P_WIDTH must be a number from 0.1 to 1"),
        ({"lambda1": float("nan")}, "LAMBDA1 must be a number from 0 to 1"),
        ({"method": 2}, "METHOD must be a whole number from 0 to 1"),
        ({"remove_sparse": "no"}, "REMOVE_SPARSE must be true or false"),
        ({"destripe_only": True, "remove_stripes": False}, "DESTRIPE_ONLY needs REMOVE_STRIPES"),
    ],
)
def test_an_impossible_value_is_refused_with_its_name_and_range(settings, message):
    with pytest.raises(LrtdahlError, match=message):
        run(**settings)


def test_spatial_ranks_that_do_not_fit_in_memory_are_refused():
    with pytest.raises(LrtdahlError, match="need MEMORY_MB of"):
        run(grain(landscape(420, 420, 4)), rank_height=5, memory_mb=16)


@pytest.mark.parametrize("given", [20, 20.4])
def test_a_typed_oblique_direction_need_not_be_exact(given):
    stripes = offsets(CLEAN.shape, degrees=20)
    result = run(grain(CLEAN) + stripes, stripe_direction=given)
    assert result.choices.stripe_direction == pytest.approx(20, abs=0.05)
    assert rms(result.stripes - stripes) < 0.3 * rms(stripes)
