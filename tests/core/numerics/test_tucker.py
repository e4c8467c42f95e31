import numpy as np
import pytest
import tensorly
from tensorly.decomposition import tucker as stock_tucker

from lrtdahl.core.errors import Cancelled, SolverError
from lrtdahl.core.libraries import library
from lrtdahl.core.numerics import tucker
from lrtdahl.core.numerics.tucker import decompose, limiting_axes
from lrtdahl.core.progress import Feedback, Progress

RANKS = (3, 5, 4)


def low_rank(shape, ranks, noise=0.0):
    random = np.random.default_rng(0)
    factors = [random.standard_normal(pair) for pair in zip(shape, ranks)]
    tensor = np.einsum("abc,ia,jb,kc->ijk", random.standard_normal(ranks), *factors, optimize=True)
    return tensor + noise * random.standard_normal(shape)


@pytest.mark.parametrize(
    ("shape", "ranks"),
    [((9, 12, 10), RANKS), ((1, 12, 10), (1, 4, 4)), ((4, 90, 3), (2, 3, 2)), ((6, 8, 7), (6, 1, 7)), ((3, 4, 5),) * 2],
)
@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-9), (np.float32, 1e-3)])
def test_a_tensor_of_the_given_ranks_is_reproduced(shape, ranks, dtype, error):
    tensor = low_rank(shape, ranks).astype(dtype)
    found = decompose(tensor, ranks).expand()
    assert found.dtype == dtype
    assert not np.shares_memory(found, tensor)
    np.testing.assert_allclose(found, tensor, atol=error)


def test_warm_sweeps_match_stock_tensorly(monkeypatch):
    monkeypatch.setattr(tucker, "_VALUES_PER_PRODUCT", 50)
    tensor = low_rank((9, 12, 10), RANKS, noise=8)
    fit = None
    for _ in range(3):
        fit = decompose(tensor, RANKS, fit, workers=3)
    truth = tensorly.tucker_to_tensor(stock_tucker(tensor, list(RANKS), n_iter_max=3, tol=0))
    np.testing.assert_allclose(fit.expand(), truth, atol=1e-8)
    assert np.abs(decompose(tensor, RANKS).expand() - truth).max() > 0.1


@pytest.mark.parametrize("ranks", [(1, 8, 8), (2, 11, 3), (9, 1, 2), (1, 1, 1), (2, 2, 10)])
def test_no_rank_is_exceeded_where_an_axis_is_left_out(ranks):
    found = decompose(np.random.default_rng(0).standard_normal((9, 12, 10)), ranks).expand()
    assert len(limiting_axes(found.shape, ranks)) < 3
    for axis, rank in enumerate(ranks):
        assert np.linalg.matrix_rank(tensorly.unfold(found, axis), 1e-8) <= rank


def test_zeros_give_zeros():
    assert not decompose(np.zeros((4, 6, 7), np.float32), (2, 3, 3)).expand().any()


def test_no_product_goes_through_numpy_and_other_users_keep_their_backend(monkeypatch):
    before = tensorly.backend.current_backend(), tensorly.tenalg.current_backend()
    for name in ("dot", "matmul", "tensordot"):
        monkeypatch.setattr(type(before[0]), name, None)
    assert decompose(low_rank((9, 12, 10), RANKS), RANKS).core.shape == RANKS
    assert (tensorly.backend.current_backend(), tensorly.tenalg.current_backend()) == before
    assert type(before[0]).svd is np.linalg.svd


def test_a_sweep_can_be_cancelled():
    class Stop(Feedback):
        def is_cancelled(self):
            return True

    with pytest.raises(Cancelled):
        decompose(low_rank((9, 12, 10), RANKS), RANKS, progress=Progress(Stop()))


def test_without_the_bundle_an_old_tensorly_is_named(monkeypatch):
    monkeypatch.setattr(library("tensorly"), "__version__", "0.7.0")
    with pytest.raises(SolverError, match=r"TensorLy 0\.7\.0 is too old"):
        decompose(low_rank((9, 12, 10), RANKS), RANKS)
