"""Predicts missing values as the Gaussian conditional mean, given the other bands and, with few, the neighbours."""

from __future__ import annotations

import numpy as np

from ...numerics.blas import add_product, gram, matmul
from ...numerics.filters import spread_into
from ...numerics.medians import box_median, median_of_nine, neighbourhoods
from ...numerics.slabs import cached_spans
from ..image.subspace import Subspace

FEW = 16  # one pixel in so many, below which picking them out is quicker than a pass over all
_FILL_REACH = 6
_CHUNK_VALUES = 200_000  # stays in the processor's cache


def innovation(subspace: Subspace, whitened: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    """The values less what is expected before looking at the pixel: the scene's mean, or the median around it."""
    if not subspace.needs_neighbours:
        return whitened
    return whitened - box_median(_closed(whitened, missing))


def innovation_at(
    subspace: Subspace, whitened: np.ndarray, missing: np.ndarray | None, pixels: np.ndarray
) -> np.ndarray:
    """The same for some pixels, as bands x pixels."""
    bands, height, width = whitened.shape
    if not subspace.needs_neighbours or len(pixels) > height * width // FEW:
        return np.take(innovation(subspace, whitened, missing).reshape(bands, -1), pixels, 1)
    around = np.take(_closed(whitened, missing).reshape(bands, -1), neighbourhoods(pixels, height, width), 1)
    return np.take(whitened.reshape(bands, -1), pixels, 1) - median_of_nine(around)


def _closed(whitened: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    return whitened if missing is None else spread_into(whitened, ~missing, _FILL_REACH)


def fit_prior(subspace: Subspace, filled: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Rank x rank: the precision of the innovation's coefficients."""
    if not subspace.needs_neighbours:
        return np.diag(1 / subspace.power)
    coefficients = innovation(subspace, filled, None if valid.all() else ~valid)
    coefficients = subspace.project(coefficients)[:, valid]
    values, vectors = np.linalg.eigh(gram(coefficients) / coefficients.shape[1])
    return matmul(vectors / np.maximum(values - 1, 0.1), vectors.T)


class Predictor:
    """Works on innovation, as bands x pixels."""

    def __init__(self, subspace: Subspace, prior: np.ndarray) -> None:
        shrink = np.linalg.inv(np.eye(len(prior)) + prior)
        self._basis, self._prior, self._shrink = subspace.basis, prior.astype(np.float32), shrink.astype(np.float32)
        leverage = (matmul(self._basis, shrink) * self._basis).sum(1, keepdims=True)
        # The standard deviation of a misfit, which is small where the fit can follow the band alone.
        self.slack = np.sqrt(np.maximum(1 - leverage, 1e-7)).astype(np.float32)
        self.chunk = max(_CHUNK_VALUES // len(self._basis), 256)

    def abrupt(self, whitened: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """The pixels whose step to a diagonal neighbour has a misfit beyond these bounds, one for each band."""
        flat, step = whitened.reshape(len(whitened), -1), whitened.shape[2] + 1
        scaled, found = self.misfit(np.eye(len(flat), dtype=np.float32)) / bounds, np.zeros(flat.shape[1], bool)
        for span in cached_spans(flat.shape[1] - step, len(flat), _CHUNK_VALUES):
            misfit = matmul(scaled, flat[:, step:][:, span] - flat[:, span])
            is_abrupt = np.abs(misfit, out=misfit).max(0) > 1
            found[span] |= is_abrupt
            found[step:][span] |= is_abrupt
        return np.flatnonzero(found)

    def misfit(
        self, values: np.ndarray, unknown: np.ndarray | None = None, coefficients: np.ndarray | None = None
    ) -> np.ndarray:
        """The values less their prediction. `coefficients` are their projection on the basis, if that is at hand."""
        if unknown is None:
            coefficients = matmul(self._shrink, matmul(self._basis.T, values) if coefficients is None else coefficients)
        else:
            coefficients = self._solve(values, (~unknown).astype(np.float32))
        misfit = np.array(values, order="C")
        add_product(misfit, self._basis, coefficients, -1)
        return misfit

    def _solve(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Weighted least squares for all pixels at once, by conjugate gradients."""
        remainder = matmul(self._basis.T, values * known)
        solution, direction = np.zeros_like(remainder), matmul(self._shrink, remainder)
        size = _dots(remainder, direction)
        for _ in range(len(remainder) + 8):
            image = matmul(self._basis, direction)
            image *= known
            image = matmul(self._basis.T, image)
            add_product(image, self._prior, direction)
            step = size / np.maximum(_dots(direction, image), np.float32(1e-20))
            solution += step * direction
            if (step * size).mean() < 0.01:
                break
            remainder -= step * image
            scaled = matmul(self._shrink, remainder)
            last, size = size, _dots(remainder, scaled)
            direction *= size / np.maximum(last, np.float32(1e-20))
            direction += scaled
        return solution


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("kp,kp->p", first, second)
