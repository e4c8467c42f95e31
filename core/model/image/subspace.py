"""Each band's noise level and the spectral basis: the spectral factor of the image's Tucker decomposition."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.blas import gram, matmul, mix
from ...numerics.filters import any_known
from ...numerics.groups import Groups
from ..noise.covariance import unpredictable_variance, white_floor

# Up to this many bands, no direction of the spectrum can be trusted to hold noise alone.
FEW_BANDS = 16
_WEAKEST = 0.02


@dataclass(frozen=True)
class Subspace:
    """A pixel is `mean + noise * (basis @ coefficients + unit Gaussian noise)`."""

    mean: np.ndarray
    noise: np.ndarray
    lowest_noise: np.ndarray
    basis: np.ndarray  # bands x rank, orthonormal, float32
    power: np.ndarray  # the variance of each coefficient, less the noise
    spare: np.ndarray | None = None  # the directions that hold only noise, strongest first

    @property
    def rank(self) -> int:
        return self.basis.shape[1]

    def at_rank(self, rank: int | None) -> Subspace:
        if rank is None or self.spare is None:
            return self
        basis = np.column_stack([self.basis, self.spare])[:, :rank].copy()
        power = np.pad(self.power, (0, self.spare.shape[1]), constant_values=_WEAKEST)[:rank]
        return replace(self, basis=basis, power=power, spare=None)

    @property
    def needs_neighbours(self) -> bool:
        """Whether the scene fills so much of the spectrum that the other bands alone predict a band badly."""
        return len(self.mean) <= FEW_BANDS or 2 * self.rank > len(self.mean)

    @cached_property
    def spread(self) -> np.ndarray:
        """Each band's standard deviation, in noise levels."""
        return np.sqrt((self.basis**2 * self.power).sum(1) + 1)

    def whiten(self, values: np.ndarray) -> np.ndarray:
        centred = values - self.mean.astype(values.dtype)[:, None, None]
        centred *= (1 / self.noise).astype(values.dtype)[:, None, None]
        return centred.astype(np.float32, copy=False)

    def project(self, images: np.ndarray) -> np.ndarray:
        return mix(self.basis.T, images)

    def expand(self, coefficients: np.ndarray) -> np.ndarray:
        return mix(self.basis, coefficients)


def fit_subspace(
    last: Subspace, filled: np.ndarray, unknown: np.ndarray | None, lines: Groups | None, keep_slopes: bool = True
) -> Subspace:
    """A better spectrum from data whitened by `last`, whose unknown values were filled by prediction.

    Taking each line's mean off first keeps stripes out of both the noise and the basis.
    """
    bands, valid = len(filled), np.ones(filled.shape[1:], bool) if unknown is None else any_known(unknown)
    groups = lines or Groups(np.zeros((1, 1), np.intp))
    counts = groups.sums(valid[None])[0]
    means = groups.sums(filled if valid.all() else filled * valid) / np.maximum(counts, 1)
    centred = filled - groups.spread(means)
    if not valid.all():
        centred *= valid
    pixels = np.count_nonzero(valid)
    freedom = max(pixels - np.count_nonzero(counts), 1)
    mean = (means * counts).sum(1, float) / pixels
    profile = (means - mean[:, None])[:, counts > 0]
    counts = counts[counts > 0]

    covariance = gram(centred.reshape(bands, -1)) / freedom
    present = np.ones(bands)
    if unknown is not None:
        present = np.array([band.size - np.count_nonzero(band) for band in unknown]).clip(1) / pixels
    # A prediction lacks the noise that the real value had. Without it the noise level would collapse.
    lacking = (1 - present) * (last.rank > 0)
    lowest = np.square(last.lowest_noise / last.noise)
    covariance += np.diag(lacking + 0.25 * lowest)
    variance = np.maximum(unpredictable_variance(covariance, freedom), lowest)
    _, vectors, rank = _components(covariance, variance, freedom)
    # What other bands cannot predict is noise plus their own error. Where that error can be large, space is asked.
    leverage = np.minimum(np.square(vectors[:, :rank]).sum(1), 1)
    doubtful = leverage > 0.3
    if doubtful.any():
        share = white_floor(centred, valid, present, lacking, doubtful) / variance[doubtful]
        variance[doubtful] *= np.clip(share, 1 - leverage[doubtful], 1)
        variance = np.maximum(variance, lowest)

    power, vectors, rank = _components(covariance, variance, freedom)
    if lines is not None and keep_slopes and rank < bands:
        scale = np.sqrt(variance)[:, None]
        outside = matmul(vectors[:, rank:], matmul(vectors[:, rank:].T, profile / scale))
        slow = _slow_changes(outside, counts) * scale
        if slow.size:
            power, vectors, rank = _components(covariance + gram(slow), variance, freedom)
    basis, spare = np.split(vectors.astype(np.float32), [rank], 1)
    noise = last.noise * np.sqrt(variance)
    return Subspace(last.mean + last.noise * mean, noise, last.lowest_noise, basis.copy(), power[:rank], spare)


def _slow_changes(profile: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The spectra, scaled by their strength, of what changes slowly across the lines and so is the scene's."""
    profile = profile[:, counts >= np.median(counts) / 2]
    values, vectors = np.linalg.eigh(gram(profile) / profile.shape[1])
    values, vectors = np.maximum(values[::-1][:8], 0), vectors[:, ::-1][:, :8]
    steps = np.square(np.diff(matmul(vectors.T, profile))).sum(1) / profile.shape[1]
    # Wide stripes change slowly too, but there are many patterns of like strength among them.
    slow = (values > 4 * steps) & (values > 30 * values[-1])
    return vectors[:, slow] * np.sqrt(values[slow])


def _components(covariance: np.ndarray, variance: np.ndarray, freedom: int) -> tuple[np.ndarray, np.ndarray, int]:
    """All components' power and directions, and how many lie above the highest eigenvalue that noise reaches."""
    bands = len(covariance)
    values, vectors = np.linalg.eigh(covariance / np.sqrt(np.outer(variance, variance)))
    values, vectors = values[::-1], vectors[:, ::-1]
    edge = 1.03 * (1 + np.sqrt(bands / freedom)) ** 2  # Marchenko-Pastur
    rank = bands if bands <= FEW_BANDS else max(int(np.count_nonzero(values > edge)), 1)
    # A fixed sign keeps later steps from depending on the eigensolver's whim.
    return np.maximum(values - 1, _WEAKEST), vectors * np.where(vectors.sum(0) < 0, -1, 1), rank
