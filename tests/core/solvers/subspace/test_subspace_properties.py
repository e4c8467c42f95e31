"""What holds for every input."""

import numpy as np
import pytest
from made_scenes import drifting, grain, impulses, landscape, offsets, rms

from lrtdahl.core import LrtdahlError, denoise
from lrtdahl.core.errors import SolverError
from lrtdahl.core.model.image import hyper_laplacian


def mixed(seed):
    rng = np.random.default_rng(seed)
    clean = landscape(*rng.integers(36, 60, 2), rng.choice([1, 3, 8, 24, 50]), seed)
    noisy = grain(clean, rng.uniform(0.005, 0.04), seed) + offsets(
        clean.shape, 0.04, rng.choice([0, 90, 25]), seed=seed
    )
    if seed % 2:
        noisy = impulses(noisy, 0.03, [0, 1] if seed % 4 == 1 else None, seed)[0]
    if seed % 3 == 0:
        noisy[5:12, 8:20] = np.nan
    return clean, noisy


@pytest.mark.parametrize("seed", range(8))
def test_the_parts_add_up_and_the_result_repeats(seed):
    _, noisy = mixed(seed)
    before = noisy.copy()
    result = denoise(noisy)
    np.testing.assert_allclose(result.restored + result.stripes + result.sparse + result.residual, noisy, atol=1e-6)
    np.testing.assert_array_equal(denoise(noisy).restored, result.restored)
    np.testing.assert_array_equal(noisy, before)


@pytest.mark.parametrize("seed", range(8))
def test_each_bands_scale_and_offset_do_not_matter(seed):
    clean, noisy = mixed(seed)
    rng = np.random.default_rng(seed)
    scale = 10 ** rng.uniform(-6, 6, noisy.shape[2])
    offset = scale * rng.uniform(-1000, 1000, noisy.shape[2])
    plain = denoise(noisy).restored
    assert rms((denoise(noisy * scale + offset).restored - offset) / scale - plain) < 0.05 * rms(plain - clean)


@pytest.mark.parametrize("seed", range(8))
def test_transposing_the_scene_does_not_matter(seed):
    clean, noisy = mixed(seed)
    plain = denoise(noisy).restored
    assert rms(denoise(noisy.swapaxes(0, 1)).restored.swapaxes(0, 1) - plain) < 0.1 * rms(plain - clean)


def odd_cube(seed):
    rng = np.random.default_rng(seed)
    shape = (*rng.choice([1, 2, 3, 7, 13, 30, 45], 2), rng.choice([1, 2, 3, 9, 20, 70]))
    makers = [
        lambda: rng.standard_normal(shape),
        lambda: rng.integers(0, 2, shape),
        lambda: rng.poisson(0.05, shape),
        lambda: rng.standard_cauchy(shape),
        lambda: np.broadcast_to(rng.random(shape[1:]), shape),
        lambda: np.broadcast_to(rng.random((*shape[:2], 1)), shape),
        lambda: np.indices(shape).sum(0),
        lambda: np.indices(shape).sum(0) % 2,
        lambda: rng.random(shape) * 10.0 ** rng.choice([-25, 25]),
        lambda: rng.random(shape) + np.nan_to_num(drifting(shape, 3)),
    ]
    cube = makers[seed % len(makers)]().astype(np.float32)
    cube[rng.random(shape if rng.random() < 0.5 else shape[:2]) < rng.choice([0, 0, 0.1, 0.7])] = np.nan
    return cube


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(80))
def test_odd_input_never_gives_garbage(seed):
    cube = odd_cube(seed)
    if cube[..., 0].size == 1 or np.isnan(cube).all():
        with pytest.raises(LrtdahlError, match=r"single pixel|no valid pixel"):
            denoise(cube)
        return
    restored = denoise(cube).restored
    assert np.array_equal(np.isfinite(restored), np.isfinite(cube))
    low, high = float(np.nanmin(cube)), float(np.nanmax(cube))
    assert np.nanmin(restored) >= low - (high - low) and np.nanmax(restored) <= high + (high - low)


def test_a_solver_that_diverges_says_so(monkeypatch):
    monkeypatch.setattr(hyper_laplacian, "_BOOSTS", [np.inf])
    with np.errstate(all="ignore"), pytest.raises(SolverError, match="diverged"):
        denoise(mixed(2)[1])


@pytest.mark.parametrize("cube", [np.zeros(5), np.zeros((0, 4, 4)), np.zeros((4, 4, 2), complex), [["a"]]])
def test_what_is_no_cube_is_refused(cube):
    with pytest.raises(LrtdahlError, match="The cube must"):
        denoise(cube)


def test_one_band_may_come_as_a_plain_image():
    image = grain(landscape(bands=1))
    np.testing.assert_array_equal(denoise(image[..., 0]).restored, denoise(image).restored[..., 0])
