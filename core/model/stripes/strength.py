"""Whether there are stripes, and their covariance between bands, by maximum likelihood on the steps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...numerics.blas import add_product, gram, matmul
from .measured import Measured

SIGNIFICANCE = 4.0  # standard errors
_TAILS = 4.0  # degrees of freedom of the scene's error: a road along the lines is far out in its tail
FAINTEST = 0.06  # of the noise variance: stripes fainter than this in a few bands are left to the denoising
_MARGIN = 2.5
LEFT_BY_A_FIT = 0.08  # of the power of stripes: a fall of 11 dB is usual
# Drift and gain must stand this far above the noise, since a scene's own misfit imitates both.
CAUTION = 3.0
_FEWEST_EDGES = 6


@dataclass(frozen=True)
class Strength:
    """The stripes' covariance between bands: a part of each band's own, and a few shared patterns."""

    own: np.ndarray
    shared: np.ndarray  # bands x patterns

    @property
    def total(self) -> np.ndarray:
        return self.own + np.square(self.shared).sum(1)

    def doubting_all_but(self, bands: np.ndarray | None) -> Strength:
        """The bands outside this mask are another spectrometer's, and seem sound only once its own stripes are off.

        That fit leaves broad waves. Trusted as scene, they would pass from one fit to the other, and grow.
        """
        if bands is None:
            return self
        return replace(self, own=np.maximum(self.own, ~bands * LEFT_BY_A_FIT * self.total[bands].mean()))

    def inverse(self, noise: float | np.ndarray) -> Inverse:
        """Of the covariance with `noise` added to its diagonal."""
        scaled = self.shared / (self.own + noise)[:, None]
        if not scaled.size:
            return Inverse(1 / (self.own + noise)[:, None], scaled)
        values, vectors = np.linalg.eigh(np.eye(scaled.shape[1]) + matmul(self.shared.T, scaled))
        return Inverse(1 / (self.own + noise)[:, None], matmul(scaled, vectors / np.sqrt(np.maximum(values, 1))))


@dataclass(frozen=True)
class Inverse:
    """`diag(plain) - less @ less.T`, never written out."""

    plain: np.ndarray
    less: np.ndarray

    @property
    def diagonal(self) -> np.ndarray:
        return self.plain - np.square(self.less).sum(1, keepdims=True)

    def times(self, columns: np.ndarray) -> np.ndarray:
        if not self.less.size:
            return self.plain * columns
        return self.plain * columns - matmul(self.less, matmul(self.less.T, columns))


def square_root(covariance: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 1e-12 * max(values[-1], 1e-12)))


class _Weighed(NamedTuple):
    """The inverse covariance of an edge's step is half of `inverse`, less `seen @ diag(its doubt) @ seen.T`."""

    inverse: Inverse
    seen: np.ndarray  # bands x rank
    along: np.ndarray  # `seen.T` times the steps
    doubt: np.ndarray  # rank x edges


class Likelihood:
    """The steps of the edges that are long enough to judge by, and their fit to a given strength."""

    def __init__(self, measured: Measured, margin: float = 1) -> None:
        pixels = np.minimum(measured.pixels[measured.first], measured.pixels[measured.second])
        self.edges = np.flatnonzero(pixels >= 0.4 * np.quantile(pixels, 0.9))
        self.steps, self.weight = np.take(measured.quick_steps, self.edges, 1), measured.weight[self.edges]
        self.noise = float(np.mean(1 / pixels[self.edges]))
        self.scene = matmul(measured.basis, square_root(measured.errors[1] * margin))
        self.most = np.square(self.steps).mean(1)  # no stripes can be stronger
        self.trust, self._progress = np.ones(len(self.edges)), measured.progress

    def weigh(self, strength: Strength) -> _Weighed:
        """Also updates each edge's trust."""
        self._progress.check()
        inverse = strength.inverse(self.noise)
        seen = inverse.times(self.scene) / 2
        values, vectors = np.linalg.eigh(matmul(self.scene.T, seen))
        seen = matmul(seen, vectors)
        along = matmul(seen.T, self.steps)
        for _ in range(2):
            doubt = 1 / (self.weight * self.trust + np.maximum(values, 0)[:, None])
            distance = self.weight * (np.square(along * doubt) + doubt).sum(0)
            self.trust = np.minimum((_TAILS + len(values)) / (_TAILS + distance), 1)
        return _Weighed(inverse, seen, along, doubt)

    def refit(self, strength: Strength, rounds: int) -> Strength:
        """MacKay's fixed point for each band's own variance."""
        for _ in range(rounds):
            inverse, seen, along, doubt = self.weigh(strength)
            scores = inverse.times(self.steps)
            add_product(scores, seen, along * doubt, -1, keep=0.5)
            diagonal = inverse.diagonal[:, 0] / 2 - np.einsum("bk,bk,k->b", seen, seen, doubt.mean(1))
            ratio = np.einsum("be,be->b", scores, scores) / len(self.edges) / np.maximum(diagonal, 1e-30)
            strength = replace(strength, own=np.minimum(strength.own * ratio, self.most))
        return strength

    def significance(self, strength: Strength) -> np.ndarray:
        """By how many standard errors each band's own variance exceeds what the scene and the noise would fake."""
        inverse, seen, _, doubt = self.weigh(strength)
        diagonal = np.maximum(inverse.diagonal / 2 - matmul(np.square(seen), doubt), 1e-30)
        explained = np.minimum(2 * strength.own[:, None] * diagonal, 0.999)
        excess = explained / (1 - explained)
        return np.sqrt(np.square(excess).sum(1) / 3)


class Belief(IntEnum):
    """In stripes, before the steps are seen."""

    DOUBTFUL = 0
    LIKELY = 1  # the scene is given no margin
    CERTAIN = 2  # the question is only how strong they are


def fit_strength(measured: Measured, belief: Belief = Belief.DOUBTFUL) -> Strength | None:
    """None where the steps show no stripes."""
    if len(measured.first) < _FEWEST_EDGES:
        return None
    # Streets and field borders fake more than their halves reveal, so stripes have to stand out against a margin.
    doubtful = Likelihood(measured, _MARGIN)
    alone = doubtful.refit(Strength(doubtful.most / 2, np.zeros((len(doubtful.most), 0))), 8)
    significance = doubtful.significance(alone)
    is_widespread = np.mean(significance > SIGNIFICANCE) > 0.5
    # Wide stripes have few steps, so they seem faint however strong they are.
    faintest = np.where(significance > 3 * SIGNIFICANCE, FAINTEST / 3, FAINTEST)
    is_plain = ((significance > 1.5 * SIGNIFICANCE) & (alone.own > faintest)).any()
    if not (is_widespread or is_plain or belief):
        patterns = _shared_patterns(doubtful, alone.own)
        if not len(patterns) or np.square(_loadings(doubtful, patterns)).sum(1).max() < 4 * FAINTEST:
            return None
    likelihood = Likelihood(measured)
    strength = likelihood.refit(replace(alone, own=alone.own + 0.1 * likelihood.noise), 6)
    for _ in range(4):
        patterns = _shared_patterns(likelihood, strength.own)
        if len(patterns) <= strength.shared.shape[1]:
            break
        own = strength.own + 0.01 * likelihood.noise
        strength = likelihood.refit(Strength(own, _loadings(likelihood, patterns)), 6)
    striped = likelihood.significance(strength) > SIGNIFICANCE
    if not (striped.any() or strength.shared.size):
        return strength if belief is Belief.CERTAIN else None
    return likelihood.refit(Strength(strength.own * striped, strength.shared), 2)


def _shared_patterns(likelihood: Likelihood, own: np.ndarray) -> np.ndarray:
    """Patterns x edges that more bands have in common than chance allows."""
    bands, count = likelihood.steps.shape
    weight = np.minimum(likelihood.weight / np.median(likelihood.weight), 1)
    expected = gram(likelihood.scene) * np.mean(weight / likelihood.weight) + np.diag(2 * (own + likelihood.noise))
    expected[np.diag_indices(bands)] += 1e-12 * expected.max()
    steps = likelihood.steps * np.sqrt(weight)
    # Neighbouring steps share a line, so they count for less than as many independent ones.
    edge = 1.2 * (1 + np.sqrt(1.5 * bands / count)) ** 2
    vectors = linalg.eigh(gram(steps) / count, expected, subset_by_value=(edge, np.inf), check_finite=False)[1]
    if not vectors.size:
        return np.zeros((0, count))
    patterns = matmul(vectors.T, steps)[::-1][: min(count // 3, (bands + 1) // 2)]
    patterns /= np.sqrt(np.square(patterns).mean(1, keepdims=True))
    # A pattern of one or two lines that the scene's spectra can explain is a road.
    is_narrow = np.sort(np.square(patterns))[:, -4:].sum(1) > 0.6 * count
    scaled = likelihood.scene / np.sqrt(own + likelihood.noise)[:, None]
    loadings = matmul(likelihood.steps, patterns.T) / np.sqrt(own + likelihood.noise)[:, None]
    inside = np.square(matmul(np.linalg.qr(scaled)[0].T, loadings)).sum(0) > 0.9 * np.square(loadings).sum(0)
    return patterns[~(is_narrow & inside)] / np.sqrt(weight)


def _loadings(likelihood: Likelihood, patterns: np.ndarray) -> np.ndarray:
    """How much of each pattern each band holds: a regression, cleared of what the scene's error would add."""
    weight = np.minimum(likelihood.weight, np.median(likelihood.weight))
    loadings = np.linalg.solve(matmul(patterns * weight, patterns.T), matmul(patterns * weight, likelihood.steps.T)).T
    scene = likelihood.scene / np.sqrt(weight.sum())
    size = np.square(loadings).mean(1)
    for _ in range(10):
        inverse = Strength(size, scene).inverse(2 * likelihood.noise / len(weight))
        scores = inverse.times(loadings)
        cleared, size = (
            size[:, None] * scores,
            size * np.square(scores).mean(1) / np.maximum(inverse.diagonal[:, 0], 1e-30),
        )
    return cleared / np.sqrt(2)


def matters(strength: Strength) -> bool:
    """Whether drift or gain holds enough of the noise's power to be worth the time it costs."""
    return bool(strength.total.mean() > 0.02)
