"""Splits the covariance between bands into a low-rank signal and banded noise, by iterated principal factors.

Only the scene is shared by distant bands. Grain, spikes and most stripes stay within a few.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.blas import matmul
from ..noise.correlation import shared_width, widest_sharing
from ..noise.covariance import unpredictable_variance
from .rank import signal_rank

_ROUNDS = 3  # further ones change the result by under 0.1 dB, and let the rank creep up
# Interpolation can leave next to no noise in jagged directions. Whitening in full would rank those above the scene.
_RIDGE = 0.3


@dataclass(frozen=True)
class Factors:
    """In units of each band's noise."""

    directions: np.ndarray  # bands x bands, orthonormal; the first `rank` span the signal
    power: np.ndarray  # the signal's variance along each
    rank: int


def fit_noise_covariance(
    covariance: np.ndarray, freedom: int, lowest: np.ndarray, least_rank: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each band's noise variance, and the correlation between bands unless there is none."""
    variance = np.maximum(unpredictable_variance(covariance, freedom, widest_sharing(len(covariance)) + 1), lowest)
    correlation = None
    for _ in range(_ROUNDS):
        scale = np.sqrt(np.outer(variance, variance))
        values, loadings = _whitened_components(covariance / scale, correlation)
        rank, mean_noise = signal_rank(values, freedom, least_rank)
        signal = matmul(loadings[:, :rank] * (values[:rank] - mean_noise), loadings[:, :rank].T)
        rest = covariance - signal * scale
        variance = np.maximum(np.diag(rest), lowest)
        np.fill_diagonal(rest, variance)
        width = shared_width(rest)
        correlation = np.triu(np.tril(rest, width), -width) / np.sqrt(np.outer(variance, variance)) if width else None
    return variance, correlation


def principal_factors(covariance: np.ndarray, correlation: np.ndarray | None, freedom: int, least_rank: int) -> Factors:
    """`covariance` is in units of each band's noise."""
    values, directions = _whitened_components(covariance, correlation)
    rank = signal_rank(values, freedom, least_rank)[0]
    if correlation is None:
        return Factors(directions, values - 1, rank)
    directions = np.linalg.qr(directions)[0]
    signal = matmul(directions.T, matmul(covariance - correlation, directions))
    power = np.diag(signal).copy()
    strongest, turn = np.linalg.eigh(signal[:rank, :rank])
    power[:rank], directions[:, :rank] = strongest[::-1], matmul(directions[:, :rank], turn[:, ::-1])
    return Factors(directions, power, rank)


def _whitened_components(covariance: np.ndarray, correlation: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The falling eigenvalues, 1 for noise alone, and the spectrum of each component."""
    if correlation is None:
        values, vectors = np.linalg.eigh(covariance)
        return values[::-1], vectors[:, ::-1]
    noise, axes = np.linalg.eigh(correlation)
    deviation = np.sqrt(np.maximum(noise, 0) + _RIDGE)
    whitening = axes / deviation
    values, vectors = np.linalg.eigh(matmul(whitening.T, matmul(covariance - correlation, whitening)))
    return np.maximum(values[::-1] + 1, 0), matmul(axes * deviation, vectors[:, ::-1])
