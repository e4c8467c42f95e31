"""What is given back from a residual."""

import numpy as np
import pytest

from lrtdahl.core.model.image.rare_signals import fit_rare_signals
from lrtdahl.core.model.noise.correlation import Correlation

NOISE = np.random.default_rng(0).standard_normal((40, 64, 64), np.float32)


def given_back(residual, pixels):
    restored = np.zeros_like(residual)
    fit_rare_signals(NOISE, np.ones((64, 64), bool), Correlation(), pixels).give_back(restored, residual)
    return restored


@pytest.mark.parametrize(("pixels", "is_given_back"), [(64**2, True), (5000**2, False)])
def test_what_would_be_rare_in_a_crop_is_chance_in_a_whole_scene(pixels, is_given_back):
    residual = NOISE.copy()
    residual[8:12, 20:24, 20:24] = 6.2 / 8  # standard errors of a cell of 64
    assert given_back(residual, pixels).any() == is_given_back


def test_plain_noise_is_not():
    residuals = np.random.default_rng(1).standard_normal((10, *NOISE.shape), np.float32)
    assert not any(given_back(residual, 64**2).any() for residual in residuals)
