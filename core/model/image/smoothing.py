"""Chooses how a scene's coefficient images are smoothed, and fits that on the sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...numerics.filters import box_sum
from ...progress import Progress
from ...settings import USUAL_LAMBDA1, Settings
from .hyper_laplacian import Smoother, fit_gradient_term, without_holes
from .mixture_filter import fit_mixture_filter
from .single_step import SingleStep, fit_single_step
from .subspace import FEW_BANDS, Subspace

_MIXTURE_SHARE = 0.85
_ALONE = 4  # times stronger, where the gradient term has no classes before it and does all the work
# Of few bands, whose run is mostly smoothing. In full, so many take some ten seconds of one core.
_MOST_VALUES = 100_000_000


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
) -> Smoother | SingleStep:
    """`pixels` is the size of the scene that it is for."""
    smoother = fit_gradient_term(subspace, coefficients, certainty, valid, exponents, settings)
    if not any(smoother.strengths):
        return smoother
    amount, surrounded = settings.lambda1 / USUAL_LAMBDA1, box_sum((~valid).astype(np.uint8)) == 0
    is_huge = len(subspace.noise) <= FEW_BANDS and subspace.rank * pixels > _MOST_VALUES
    # A single step takes off no more than the noise, so it cannot be made stronger.
    if is_huge and amount <= 1:
        step = fit_single_step(
            smoother, without_holes(coefficients, certainty), valid, surrounded, subspace.correlation, amount
        )
        if step is not None:
            return step
    images = coefficients / smoother.noise[:, None, None]
    mixture = fit_mixture_filter(images, local_noise, surrounded, subspace, progress, pixels)
    if mixture is None:
        return replace(smoother, strengths=(_ALONE * smoother.strengths[0], _ALONE * smoother.strengths[1]))
    return replace(smoother, mixture=mixture, mixture_share=_MIXTURE_SHARE * min(amount, 1))
