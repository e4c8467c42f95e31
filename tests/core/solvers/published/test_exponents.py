import numpy as np
import pytest

from lrtdahl.core.solvers.published.exponents import lowest_exponent


def is_flattened(step, strength, weight, p):
    candidates = np.linspace(0, step, 10001)
    return np.argmin((candidates - step) ** 2 / 2 + strength * (weight * candidates) ** p) == 0


@pytest.mark.parametrize(("strength", "weight", "noise"), [(0.015, 1, 0.03), (0.002, 1, 0.03), (0.01, 0.5, 0.01)])
def test_the_lowest_p_just_keeps_a_step_as_large_as_the_noise(strength, weight, noise):
    p = lowest_exponent(strength, weight, noise)
    assert not is_flattened(noise, strength, weight, p)
    assert is_flattened(noise, strength, weight, p - 0.01)


def test_the_ends_of_the_range():
    assert lowest_exponent(0.02, 1, 0.01) == 1
    assert lowest_exponent(0, 1, 0.01) == lowest_exponent(0.02, 0, 0.01) == 0.1
