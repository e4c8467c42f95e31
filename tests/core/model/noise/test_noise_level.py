import numpy as np
import pytest

from lrtdahl.core.model.noise.level import noise_level
from lrtdahl.core.numerics.robust import quantile


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("axis", [0, -1])
def test_quantile_matches_numpy(share, axis):
    values = np.random.default_rng(0).standard_normal((20, 31))
    values[values > 1] = np.nan
    np.testing.assert_allclose(quantile(values, share, axis), np.nanquantile(values, share, axis))


def test_noise_level_sees_past_ramps_stripes_and_gaps():
    random = np.random.default_rng(0)
    sigma = np.array([0.01, 0.5, 3])
    images = sigma[:, None, None] * random.standard_normal((3, 120, 120))
    images += np.arange(120)[:, None] + 5 * random.standard_normal((3, 1, 120))
    images[:, :40, :50] = np.nan
    np.testing.assert_allclose(noise_level(images), sigma, rtol=0.06)


@pytest.mark.parametrize("images", [np.full((1, 9, 9), np.nan), np.arange(4.0).reshape(1, 2, 2)])
def test_noise_level_is_zero_where_it_cannot_be_told(images):
    assert noise_level(images).tolist() == [0]
