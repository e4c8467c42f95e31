"""The hyper-Laplacian gradient term (Eq. 6), on the coefficient images.

All components share each edge between two pixels, so a border that is plain in the strong ones is kept in
the weak ones. The lp norm is minimised by reweighting. An edge to a pixel with no data has weight 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.blas import matmul, mix
from ...numerics.filters import NEIGHBOURS, any_known, spread_into
from ...numerics.slabs import cached_spans
from ...settings import USUAL_LAMBDA1, Settings
from .mixture_filter import MixtureFilter
from .subspace import Subspace

# How far a pixel's influence reaches, so the margin that keeps blocks from showing seams.
REACH = 4
_USUAL_STRENGTH = 0.07
_USUAL_SPECTRAL_STRENGTH = 0.02
_FLAT = 0.005  # a squared step, in usual steps, below which reweighting stops
_DESCENTS = 4
_COMPLETE = 0.999  # of the values; so few missing ones add no noise to speak of

# In a flattened image: how far on the next pixel lies, and the weight of each pixel's edge to it.
_Edges = tuple[int, np.ndarray]


@dataclass(frozen=True)
class Smoother:
    exponents: tuple[float, float, float]  # height, width, spectral
    strengths: tuple[float, float]  # height, width
    noise: np.ndarray  # the standard deviation in each coefficient image, above 1 where values are missing
    step_power: np.ndarray  # each component's mean squared step, without noise
    spectral: np.ndarray  # rank x rank: the spectral term, applied to each pixel
    mixture: MixtureFilter | None = None
    mixture_share: float = 0.0

    @property
    def gauge(self) -> np.ndarray:
        """The weight of each component's squared step in the size of an edge, which is 1 for a usual one."""
        share = self.step_power / (self.step_power + 2)
        return np.asarray(share / share.sum() / self.step_power)

    def smoothed(self, coefficients: np.ndarray, certainty: np.ndarray | None, inside: np.ndarray) -> np.ndarray:
        """`certainty` is the share of each coefficient that was measured, and `inside` the pixels of the scene."""
        noise = self.noise[:, None, None]
        start = target = coefficients = without_holes(coefficients, certainty)
        if self.mixture is not None:
            start = self.mixture.denoised(coefficients / noise)
            start *= noise
            target = start - coefficients
            target *= np.float32(self.mixture_share)
            target += coefficients
        result = target
        if any(self.strengths):
            result = self._descend(target, certainty, self._stiffness(start, inside))
        change = coefficients - mix(self.spectral, result)
        guard(change, self.noise, certainty)
        return np.subtract(coefficients, change, out=change)

    def _stiffness(self, images: np.ndarray, inside: np.ndarray) -> list[_Edges]:
        """The weights of the quadratic that touches the lp norm at `images`, for each direction."""
        gauge, flat, edges = self.gauge[None], images.reshape(len(images), -1), []
        for (later, earlier), step, p, strength in zip(
            NEIGHBOURS, (inside.shape[1], 1), self.exponents, self.strengths
        ):
            is_edge = np.zeros_like(inside)
            is_edge[earlier] = inside[later] & inside[earlier]
            sizes = np.empty(inside.size - step, np.float32)
            for span in cached_spans(len(sizes), len(flat) // 4):
                steps = flat[:, step:][:, span] - flat[:, span]
                sizes[span] = mix(gauge, np.square(steps, out=steps))[0]
            edges.append((step, edge_weights(sizes, p, strength) * is_edge.ravel()[:-step]))
        return edges

    def _descend(self, target: np.ndarray, certainty: np.ndarray | None, stiffness: list[_Edges]) -> np.ndarray:
        """Chebyshev iteration. Unlike conjugate gradients it is local, so a block's result is the scene's."""
        total = np.zeros(target[0].size, np.float32)
        for step, weights in stiffness:
            total[step:] += weights
            total[:-step] += weights
        result, spare = np.empty(target.shape, np.float32), np.empty_like(total)
        for index, power in enumerate(self.step_power):
            anchor = power if certainty is None else (certainty[index].ravel() + np.float32(1e-3)) * power
            last = image = target[index].ravel()
            inverse, pull = 1 / (total + anchor), anchor * image
            for boost in _BOOSTS:
                new = pull.copy()
                for step, weights in stiffness:
                    new[step:] += np.multiply(weights, image[:-step], out=spare[:-step])
                    new[:-step] += np.multiply(weights, image[step:], out=spare[:-step])
                new *= inverse
                # Plain Jacobi steps would flip a chequerboard for ever.
                new += np.multiply(image, np.float32(0.25), out=spare)
                new *= np.float32(0.8 * boost)
                if boost != 1:
                    new += np.multiply(last, np.float32(1 - boost), out=spare)
                last, image = image, new
            result[index] = image.reshape(target.shape[1:])
        return result


def _boosts(radius: float) -> list[float]:
    boosts = [1.0, 2 / (2 - radius**2)]
    while len(boosts) < _DESCENTS:
        boosts.append(4 / (4 - radius**2 * boosts[-1]))
    return boosts


_BOOSTS = _boosts(0.8)


def edge_weights(sizes: np.ndarray, p: float, strength: float) -> np.ndarray:
    """From the squared size of each edge's step."""
    # NumPy vectorises log and exp on more processors than power.
    weights = np.log(sizes + np.float32(_FLAT))
    weights *= np.float32(p / 2 - 1)
    return np.multiply(np.exp(weights, out=weights), np.float32(strength), out=weights)


def without_holes(coefficients: np.ndarray, certainty: np.ndarray | None) -> np.ndarray:
    """Pixels that have no value at all take their neighbours'."""
    return coefficients if certainty is None else spread_into(coefficients, any_known(certainty == 0), 2 * REACH)


def guard(change: np.ndarray, noise: np.ndarray, certainty: np.ndarray | None) -> None:
    """Takes back, in place, the part of a pixel's change that is more than noise could account for."""
    if certainty is not None:
        size = np.einsum("kij,kij,kij->ij", change, change, certainty)
    else:
        scaled = change if (noise == 1).all() else change / noise[:, None, None]
        size = np.einsum("kij,kij->ij", scaled, scaled)
    bound = np.float32(len(change) + 5 * np.sqrt(2 * len(change)) + 8)
    rows, columns = np.divmod(np.flatnonzero(size > bound), size.shape[1])
    change[:, rows, columns] *= bound / size[rows, columns]


def fit_gradient_term(
    subspace: Subspace,
    coefficients: np.ndarray,
    certainty: np.ndarray | None,
    valid: np.ndarray,
    exponents: tuple[float, float, float],
    settings: Settings,
) -> Smoother:
    """At the strength that suits it after the mixture filter."""
    noise = np.ones(subspace.rank, np.float32)
    if certainty is not None and (shares := certainty[:, valid].mean(1)).min() < _COMPLETE:
        noise = 1 / np.sqrt(np.maximum(shares, np.float32(0.1)))
    steps = [
        (coefficients[later] - coefficients[earlier])[:, valid[later] & valid[earlier]] for later, earlier in NEIGHBOURS
    ]
    power = sum(np.square(step).sum(1) for step in steps) / max(sum(step.shape[1] for step in steps), 1)
    amount = settings.lambda1 / USUAL_LAMBDA1
    return Smoother(
        exponents,
        (amount * _USUAL_STRENGTH * settings.weight_height, amount * _USUAL_STRENGTH * settings.weight_width),
        noise,
        np.maximum(power - 2 * (1 - subspace.correlation.neighbours) * noise**2, 0.05).astype(np.float32),
        _spectral_term(subspace, exponents[2], amount * settings.weight_spectral * _USUAL_SPECTRAL_STRENGTH),
    )


def _band_steps(subspace: Subspace) -> np.ndarray:
    """Turns coefficients into steps from band to band, each band being scaled to unit spread."""
    return np.diff(subspace.basis / subspace.spread[:, None], axis=0)


def _spectral_term(subspace: Subspace, p: float, strength: float) -> np.ndarray:
    """The lp norm of band-to-band steps, reweighted at each step's usual size. It damps weak, jagged components."""
    steps = _band_steps(subspace)
    usual = (np.square(steps) * (subspace.power + 1)).sum(1) + 1e-20
    typical = usual.mean() if len(usual) else 1.0
    weights = strength * subspace.rank / max(len(usual), 1) * (usual / typical) ** (p / 2 - 1) / typical
    return np.linalg.inv(np.eye(subspace.rank) + matmul(steps.T * weights, steps))
