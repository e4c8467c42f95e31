"""The lowest p that lambda1 allows, from the noise in the steps, by the keep-or-kill rule.

At a fixed lambda1, p also sets the strength of the gradient term: the lower it is, the larger the steps that are
flattened. Flattening a step errs by its size and keeping it by its noise, so it pays only up to the noise's RMS.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ...model.image.robust_pca import Cleaned
from ...numerics.shrinkage import dead_zone
from ...settings import HIGHEST_P, LOWEST_P, Settings


def lowest_exponents(cleaned: Cleaned, settings: Settings) -> tuple[float, float, float]:
    """For steps from row to row, column to column and band to band. The sample's units are the solver's."""
    leak = cleaned.leak  # the noise that the rank limit lets through, which is what the gradient term meets
    if not len(leak):
        return HIGHEST_P, HIGHEST_P, HIGHEST_P
    spatial = math.sqrt(2 * (leak**2).sum() / len(leak))
    spectral = math.sqrt((np.diff(leak, axis=0) ** 2).sum() / max(len(leak) - 1, 1))
    strength = settings.lambda1 / _curvature(cleaned, settings)
    return (
        lowest_exponent(strength, settings.weight_height, spatial),
        lowest_exponent(strength, settings.weight_width, spatial),
        lowest_exponent(strength, settings.weight_spectral, spectral),
    )


def lowest_exponent(strength: float, weight: float, noise: float) -> float:
    """The lowest p, in hundredths, at which strength * |weight * step|^p flattens no step above `noise`; or 1."""
    for hundredths in range(round(100 * LOWEST_P), round(100 * HIGHEST_P)):
        p = hundredths / 100
        if dead_zone(strength * weight**p, p) <= noise:
            return p
    return HIGHEST_P


def _curvature(cleaned: Cleaned, settings: Settings) -> float:
    """How firmly the data term holds the image: the share of values within lambda2 of it. S takes the others."""
    if not settings.remove_sparse:
        return 1.0
    within = special.erf(settings.lambda2 / np.maximum(math.sqrt(2) * cleaned.noise, 1e-30))
    return max(float(within.mean()) * (1 - cleaned.outlier_share), 1e-30)
