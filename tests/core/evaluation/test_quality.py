import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import cosine
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from lrtdahl.core.cube import ArrayCube
from lrtdahl.core.errors import InputError
from lrtdahl.core.evaluation.quality import HIGHEST_PSNR, assess
from lrtdahl.core.progress import Progress


def pair(shape=(4, 70, 140)):
    random = np.random.default_rng(0)
    truth = 100 + 900 * ndimage.gaussian_filter(random.random(shape), (0, 2, 2))
    return truth + np.linspace(3, 30, shape[0])[:, None, None] * random.standard_normal(shape), truth


def measured(found, truth, bad_bands=(), **more):
    return assess(ArrayCube(found), ArrayCube(truth, frozenset(bad_bands)), Progress(), **more)


@pytest.mark.parametrize("memory_mb", [0, 1024])
def test_measures_match_scikit_image_and_scipy_in_any_blocks(memory_mb):
    found, truth = pair()
    quality = measured(found, truth, memory_mb=memory_mb)
    psnr = [peak_signal_noise_ratio(t, f, data_range=np.ptp(t)) for t, f in zip(truth, found)]
    ssim = [
        structural_similarity(t, f, data_range=np.ptp(t), gaussian_weights=True, use_sample_covariance=False)
        for t, f in zip(truth, found)
    ]
    angles = [np.arccos(1 - cosine(t, f)) for t, f in zip(truth.reshape(4, -1).T, found.reshape(4, -1).T)]
    np.testing.assert_allclose([quality.psnr, quality.ssim], [psnr, ssim], rtol=1e-8)
    assert (quality.mpsnr, quality.mssim, quality.msam) == pytest.approx(list(map(np.mean, (psnr, ssim, angles))))


@pytest.mark.parametrize("shape", [(4, 30, 30), (1, 1, 5), (3, 4, 4)])
def test_identical_scenes_get_the_best_finite_scores(shape):
    truth = pair(shape)[1]
    quality = measured(truth, truth)
    assert (quality.mpsnr, quality.mssim, quality.msam) == pytest.approx((HIGHEST_PSNR, 1, 0), abs=1e-7)


def test_no_data_in_either_scene_is_left_out():
    found, truth = pair()
    expected = measured(found[:, :, :80], truth[:, :, :80])
    found[:, :, 80:110], truth[:, :, 80:110] = np.nan, truth[:, :, :30]
    found[:, :, 110:], truth[:, :, 110:] = 1e9, np.nan
    quality = measured(found, truth)
    assert (quality.mpsnr, quality.msam) == pytest.approx((expected.mpsnr, expected.msam))
    assert quality.mssim == pytest.approx(expected.mssim, abs=0.005)


def test_empty_constant_and_bad_bands_are_left_out():
    found, truth = pair((5, 30, 30))
    expected = measured(found[3:], truth[3:])
    found[0], truth[1] = np.nan, 5
    quality = measured(found, truth, bad_bands=[2])
    assert np.isnan([quality.psnr[:3], quality.ssim[:3]]).all()
    assert (quality.mpsnr, quality.mssim, quality.msam) == pytest.approx(
        (expected.mpsnr, expected.mssim, expected.msam)
    )


def test_scenes_that_cannot_be_compared_are_refused():
    found, truth = pair((2, 20, 30))
    with pytest.raises(InputError, match=r"2 bands of 20 rows and 30 columns.*1 bands"):
        measured(found, truth[:1])
    with pytest.raises(InputError, match="no valid pixel"):
        measured(found * np.nan, truth)
