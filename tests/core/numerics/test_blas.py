import numpy as np
import pytest

from lrtdahl.core import denoise
from lrtdahl.core.numerics import blas

LAYOUTS = {
    "rows": lambda values: values,
    "columns": np.asfortranarray,
    "window": lambda values: np.pad(values, 2)[2:-2, 2:-2],
    "strided": lambda values: np.repeat(values, 2, 1)[:, ::2],
    "reversed": lambda values: values[::-1].copy()[::-1],
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(5, 7, 3), (1, 6, 1), (4, 1, 4), (3, 0, 2)])
def test_products_match_numpy_in_any_layout(shape, layout, dtype):
    rng = np.random.default_rng(0)
    left, right = (LAYOUTS[layout](rng.random(size).astype(dtype)) for size in (shape[:2], shape[1:]))
    product = blas.matmul(left, right)
    assert product.dtype == dtype
    np.testing.assert_allclose(product, left @ right, rtol=1e-5)
    blas.add_product(product, left, right, -3)
    np.testing.assert_allclose(product, -2 * left @ right, rtol=1e-5)


def test_mismatched_shapes_never_reach_the_library():
    with pytest.raises(ValueError, match="cannot multiply"):
        blas.matmul(np.ones((2, 3)), np.ones((4, 2)))


def test_a_long_gram_matrix_keeps_its_precision():
    rows = np.random.default_rng(0).random((3, 400_000), np.float32)
    np.testing.assert_allclose(blas.gram(rows), rows.astype(float) @ rows.T.astype(float), rtol=1e-6)


def test_the_thread_count_is_put_back():
    controls = blas._thread_controls()
    if controls is None:
        pytest.skip("SciPy's BLAS here is not OpenBLAS")
    before = controls[0]()
    with blas.limited_threads(1):
        assert controls[0]() == 1
    assert controls[0]() == before


def test_a_slow_library_is_named_in_a_warning(monkeypatch, caplog):
    monkeypatch.setattr(blas, "is_slow", lambda: True)
    denoise(np.random.default_rng(0).random((8, 8, 2)))
    assert "no optimised BLAS" in caplog.text
