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
from lrtdahl.core.solvers.published.schedule import Schedule

PROBLEM = Problem((2, 6, 5), (5, 1, 7), (0.9, 0.5, 0.7), (0.5, 1.0, 0.8), 0.002, 0.02)


def observed():
    random = np.random.default_rng(0)
    return 0.3 * random.random((5, 8, 7)) + random.random((5, 1, 7))


class Recorded(Schedule):
    def __init__(self, limit):
        super().__init__(0, limit, PROBLEM.lambda2)
        self.penalties = []

    def record(self, residuals):
        self.penalties.append(self.penalty)
        self.last = residuals
        super().record(residuals)


def solved(y, limit):
    with Slabs(2, Progress()) as slabs:
        admm, schedule = Admm(y, None, PROBLEM, slabs, Progress()), Recorded(limit)
        admm.run(schedule)
        return admm, schedule


def algorithm_1(y, penalties):
    """The paper's steps in its order and notation, with dense matrices and stock TensorLy."""
    shape, eye = y.shape, np.eye(y.size)
    successors = [np.roll(np.arange(y.size).reshape(shape), -1, axis).ravel() for axis in range(3)]
    d = np.vstack([weight * (eye[index] - eye) for weight, index in zip(PROBLEM.weights, successors)])
    y = y.ravel()
    x = z = b = s = m1 = np.zeros(y.size)
    f = m2 = np.zeros(3 * y.size)
    start = "svd"
    for k, beta in enumerate(penalties):
        previous = x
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
    residuals = np.array([((x - z) ** 2).sum() + ((d @ z - f) ** 2).sum(), ((x - previous) ** 2).sum()])
    return [part.reshape(shape) for part in (x, b, s)], residuals / (previous**2).sum()


def test_the_iterates_and_residuals_are_those_of_a_literal_algorithm_1(monkeypatch):
    monkeypatch.setattr(slabs_module, "SLAB_VALUES", 100)
    admm, schedule = solved(observed(), 32)
    assert schedule.penalties[0] == schedule.penalties[2] < schedule.penalties[-1]
    parts, residuals = algorithm_1(observed(), schedule.penalties[:1] + schedule.penalties)
    for found, truth in zip((admm.image, admm.stripes, admm.sparse), parts):
        assert truth.any()
        np.testing.assert_allclose(found, truth, atol=1e-7)
    np.testing.assert_allclose([schedule.last.violation, schedule.last.change], residuals, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_overflow_is_reported_as_divergence():
    with pytest.raises(SolverError, match="diverged"):
        solved(observed().astype(np.float32) * np.float32(1e30), 5)
