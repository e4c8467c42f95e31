"""Matrix products through SciPy's BLAS.

Inside QGIS, NumPy's own products land in GSL's plain CBLAS: 30 times slower and less exact. SciPy's
Fortran entry points are not affected, and calling them through ctypes releases the GIL.
"""

from __future__ import annotations

import ctypes
import threading
import timeit
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Callable

import numpy as np
from scipy.linalg import cython_blas


@cache
def _routine(name: str, arguments: int) -> Any:
    capsule = cython_blas.__pyx_capi__[name]
    # Prototypes of our own: setting argtypes on ctypes.pythonapi would change them for other plugins.
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address_of(capsule, name_of(capsule)))


def _int(value: int) -> Any:
    return ctypes.byref(ctypes.c_int(value))


def _row_major(matrix: np.ndarray) -> bool:
    size = matrix.itemsize
    return (
        matrix.flags.aligned
        and matrix.strides[1] == size
        and matrix.shape[1] * size <= matrix.strides[0] < 2**31 * size
    )


def _operand(matrix: np.ndarray) -> tuple[np.ndarray, bytes, int]:
    """The matrix to keep alive, and the flag and leading dimension with which Fortran sees its transpose."""
    if _row_major(matrix):
        return matrix, b"N", matrix.strides[0] // matrix.itemsize
    if _row_major(matrix.T):
        return matrix, b"T", matrix.strides[1] // matrix.itemsize
    return np.array(matrix, order="C"), b"N", matrix.shape[1]


def _gemm(left: np.ndarray, right: np.ndarray, out: np.ndarray, factor: float, keep: float) -> None:
    if left.ndim != 2 or right.ndim != 2 or (*left.shape, right.shape[1]) != (len(out), len(right), out.shape[1]):
        raise ValueError(f"cannot multiply {left.shape} by {right.shape} into {out.shape}")
    if not (left.size and right.size):
        return
    left, left_flag, left_step = _operand(left.astype(out.dtype, copy=False))
    right, right_flag, right_step = _operand(right.astype(out.dtype, copy=False))
    name, number = ("sgemm", ctypes.c_float) if out.dtype == np.float32 else ("dgemm", ctypes.c_double)
    out_step = out.shape[1] if out.flags.c_contiguous else out.strides[0] // out.itemsize
    _routine(name, 13)(
        right_flag, left_flag, _int(out.shape[1]), _int(len(out)), _int(len(right)),
        ctypes.byref(number(factor)), right.ctypes.data, _int(right_step), left.ctypes.data, _int(left_step),
        ctypes.byref(number(keep)), out.ctypes.data, _int(out_step),
    )  # fmt: skip


def matmul(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right` for two matrices. The result is float32 if both are, and float64 otherwise."""
    dtype = np.float32 if left.dtype == right.dtype == np.float32 else np.float64
    out = (np.empty if len(right) else np.zeros)((len(left), right.shape[-1]), dtype)
    _gemm(left, right, out, 1.0, 0.0)
    return out


def add_product(out: np.ndarray, left: np.ndarray, right: np.ndarray, factor: float = 1.0) -> None:
    """`out += factor * left @ right` with no temporary. The rows of `out` must be contiguous."""
    if out.dtype not in (np.float32, np.float64) or not (out.flags.c_contiguous or _row_major(out)):
        raise ValueError("the target must be a floating-point matrix with contiguous rows")
    _gemm(left, right, out, factor, 1.0)


def mix(matrix: np.ndarray, images: np.ndarray) -> np.ndarray:
    """`matrix` applied along the first axis of `images`, in their precision."""
    flat = images.reshape(len(images), int(np.prod(images.shape[1:])))
    return matmul(matrix.astype(images.dtype, copy=False), flat).reshape(len(matrix), *images.shape[1:])


def gram(rows: np.ndarray) -> np.ndarray:
    """`rows @ rows.T`, summed in float64 over short stretches so that float32 rounding does not build up."""
    total = np.zeros((len(rows), len(rows)))
    for start in range(0, rows.shape[1], 2048):
        stretch = rows[:, start : start + 2048]
        total += matmul(stretch, stretch.T)
    return total


@cache
def is_slow() -> bool:
    """Whether SciPy's BLAS is a plain one. A tuned one multiplies several times faster than NumPy's own loop."""
    square = np.ones((192, 192), np.float32)

    def best_time(product: Callable[[], object]) -> float:
        return min(timeit.repeat(product, number=1, repeat=5))

    with limited_threads(1):
        return best_time(lambda: matmul(square, square)) > 0.5 * best_time(lambda: np.einsum("ij,jk", square, square))


@cache
def _thread_controls() -> tuple[Any, Any] | None:
    """OpenBLAS's getter and setter of its thread count, where the loader finds them behind SciPy."""
    try:
        library = ctypes.CDLL(cython_blas.__file__)
    except OSError:
        return None
    for prefix in ("openblas", "scipy_openblas"):
        if hasattr(library, f"{prefix}_set_num_threads"):
            return getattr(library, f"{prefix}_get_num_threads"), getattr(library, f"{prefix}_set_num_threads")
    return None


_LOCK = threading.Lock()
_counts_before: list[int] = []


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """Keeps OpenBLAS's own threads from fighting ours. Its count is put back when the last run ends."""
    controls = _thread_controls()
    if controls is None:
        yield
        return
    get_count, set_count = controls
    with _LOCK:
        _counts_before.append(get_count())
        set_count(min(count, _counts_before[-1]))
    try:
        yield
    finally:
        with _LOCK:
            set_count(_counts_before.pop())
