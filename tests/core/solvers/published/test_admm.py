import numpy as np
import pytest
import tensorly
from tensorly.decomposition import tucker

from lrtdahl.core.errors import SolverError
from lrtdahl.core.numerics import slabs as slabs_module
from lrtdahl.core.numerics.shrinkage import generalised_soft_threshold, soft_threshold
from lrtdahl.core.numerics.slabs import Slabs
from lrtdahl.core.progress import Progress
from lrtdahl.core.solvers.published.admm import Admm, Problem

PROBLEM = Problem((2, 6, 5), (5, 1, 7), (0.9, 0.5, 0.7), (0.5, 1.0, 0.8), 0.002, 0.02)


def observed():
    random = np.random.default_rng(0)
    return 0.3 * random.random((5, 8, 7)) + random.random((5, 1, 7))


def solved(y, limit, tolerance=0):
    with Slabs(2, Progress()) as slabs:
        admm = Admm(y, None, PROBLEM, slabs, Progress())
        return admm, admm.run(tolerance, limit)


def algorithm_1(y, iterations):
    """The paper's steps in its order and notation, with dense matrices and stock TensorLy."""
    shape, eye = y.shape, np.eye(y.size)
    successors = [np.roll(np.arange(y.size).reshape(shape), -1, axis).ravel() for axis in range(3)]
    d = np.vstack([weight * (eye[index] - eye) for weight, index in zip(PROBLEM.weights, successors)])
    y = y.ravel()
    x = z = b = s = m1 = np.zeros(y.size)
    f = m2 = np.zeros(3 * y.size)
    beta, start = 0.01, "svd"
    for k in range(iterations):
        if k:
            start = tucker((z - m1 / beta).reshape(shape), list(PROBLEM.image_ranks), n_iter_max=1, init=start)
            x = tensorly.tucker_to_tensor(start).ravel()
        z = np.linalg.solve((1 + beta) * eye + beta * d.T @ d, y - b - s + m1 + beta * x + d.T @ (beta * f - m2))
        targets = zip((d @ z + m2 / beta).reshape(3, -1), PROBLEM.exponents)
        f = np.concatenate([generalised_soft_threshold(target, 0.002 / beta, p) for target, p in targets])
        u, sigma, v = np.linalg.svd(tensorly.unfold((y - z - s).reshape(shape), 1))
        b = tensorly.fold(np.outer(u[:, 0], soft_threshold(sigma[0] * v[0], 0.005 * shape[1] ** 0.5)), 1, shape).ravel()
        s = soft_threshold(y - z - b, 0.02)
        m1, m2 = m1 + beta * (x - z), m2 + beta * (d @ z - f)
        beta *= 1.2
    return [part.reshape(shape) for part in (x, b, s)]


def test_the_iterates_are_those_of_a_literal_algorithm_1(monkeypatch):
    monkeypatch.setattr(slabs_module, "SLAB_VALUES", 100)
    admm, _ = solved(observed(), 20)
    for found, truth in zip((admm.image, admm.stripes, admm.sparse), algorithm_1(observed(), 21)):
        assert truth.any()
        np.testing.assert_allclose(found, truth, atol=1e-7)


def test_it_stops_at_the_first_small_squared_change():
    last, changes = solved(observed(), 200, 1e-6)
    previous, _ = solved(observed(), len(changes) - 1)
    assert changes[-1] == pytest.approx(((last.image - previous.image) ** 2).sum() / (previous.image**2).sum())
    assert changes[-1] <= 1e-6 < changes[-2]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_overflow_is_reported_as_divergence():
    with pytest.raises(SolverError, match="diverged"):
        solved(observed().astype(np.float32) * np.float32(1e30), 5)
