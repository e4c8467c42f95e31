"""The hyper-Laplacian gradient term (Eq. 6), on the coefficient images.

All components share each edge between two pixels, so a border that is plain in the strong ones is kept in
the weak ones. The lp norm is minimised by reweighting. An edge to a pixel with no data has weight 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.blas import matmul, mix
from ...numerics.filters import NEIGHBOURS, any_known, box_sum, spread_into
from ...numerics.slabs import cached_spans
from ...progress import Progress
from ...settings import USUAL_LAMBDA1, Settings
from .mixture_filter import MixtureFilter, fit_mixture_filter
from .sorted_filter import SortedFilter
from .subspace import Subspace

# How far a pixel's influence reaches, so the margin that keeps blocks from showing seams.
REACH = 4
_USUAL_STRENGTH = 0.07
_USUAL_SPECTRAL_STRENGTH = 0.02
_MIXTURE_SHARE = 0.85
_FLAT = 0.005  # a squared step, in usual steps, below which reweighting stops
_DESCENTS = 4

# In a flattened image: how far on the next pixel lies, and the weight of each pixel's edge to it.
_Edges = tuple[int, np.ndarray]


@dataclass(frozen=True)
class Smoother:
    exponents: tuple[float, float, float]  # height, width, spectral
    strengths: tuple[float, float]  # height, width
    noise: np.ndarray  # the standard deviation in each coefficient image, above 1 where values are missing
    step_power: np.ndarray  # each component's mean squared step, without noise
    mixture: MixtureFilter | SortedFilter | None
    mixture_share: float
    spectral: np.ndarray  # rank x rank: the spectral term, applied to each pixel

    def smoothed(self, coefficients: np.ndarray, certainty: np.ndarray | None, inside: np.ndarray) -> np.ndarray:
        """`certainty` is the share of each coefficient that was measured, and `inside` the pixels of the scene."""
        noise = self.noise[:, None, None]
        if certainty is not None:
            coefficients = spread_into(coefficients, any_known(certainty == 0), 2 * REACH)
        start = target = coefficients
        if self.mixture is not None:
            start = self.mixture.denoised(coefficients / noise)
            start *= noise
            target = start - coefficients
            target *= np.float32(self.mixture_share)
            target += coefficients
        result = target
        if any(self.strengths):
            result = self._descend(target, certainty, self._stiffness(start, inside))
        return _guarded(coefficients, mix(self.spectral, result), self.noise, certainty)

    def _stiffness(self, images: np.ndarray, inside: np.ndarray) -> list[_Edges]:
        """The weights of the quadratic that touches the lp norm at `images`, for each direction."""
        share = self.step_power / (self.step_power + 2)
        gauge = (share / share.sum() / self.step_power)[None]
        flat, edges = images.reshape(len(images), -1), []
        for (later, earlier), step, p, strength in zip(
            NEIGHBOURS, (inside.shape[1], 1), self.exponents, self.strengths
        ):
            is_edge = np.zeros_like(inside)
            is_edge[earlier] = inside[later] & inside[earlier]
            weights = np.empty(inside.size - step, np.float32)
            for span in cached_spans(len(weights), len(flat) // 4):
                steps = flat[:, step:][:, span] - flat[:, span]
                weights[span] = mix(gauge, np.square(steps, out=steps))[0]
            # NumPy vectorises log and exp on more processors than power.
            weights = np.exp(np.log(weights + np.float32(_FLAT)) * np.float32(p / 2 - 1)) * np.float32(strength)
            edges.append((step, weights * is_edge.ravel()[:-step]))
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


def _guarded(before: np.ndarray, after: np.ndarray, noise: np.ndarray, certainty: np.ndarray | None) -> np.ndarray:
    """Takes back the part of a pixel's change that is more than noise could account for."""
    change = (before - after).reshape(len(before), -1)
    if certainty is None:
        size = mix((1 / noise**2)[None], np.square(change))[0]
    else:
        size = np.einsum("kp,kp,kp->p", change, change, certainty.reshape(change.shape))
    bound = np.float32(len(before) + 5 * np.sqrt(2 * len(before)) + 8)
    pixels = np.flatnonzero(size > bound)
    after.reshape(change.shape)[:, pixels] += change[:, pixels] * (1 - bound / size[pixels])
    return after


def fit_smoother(
    subspace: Subspace,
    coefficients: np.ndarray,
    certainty: np.ndarray | None,
    local_noise: np.ndarray,
    valid: np.ndarray,
    exponents: tuple[float, float, float],
    settings: Settings,
    progress: Progress,
    pixels: int = 0,
) -> Smoother:
    """`pixels` is the size of the scene that it is for."""
    noise = np.ones(subspace.rank, np.float32)
    if certainty is not None:
        noise = 1 / np.sqrt(np.maximum(certainty[:, valid].mean(1), np.float32(0.1)))
    steps = [
        (coefficients[later] - coefficients[earlier])[:, valid[later] & valid[earlier]] for later, earlier in NEIGHBOURS
    ]
    power = sum(np.square(step).sum(1) for step in steps) / max(sum(step.shape[1] for step in steps), 1)
    amount = settings.lambda1 / USUAL_LAMBDA1
    mixture = None
    if amount and (settings.weight_height or settings.weight_width):
        surrounded = box_sum((~valid).astype(np.uint8)) == 0
        images = coefficients / noise[:, None, None]
        mixture = fit_mixture_filter(images, local_noise, surrounded, subspace, progress, pixels)
    # Without classes to learn from, the gradient term does all the work.
    strength = amount * _USUAL_STRENGTH * (4 if mixture is None else 1)
    return Smoother(
        exponents,
        (strength * settings.weight_height, strength * settings.weight_width),
        noise,
        np.maximum(power - 2 * (1 - subspace.correlation.neighbours) * noise**2, 0.05).astype(np.float32),
        mixture,
        _MIXTURE_SHARE * min(amount, 1),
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
