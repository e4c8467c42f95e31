"""Estimates the clean coefficient images with a Gaussian mixture filter.

Each pixel's coefficients and its neighbours' are one vector. A Gaussian mixture over those vectors is fitted once on
the sample, by expectation-maximisation, and each class then has its own noise level and its own Wiener filter.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.blas import gram, matmul
from ...progress import Progress
from ..noise.correlation import Correlation
from .subspace import Subspace

_MOST_CLASSES = 16
_MOST_COMPONENTS = 32
# Classes times components. Many components mean little noise, where more classes only cost time.
_MOST_FILTERS = 170
_PIXELS_A_DIMENSION = 14
_MOST_TRAINING_VALUES = 700_000
_ROUNDS = 4
# In noise variances. The odds of a class are a difference of terms this large, which float32 must resolve.
_STRONGEST = 1e5
_CHUNK = 1024
_LEAST_OWN_NOISE = 0.1  # the share of a pixel's noise variance that its neighbours are never taken to predict
_FAINTEST_AXIS = 1.5  # in noise variances

_CROSS = ((-1, 0), (1, 0), (0, -1), (0, 1))
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))


def _vectors(images: np.ndarray, correlation: Correlation) -> np.ndarray:
    """Dimensions x pixels: the pixel, sums of its neighbours with their noise whitened, and a constant 1."""
    rank, height, width = images.shape
    groups = (_CROSS[:2], _CROSS[2:], _CORNERS) if rank <= 10 else (_CROSS,)
    factor = _noise_factor(groups, correlation)
    padded = np.pad(images, ((0, 0), (1, 1), (1, 1)), "reflect")
    vectors = np.ones((rank * (1 + len(groups)) + 1, height, width), np.float32)
    vectors[:rank] = images
    for index, group in enumerate(groups, 1):
        first, second, *others = (padded[:, 1 + i : 1 + i + height, 1 + j : 1 + j + width] for i, j in group)
        total = np.add(first, second, out=vectors[index * rank : (index + 1) * rank])
        for other in others:
            total += other
        for earlier in np.flatnonzero(factor[index, :index]):
            total -= factor[index, earlier] * vectors[earlier * rank : (earlier + 1) * rank]
        total *= 1 / factor[index, index]
    return vectors.reshape(len(vectors), -1)


def _noise_factor(groups: Sequence[Sequence[tuple[int, int]]], correlation: Correlation) -> np.ndarray:
    """The Cholesky factor of the noise covariance of a pixel and the sums around it."""
    sizes = [1, *map(len, groups)]
    member = np.repeat(np.eye(len(sizes)), sizes, 1)
    pixels = correlation.between(np.array([(0, 0), *(offset for group in groups for offset in group)]))
    # A measured correlation need not be positive definite.
    shortfall = max(_LEAST_OWN_NOISE - np.linalg.eigvalsh(pixels)[0], 0)
    pixels = (pixels + shortfall * np.eye(len(pixels))) / (1 + shortfall)
    return np.linalg.cholesky(matmul(member, matmul(pixels, member.T))).astype(np.float32)


@dataclass(frozen=True)
class _Classes:
    """A class has its noise's variance but along its few axes. Rows of the first three belong to one axis each."""

    axes: np.ndarray  # axes x dimensions; the last column takes the class's mean off
    signal: np.ndarray  # the share of each axis's variance that is not noise
    owner: np.ndarray  # classes x axes, 1 where the axis is the class's
    means: np.ndarray  # classes x dimensions, without the constant
    bias: np.ndarray  # classes
    precision: np.ndarray  # classes: the inverse of the noise variance

    def membership(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Classes x pixels, and each pixel's place on every axis."""
        along = matmul(self.axes, vectors)
        odds = matmul(self.owner * self.signal / 2, np.square(along)) + matmul(self.means, vectors[:-1])
        odds -= np.einsum("dp,dp->p", vectors[:-1], vectors[:-1]) / 2
        odds *= self.precision[:, None]
        odds += self.bias[:, None]
        odds -= odds.max(0)
        share = np.exp(np.maximum(odds, -30))
        return share / share.sum(0), along


@dataclass(frozen=True)
class MixtureFilter:
    """The fitted mixture. It leaves alone the `skipped` leading components, which noise hardly touches."""

    classes: _Classes
    skipped: int
    correlation: Correlation

    def denoised(self, images: np.ndarray) -> np.ndarray:
        classes, rank = self.classes, len(images) - self.skipped
        vectors = _vectors(images[self.skipped :], self.correlation)
        kept = (classes.axes[:, :rank] * classes.signal[:, None]).T.copy()
        owners = np.nonzero(classes.owner)[0]
        result = images.copy()
        flat = result.reshape(len(images), -1)[self.skipped :]
        for start in range(0, vectors.shape[1], _CHUNK):
            part = np.s_[:, start : start + _CHUNK]
            share, along = classes.membership(vectors[part])
            along *= np.take(share, owners, 0)
            flat[part] += matmul(kept, along) + matmul(classes.means[:, :rank].T, share) - vectors[:rank][part]
        return result


def fit_mixture_filter(
    images: np.ndarray, noise: np.ndarray, usable: np.ndarray, subspace: Subspace, progress: Progress
) -> MixtureFilter | None:
    """`noise` is each pixel's noise variance.

    None where there are too few `usable` pixels to learn from, or no component that would gain.
    """
    skipped = max(len(images) - _MOST_COMPONENTS, int(np.count_nonzero(subspace.power > _STRONGEST)))
    if skipped == len(images):
        return None
    vectors = _vectors(images[skipped:], subspace.correlation)[:, usable.ravel()]
    rank, dimensions = len(images) - skipped, len(vectors) - 1
    stride = max(vectors.size // _MOST_TRAINING_VALUES, 1) | 1
    vectors, noise = np.ascontiguousarray(vectors[:, ::stride]), noise[usable][::stride]
    count = min(vectors.shape[1] // (_PIXELS_A_DIMENSION * max(dimensions, 10)), _MOST_CLASSES, _MOST_FILTERS // rank)
    if not count:
        return None
    share = _first_classes(vectors[:-1], rank, count)
    for _ in range(_ROUNDS):
        progress.check()
        classes = _fit_classes(vectors, noise, share)
        share = classes.membership(vectors)[0]
    return MixtureFilter(classes, skipped, subspace.correlation)


def _first_classes(vectors: np.ndarray, rank: int, count: int) -> np.ndarray:
    """Splits the class of widest spread again and again, by the strongest components and by how busy the ground is."""
    around = vectors[rank:].reshape(-1, rank, vectors.shape[1]).sum(0)
    around *= (around * vectors[:rank]).sum() / max(np.square(around).sum(), 1e-20)
    busy = np.log(np.square(vectors[:rank] - around).sum(0) + 1)
    # Unequal weights, or rounding would decide the first split.
    features = np.vstack([vectors[: min(rank, 3)] / (vectors[0].std() + 1e-20), 0.9 * busy / (busy.std() + 1e-20)])
    members = [np.arange(vectors.shape[1])]
    for _ in range(count - 1):
        spreads = np.array([features[:, group].var(1) * len(group) for group in members])
        widest, feature = np.unravel_index(spreads.argmax(), spreads.shape)
        values = features[feature, members[widest]]
        above = values > values.mean()
        if above.any() and not above.all():
            group = members.pop(widest)
            members += [group[above], group[~above]]
    share = np.zeros((len(members), vectors.shape[1]), np.float32)
    for index, group in enumerate(members):
        share[index, group] = 1
    return share


def _fit_classes(vectors: np.ndarray, noise: np.ndarray, share: np.ndarray) -> _Classes:
    axes, signals, means, biases, precisions = [], [], [], [], []
    for weights in share[(share > 0.02).sum(1) > 4]:
        members = np.flatnonzero(weights > 0.02)
        own, weights = vectors[:-1, members], weights[members]
        mean = (own * weights).sum(1, float) / weights.sum(dtype=float)
        scatter = gram((own - mean.astype(np.float32)[:, None]) * np.sqrt(weights)) / weights.sum()
        values, directions = np.linalg.eigh(scatter)
        level = float(np.average(noise[members], weights=weights))
        variance = _true_variance(values / level, len(own) / float(weights.sum()))
        directions, variance = directions[:, variance > _FAINTEST_AXIS].T, variance[variance > _FAINTEST_AXIS]
        axes.append(np.column_stack([directions, -(directions * mean).sum(1)]))
        signals.append(1 - 1 / variance)
        means.append(mean)
        volume = np.log(variance).sum() + len(own) * np.log(level)
        biases.append(np.log(weights.sum()) - volume / 2 - np.square(mean).sum() / level / 2)
        precisions.append(1 / level)
    owner = np.repeat(np.eye(len(axes)), [len(signal) for signal in signals], 1)
    fields = (np.vstack(axes), np.concatenate(signals), owner, np.array(means), np.array(biases), np.array(precisions))
    return _Classes(*(field.astype(np.float32) for field in fields))


def _true_variance(values: np.ndarray, crowding: float) -> np.ndarray:
    """Undoes the spread that a finite sample gives eigenvalues. `crowding` is dimensions over pixels."""
    clear = values > (1 + np.sqrt(crowding)) ** 2
    shifted = values + 1 - crowding
    excess = np.maximum((shifted + np.sqrt(np.maximum(shifted**2 - 4 * values, 0))) / 2 - 1, 1e-9)
    alignment = np.clip((1 - crowding / excess**2) / (1 + crowding / excess), 0, 1)
    return 1 + clear * excess * alignment
