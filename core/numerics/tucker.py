"""Tucker decomposition of three-way arrays by TensorLy's HOOI, with its products at BLAS speed.

TensorLy looks its backend up per thread. Each sweep runs on a thread of its own that is given ours, so
other users of TensorLy in the process see no change, and the caller stays free to notice a cancel.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache
from typing import Any, Callable

import numpy as np

from ..errors import SolverError
from ..libraries import library
from ..progress import Progress
from . import blas
from .slabs import Slabs

_VALUES_PER_PRODUCT = 1 << 19  # for one thread, between two looks at whether to cancel


@dataclass(frozen=True)
class Tucker:
    """A core, and an orthonormal factor (length x rank) for each axis whose rank limits anything."""

    core: np.ndarray
    factors: dict[int, np.ndarray]

    def expand(self, progress: Progress | None = None, workers: int = 1) -> np.ndarray:
        """The full array, newly allocated."""
        return _multiply(self.core, self.factors, progress or Progress(), workers) if self.factors else self.core.copy()


def decompose(
    tensor: np.ndarray,
    ranks: Sequence[int],
    start: Tucker | None = None,
    sweeps: int = 1,
    progress: Progress | None = None,
    workers: int = 1,
) -> Tucker:
    """`sweeps` sweeps of HOOI from the factors of `start`, or without one from the truncated higher-order SVD.

    `tensor` is float32 or float64 and stays so. A rank above its axis's length counts as that length.
    Where no rank limits anything, the core is `tensor` itself and not a copy.
    """
    axes = limiting_axes(tensor.shape, ranks)
    if not axes:
        return Tucker(tensor, {})
    watched = progress or Progress()

    def run() -> Tucker:
        partial_tucker = _tensorly_on_this_thread(watched, workers)
        first: Any = "svd"
        if start is not None:
            first = (start.core, [start.factors[axis] for axis in axes])
        (core, factors), _ = partial_tucker(tensor, [ranks[axis] for axis in axes], axes, sweeps, init=first, tol=0)
        return Tucker(core, dict(zip(axes, factors)))

    pool = ThreadPoolExecutor(1, "lrtdahl")
    outcome = pool.submit(run)
    pool.shutdown(wait=False)
    while not wait([outcome], 0.1).done:
        watched.check()
    return outcome.result()


def limiting_axes(shape: Sequence[int], ranks: Sequence[int]) -> list[int]:
    """The axes whose rank is below both their length and the product of the other ranks."""
    effective = [min(rank, length) for rank, length in zip(ranks, shape)]
    for axis in np.argsort(shape)[::-1]:
        if effective[axis] ** 2 >= math.prod(effective):
            effective[axis] = shape[axis]
    return [axis for axis, length in enumerate(shape) if effective[axis] < length]


def _tensorly_on_this_thread(progress: Progress, workers: int) -> Callable[..., Any]:
    # Imported here because it takes 0.2 s, which QGIS should not pay at start-up.
    tensorly = library("tensorly")
    if tuple(map(int, tensorly.__version__.split(".")[:2])) < (0, 9):
        raise SolverError(
            f"TensorLy {tensorly.__version__} is too old: install the plugin from lrtdahl.zip, which has its own, "
            "or update TensorLy to 0.9 or later."
        )

    def multi_mode_dot(
        tensor: np.ndarray, factors: list[np.ndarray], modes: list[int], skip: int = -1, transpose: bool = False
    ) -> np.ndarray:
        used = [index for index in range(len(modes)) if index != skip]
        return _multiply(tensor, {modes[i]: factors[i].T if transpose else factors[i] for i in used}, progress, workers)

    backend = _backend_class()()
    backend.multi_mode_dot, backend.svd, backend.norm = multi_mode_dot, _left_singular_vectors, _norm
    tensorly.set_backend(backend, local_threadsafe=True)
    tensorly.tenalg.set_backend(backend, local_threadsafe=True)
    return library("tensorly.decomposition").partial_tucker


@cache
def _backend_class() -> type:
    """Serves as TensorLy's array backend and its algebra backend: 0.9 and 0.10 ask different bases of the latter."""
    arrays = library("tensorly.backend.numpy_backend").NumpyBackend
    algebra = library("tensorly.tenalg.base_tenalg").TenalgBackend

    class Unlisted:
        def __init_subclass__(cls) -> None:
            """Keeps the bases after it from entering the subclass in TensorLy's registries."""

    return type("BlasBackend", (Unlisted, arrays, algebra), {})


def _multiply(tensor: np.ndarray, matrices: dict[int, np.ndarray], progress: Progress, workers: int) -> np.ndarray:
    """Each matrix applied along its axis, in the order that keeps the intermediate arrays smallest."""
    for axis in sorted(matrices, key=lambda axis: len(matrices[axis]) / tensor.shape[axis]):
        tensor = _mode_product(tensor, matrices[axis], axis, progress, workers)
    return tensor


def _mode_product(tensor: np.ndarray, matrix: np.ndarray, axis: int, progress: Progress, workers: int) -> np.ndarray:
    """Works on views of `tensor`, where unfolding it would copy it twice."""
    before, length, after = math.prod(tensor.shape[:axis]), tensor.shape[axis], math.prod(tensor.shape[axis + 1 :])
    source = tensor.reshape(before, length, after)
    out = np.zeros((before, len(matrix), after), tensor.dtype)
    step = max(_VALUES_PER_PRODUCT // max(matrix.shape), 1)

    def by_rows(span: slice) -> None:
        blas.add_product(out[span, :, 0], source[span, :, 0], matrix.T)

    def by_pieces(span: slice) -> None:
        for index, start in pieces[span]:
            columns = slice(start * step, (start + 1) * step)
            blas.add_product(out[index, :, columns], matrix, source[index, :, columns])

    with Slabs(workers, progress, _VALUES_PER_PRODUCT) as slabs:
        if after == 1:
            slabs.each(by_rows, before, max(matrix.shape))
        else:
            pieces = list(np.ndindex(before, math.ceil(after / step)))
            slabs.each(by_pieces, len(pieces), max(matrix.shape) * min(after, step))
    return out.reshape(*tensor.shape[:axis], len(matrix), *tensor.shape[axis + 1 :])


def _left_singular_vectors(matrix: np.ndarray, full_matrices: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """An SVD whose right vectors, which HOOI never reads, have no columns."""
    if len(matrix) > 2 * matrix.shape[1] and not full_matrices:
        vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    else:
        energies, vectors = np.linalg.eigh(blas.gram(matrix))
        vectors, values = vectors[:, ::-1], np.sqrt(np.maximum(energies[::-1], 0))
    return vectors.astype(matrix.dtype), values, np.empty((len(values), 0), matrix.dtype)


def _norm(tensor: np.ndarray, order: int) -> float:
    """The Frobenius norm without temporaries, and never 0, since TensorLy divides by it."""
    return max(math.sqrt(np.einsum("ijk,ijk->ij", tensor, tensor).sum(dtype=float)), 1e-30)
