import numpy as np
from estimators import patch_of, subspace_of
from made_scenes import grain, landscape, rms

from lrtdahl.core.model.image.mixture_filter import fit_mixture_filter
from lrtdahl.core.progress import Progress


def test_dark_ground_is_smoothed_no_more_than_its_own_noise_asks():
    is_dark = np.arange(96) < 48
    clean = landscape(96, 96, 30) * np.where(is_dark, 0.3, 1)[:, None]
    variance = np.where(is_dark, 0.2, 1.8) * np.ones((96, 96))
    noisy = clean + grain(0 * clean, 0.02) * np.sqrt(variance)[..., None]
    subspace = subspace_of(noisy)
    truth, images = (subspace.project(subspace.whiten(patch_of(cube).values)) for cube in (clean, noisy))

    def error(noise):
        fitted = fit_mixture_filter(images, noise, variance > 0, subspace, Progress())
        return rms((fitted.denoised(images) - truth)[..., is_dark])

    assert error(variance) < 0.9 * min(error(np.ones((96, 96))), rms((images - truth)[..., is_dark]))


def test_a_large_scene_gets_fewer_classes_and_nearly_the_same_result():
    clean = landscape(200, 200, 6)
    noisy = grain(clean, 0.02)
    subspace = subspace_of(noisy)
    truth, images = (subspace.project(subspace.whiten(patch_of(cube).values)) for cube in (clean, noisy))
    level = np.ones((200, 200))
    small, large = (fit_mixture_filter(images, level, level > 0, subspace, Progress(), side**2) for side in (200, 2000))
    assert 2 * large.classes.count < small.classes.count
    assert rms(large.denoised(images) - truth) < 1.07 * rms(small.denoised(images) - truth)
