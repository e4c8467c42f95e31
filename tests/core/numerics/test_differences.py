import numpy as np
import pytest

from lrtdahl.core.numerics import slabs as slabs_module
from lrtdahl.core.numerics.differences import difference, difference_adjoint, solve_smoothing
from lrtdahl.core.numerics.slabs import Slabs
from lrtdahl.core.progress import Progress

SHAPES = [(3, 4, 5), (4, 5, 6), (1, 7, 2), (5, 1, 1)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("axis", range(3))
def test_difference_and_its_adjoint(shape, axis):
    x, y = np.random.default_rng(0).standard_normal((2, *shape))
    np.testing.assert_array_equal(difference(x, axis), np.roll(x, -1, axis) - x)
    assert (difference(x, axis) * y).sum() == pytest.approx((x * difference_adjoint(y, axis)).sum())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-12), (np.float32, 1e-5)])
def test_fft_step_matches_a_dense_solve(shape, dtype, error, monkeypatch):
    monkeypatch.setattr(slabs_module, "SLAB_VALUES", 40)
    cube = np.random.default_rng(1).standard_normal(shape).astype(dtype)
    strengths = (0.3, 2.0, 0.9)
    system = 1.5 * np.eye(cube.size)
    for axis, strength in enumerate(strengths):
        successor = np.roll(np.arange(cube.size).reshape(shape), -1, axis).ravel()
        operator = np.eye(cube.size)[successor] - np.eye(cube.size)
        system += strength * operator.T @ operator
    truth = np.linalg.solve(system, cube.ravel()).reshape(shape)
    with Slabs(2, Progress()) as slabs:
        solve_smoothing(cube, 1.5, strengths, slabs)
    np.testing.assert_allclose(cube, truth, atol=error)
