import numpy as np
import pytest
from made_scenes import grain, landscape, offsets
from scipy import stats

from lrtdahl.core import Settings, denoise, estimate_p
from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.errors import InputError
from lrtdahl.core.model.image.exponent import fit_exponents, fit_steps
from lrtdahl.core.progress import Progress


def steps_of(p, count, random):
    """Evenly spaced quantiles in random order, so that a short run has the right histogram."""
    steps = stats.gennorm.ppf((np.arange(count) + 0.5) / count, p)
    return random.permutation(steps / steps.std())


def scene(bands=16, side=256):
    """Steps of p = 0.45 down and 0.85 across, under Gaussian noise."""
    random = np.random.default_rng(3)
    image = np.add.outer(*(steps_of(p, side, random).cumsum() for p in (0.45, 0.85)))
    return image * np.linspace(0.7, 1.3, bands)[:, None, None] + 0.2 * random.standard_normal((bands, side, side))


def spatial_p(values, **more):
    fits = fit_exponents(ArrayCube(values, **more), Progress())
    return fits.height.p, fits.width.p


@pytest.mark.parametrize("p", [0.2, 0.5, 0.8, 1])
@pytest.mark.parametrize("noise", [0, 0.4])
def test_known_p_is_found_under_noise(p, noise):
    random = np.random.default_rng(0)
    steps = 37 * (steps_of(p, 100_000, random) + noise * random.standard_normal(100_000))
    assert fit_steps(steps, 37 * noise).p == pytest.approx(p, abs=0.03)


def test_noise_of_several_levels():
    random = np.random.default_rng(0)
    levels = np.array([0.05, 0.2, 0.9])
    steps = steps_of(0.6, 150_000, random).reshape(3, -1) + levels[:, None] * random.standard_normal((3, 50_000))
    assert fit_steps(steps, levels).p == pytest.approx(0.6, abs=0.03)


def test_the_fitted_curve_beats_the_laplacian_which_beats_the_gaussian():
    fit = fit_steps(steps_of(0.5, 50_000, np.random.default_rng(0)), 0)
    fitted, laplacian, gaussian = (
        np.linalg.norm(curve - fit.observed) for curve in (fit.fitted, fit.best_with(1), fit.best_with(2))
    )
    assert 5 * fitted < laplacian < gaussian


@pytest.mark.parametrize(
    "steps", [np.empty(0), np.zeros(500), np.full(500, np.nan), np.random.default_rng(0).standard_normal(50_000)]
)
def test_steps_that_say_nothing_give_one(steps):
    assert fit_steps(steps, 1.0).p == 1


@pytest.mark.parametrize("bands", [1, 3, 16])
def test_each_spatial_direction_has_its_own_p(bands):
    assert spatial_p(scene(bands)) == pytest.approx((0.45, 0.85), abs=0.08)


def test_known_spectral_p():
    random = np.random.default_rng(0)
    steps = steps_of(0.6, 4 * 64 * 64, random).reshape(4, 64, 64)
    values = steps.cumsum(0)
    values[:, :5] += 1e4  # so that all bands have one range
    values[:, -5:] -= 1e4
    # The steps are white in space, so they would count as noise unless each filled a patch.
    values = values.repeat(8, 1)
    assert fit_exponents(ArrayCube(values), Progress()).spectral.p == pytest.approx(0.6, abs=0.08)


def test_stripes_impulses_dead_lines_and_gaps_leave_p_alone():
    random = np.random.default_rng(1)
    values = scene(48)
    expected = spatial_p(values)
    values[::3] += random.standard_normal((16, 1, 256))
    values[5, :, 100:103] = 0
    hit = random.random(values.shape) < 0.05
    values[hit] = random.choice([values.min(), values.max()], hit.sum())
    values[:, :90, :70] = np.nan
    values[7] = np.nan
    assert spatial_p(values) == pytest.approx(expected, abs=0.08)


def test_units_and_unusable_bands_change_nothing():
    values = scene(side=96)
    rescaled = values * np.geomspace(1e-4, 1e5, 16)[:, None, None] + 1e4
    junk = np.stack([np.full((96, 96), 5.0), np.random.default_rng(0).random((96, 96))])
    found = spatial_p(np.concatenate([rescaled, junk]), bad_bands=frozenset({17}))
    assert found == pytest.approx(spatial_p(values), abs=0.01)


def test_no_valid_pixel_is_refused():
    with pytest.raises(InputError, match="no valid pixel"):
        spatial_p(np.full((2, 9, 9), np.nan))


@pytest.mark.parametrize("bands", [1, 5, 30])
def test_the_default_solver_uses_the_estimate_so_chaining_them_changes_nothing(bands):
    clean = landscape(bands=bands)
    noisy = grain(clean, 0.02) + offsets(clean.shape)
    estimate, alone = estimate_p(noisy), denoise(noisy)
    assert (alone.choices.p_height, alone.choices.p_width, alone.choices.p_spectral) == estimate
    np.testing.assert_array_equal(denoise(noisy, Settings(**estimate._asdict())).restored, alone.restored)
