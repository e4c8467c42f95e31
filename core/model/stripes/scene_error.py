"""How far the scene itself pushes the mean step across an edge, measured by contrasts that stripes have no share in.

Each error is 2 x rank x rank: the covariance for a step of weight 1, in the trend across the lines and in the rest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.blas import gram, matmul
from .trend import QUICK, SLOW, Trend

TINY = 1e-20


def cosine(segments: int, order: int) -> np.ndarray:
    """The mean of a cosine term over each segment of a line, as segments x 1 x 1."""
    centres = (np.arange(segments) + 0.5) / segments
    return (np.cos(np.pi * order * centres) * np.sinc(order / segments / 2))[:, None, None]


def slope(values: np.ndarray, weights: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted regression of segment values on `shape`, and its weight."""
    centred = shape - (weights * shape).sum(0) / np.maximum(weights.sum(0), TINY)
    weight = (weights * np.square(centred)).sum(0)
    return (values * (weights * centred)).sum(0) / (weight + 1e-3 * weights.sum(0) + TINY), weight[0]


@dataclass(frozen=True)
class SceneError:
    """Steps are segments x rank x edges, and `weight` segments x 1 x edges."""

    trend: Trend
    weight: np.ndarray

    def of(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """From rank x edges that would be 0 without the scene."""
        slow = self.trend.of(values, weight)
        parts = ((slow, SLOW.of_errors), (values - slow, QUICK.of_errors))
        return np.stack([_covariance(part, weight, power) / power for part, power in parts])

    def fine(self, steps: np.ndarray) -> np.ndarray:
        """From the highest cosine terms, which drift leaves alone."""
        count = len(steps)
        contrasts = (slope(steps, self.weight, cosine(count, order)) for order in range(count // 2 + 1, count))
        return np.mean([self.of(*contrast) for contrast in contrasts], 0)

    def steady(self, steps: np.ndarray, fine: np.ndarray) -> np.ndarray:
        """The halves of a line tell how much the scene fakes a steady stripe. The fine terms tell the shape of that."""
        total = self.weight.sum(0)
        halves = np.where(np.cumsum(self.weight, 0) - self.weight / 2 < total / 2, 1.0, -1.0)
        by_halves = self.of(*slope(steps, self.weight, halves))
        values, vectors = np.linalg.eigh(fine)
        return _assembled(vectors, np.maximum(values, _along(vectors, by_halves)))

    def repetition(self, disagreement: np.ndarray, fine: np.ndarray) -> np.ndarray:
        """What must be added where the ground repeats itself along the lines, so that both halves err alike.

        `disagreement` is the plain mean step less the weighted one. A stripe is the same on busy and on calm ground,
        so this is all scene, and it should shrink over a whole line as fast as its fine terms promise.
        """
        total = self.weight.sum(0)
        whole = self.of((disagreement * self.weight).sum(0) / total, total[0])
        values, vectors = np.linalg.eigh(fine)
        ratio = _along(vectors, whole) / np.maximum(_along(vectors, self.fine(disagreement)), TINY)
        return _assembled(vectors, values * np.maximum(ratio - 3, 0))


def _along(vectors: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return np.stack([(axes * matmul(error, axes)).sum(0) for axes, error in zip(vectors, errors)])


def _assembled(vectors: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.stack([matmul(axes * sizes, axes.T) for axes, sizes in zip(vectors, values)])


def _covariance(values: np.ndarray, weight: np.ndarray, independent: float) -> np.ndarray:
    """The covariance at weight 1 of zero-mean columns, drawn towards its diagonal where few are `independent`."""
    usable = weight > 1e-6 * weight.max()
    rank, count = len(values), np.count_nonzero(usable)
    if count < 3:
        return 1e12 * np.eye(rank)
    covariance = gram(values[:, usable] * np.sqrt(weight[usable])) / count
    pull = (rank / (rank + count * independent)) ** 2
    return (1 - pull) * covariance + pull * np.diag(np.diag(covariance)) + 1e-9 * np.eye(rank)
