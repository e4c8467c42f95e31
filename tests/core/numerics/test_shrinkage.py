import numpy as np
import pytest

from lrtdahl.core.numerics.shrinkage import dead_zone, generalised_soft_threshold, soft_threshold

VALUES = np.linspace(-3, 3, 241)


def brute_force(values, weight, p):
    candidates = np.arange(-30000, 30001) / 10000
    penalty = weight * np.abs(candidates) ** p
    return np.array([candidates[np.argmin((candidates - value) ** 2 / 2 + penalty)] for value in values])


@pytest.mark.parametrize("weight", [0, 0.02, 0.7])
def test_soft_threshold_is_the_minimiser(weight):
    np.testing.assert_allclose(soft_threshold(VALUES, weight), brute_force(VALUES, weight, 1), atol=1e-4)


@pytest.mark.parametrize("p", [0.1, 0.5, 0.8, 0.95, 1])
@pytest.mark.parametrize("weight", [0, 0.02, 0.7])
def test_generalised_soft_threshold_is_the_minimiser(weight, p):
    truth = brute_force(VALUES, weight, p)
    np.testing.assert_allclose(generalised_soft_threshold(VALUES, weight, p, steps=6), truth, atol=1e-4)
    usual = generalised_soft_threshold(VALUES, weight, p)
    np.testing.assert_allclose(usual, truth, atol=1e-4 + 0.02 * dead_zone(weight, p))
    np.testing.assert_array_equal(np.abs(usual) < 1e-9, truth == 0)


@pytest.mark.parametrize("weight", [1e-40, 1e-12, np.float64(0.1), 1e6])
def test_float32_stays_finite_float32_and_the_input_is_left_alone(weight):
    values = np.array([0, 1e-30, -1e-6, 0.5, -1e20], np.float32)
    before = values.copy()
    shrunk = generalised_soft_threshold(values, weight, 0.3)
    assert shrunk.dtype == np.float32
    assert (np.abs(shrunk) <= np.abs(values)).all()
    np.testing.assert_array_equal(values, before)
