"""Each pixel's coefficients and sums of its neighbours' as one vector, in which the noise is white."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...numerics.blas import matmul
from ...numerics.filters import sum_of_neighbours
from ...numerics.slabs import cached_spans
from ..noise.correlation import Correlation

_LEAST_OWN_NOISE = 0.1  # the share of a pixel's noise variance that its neighbours are never taken to predict
_FEW_COMPONENTS = 10  # with more, the neighbours are one sum, or the vectors would be too long to learn from
_CROSS = ((-1, 0), (1, 0), (0, -1), (0, 1))
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def _groups(rank: int) -> Sequence[Sequence[tuple[int, int]]]:
    return (_CROSS[:2], _CROSS[2:], _CORNERS) if rank <= _FEW_COMPONENTS else (_CROSS,)


def whitened_vectors(images: np.ndarray, correlation: Correlation) -> np.ndarray:
    """Rows x pixels: the images and their sums over each group of neighbours, whitened; their squared length; and 1."""
    rank, height, width = images.shape
    factor = _noise_factor(rank, correlation)
    vectors = np.empty((rank * len(factor) + 2, height, width), np.float32)
    parts = vectors[:-2].reshape(len(factor), rank, height, width)
    for span in cached_spans(rank, height * width):
        own = parts[:, span]
        own[0] = images[span]
        sum_of_neighbours(own[0], -2, own[1])
        if len(own) == 2:
            own[1] += sum_of_neighbours(own[0], -1, np.empty_like(own[0]))
        else:
            sum_of_neighbours(own[0], -1, own[2])
            sum_of_neighbours(own[1], -1, own[3])
        for index in range(1, len(own)):
            for earlier in np.flatnonzero(factor[index, :index]):
                own[index] -= factor[index, earlier] * own[earlier]
            own[index] *= 1 / factor[index, index]
    vectors[-2], vectors[-1] = np.einsum("dij,dij->ij", vectors[:-2], vectors[:-2]), 1
    return vectors.reshape(len(vectors), -1)


def _noise_factor(rank: int, correlation: Correlation) -> np.ndarray:
    """The Cholesky factor of the noise covariance of a pixel and the sums around it."""
    groups = _groups(rank)
    sizes = [1, *map(len, groups)]
    member = np.repeat(np.eye(len(sizes)), sizes, 1)
    pixels = correlation.between(np.array([(0, 0), *(offset for group in groups for offset in group)]))
    # A measured correlation need not be positive definite.
    shortfall = max(_LEAST_OWN_NOISE - np.linalg.eigvalsh(pixels)[0], 0)
    pixels = (pixels + shortfall * np.eye(len(pixels))) / (1 + shortfall)
    return np.linalg.cholesky(matmul(member, matmul(pixels, member.T))).astype(np.float32)
