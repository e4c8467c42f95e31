import numpy as np

from lrtdahl.core.solvers.published.scaling import pooled_limits

TRUE = np.array([np.linspace(0, 0.3, 80), np.linspace(1, 2, 80)])
ERRORS = 0.03 * np.random.default_rng(0).standard_normal(TRUE.shape)


def test_errors_that_noise_explains_no_longer_step_from_band_to_band():
    errors = pooled_limits(TRUE + ERRORS, np.full(80, 0.15)) - TRUE
    assert np.diff(errors).std() < np.diff(ERRORS).std() / 8


def test_an_absorption_band_keeps_its_own_limits():
    limits, corruption = TRUE.copy(), np.full(80, 0.1)
    limits[:, 40:43] /= 20
    corruption[40:43] /= 20
    np.testing.assert_array_equal(pooled_limits(limits, corruption)[:, 40:43], limits[:, 40:43])


def test_clean_bands_and_few_bands_keep_their_own_limits():
    limits = TRUE + ERRORS
    np.testing.assert_array_equal(pooled_limits(limits, np.zeros(80)), limits)
    np.testing.assert_array_equal(pooled_limits(limits[:, :6], np.ones(6)), limits[:, :6])
