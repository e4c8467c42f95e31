import os
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy
from threadpoolctl import threadpool_info, threadpool_limits

from lrtdahl.core import denoise
from lrtdahl.core.numerics import blas
from lrtdahl.core.numerics.helpers import helped
from lrtdahl.core.solvers import dispatch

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


def thread_counts():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


tuned_only = pytest.mark.skipif(not thread_counts(), reason="threadpoolctl does not know the BLAS here")


@tuned_only
def test_the_thread_count_is_put_back_when_the_last_of_two_runs_ends():
    with threadpool_limits(2, "blas"):
        before = thread_counts()
        first, second = blas.limited_threads(1), blas.limited_threads(1)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert thread_counts() == {1}
        second.__exit__(None, None, None)
        assert thread_counts() == before


@tuned_only
def test_a_tuned_library_is_not_called_slow_however_long_it_takes(monkeypatch):
    monkeypatch.setattr(blas, "_time_against_plain_loop", lambda: 100.0)
    assert not blas.is_slow()


def test_debians_reference_blas_is_called_slow():
    folders = [Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "", name) for name in ("blas", "lapack")]
    if not (all(map(Path.is_dir, folders)) and scipy.__file__.startswith("/usr/lib/")):
        pytest.skip("needs Debian's SciPy and its reference BLAS")
    code = "import conftest; from lrtdahl.core.numerics import blas; print(blas.is_slow())"
    environment = {**os.environ, "LD_LIBRARY_PATH": os.pathsep.join(map(str, folders))}
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[2], env=environment)
    assert printed.strip() == b"True"


@pytest.mark.parametrize(("platform", "cure"), [("linux", "Debian"), ("win32", "OSGeo4W"), ("darwin", "Accelerate")])
def test_the_warning_of_a_slow_library_fits_the_platform(monkeypatch, caplog, platform, cure):
    monkeypatch.setattr(blas, "is_slow", lambda: True)
    monkeypatch.setattr(dispatch, "sys", SimpleNamespace(platform=platform))
    denoise(np.random.default_rng(0).random((8, 8, 2)))
    assert "no optimised BLAS" in caplog.text
    assert [word for word in ("Debian", "OSGeo4W", "Accelerate") if word in caplog.text] == [cure]


@pytest.mark.parametrize("dtype", [np.float32, float, int])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, lambda rows: rows[::-1, ::2]])
def test_products_that_are_cut_up_for_helpers_do_not_depend_on_them(dtype, layout):
    rows = layout((10 * np.random.default_rng(0).random((70, 19_000))).astype(dtype))
    alone = blas.gram(rows), blas.matmul(rows[:, :70], rows)
    with helped(3):
        np.testing.assert_array_equal(blas.gram(rows), alone[0])
        np.testing.assert_array_equal(blas.matmul(rows[:, :70], rows), alone[1])
    np.testing.assert_allclose(alone[0], rows.astype(float) @ rows.T.astype(float), rtol=1e-5)
    np.testing.assert_allclose(alone[1], rows[:, :70].astype(float) @ rows, rtol=1e-5)
