"""Estimates from noisy bands the map to [0, 1] that the paper takes from clean ones, by percentiles and a smoother.

The spectral term takes any step from band to band for noise. Were each band scaled by its own percentiles, which its
noise moves, the term would flatten the errors of scale, and scaling back would print them into the result.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...progress import Progress

# These go to 0 and 1, so that one hot pixel does not set a band's scale.
_QUANTILES = (0.02, 0.98)
_NEIGHBOURS = 9  # bands: a median of so many outvotes a run of four spoilt ones


@dataclass(frozen=True)
class Scaling:
    """The bands that are restored, and the map from [0, 1] back to each one's units, as bands x 1 x 1."""

    bands: np.ndarray
    low: np.ndarray
    span: np.ndarray


def find_scaling(stored: np.ndarray, bands: np.ndarray, corruption: np.ndarray, progress: Progress) -> Scaling:
    """For those of `bands` that vary. `stored` holds their images, and `corruption` the RMS of all noise in each."""
    limits = np.zeros((2, len(bands)))
    for index, image in enumerate(stored):
        progress.check()
        values = image[~np.isnan(image)].astype(float)
        if values.size:
            low, high = np.quantile(values, _QUANTILES)
            limits[:, index] = (low, high) if low < high else (values.min(), values.max())
    varies = limits[0] < limits[1]
    low, high = pooled_limits(limits[:, varies], corruption[varies])[:, :, None, None]
    return Scaling(bands[varies], low, high - low)


def pooled_limits(limits: np.ndarray, corruption: np.ndarray) -> np.ndarray:
    """Each band's low and high (2 x bands), or its neighbours' where its own noise can explain the difference."""
    if limits.shape[1] < _NEIGHBOURS:
        return limits
    median = ndimage.median_filter(limits, (1, _NEIGHBOURS), mode="nearest")
    # Not uniform_filter, whose running sum would carry the rounding of a large band on to the small ones.
    smooth = ndimage.correlate1d(median, np.full(_NEIGHBOURS, 1 / _NEIGHBOURS), mode="nearest")
    return np.where((np.abs(smooth - limits) <= corruption).all(0), smooth, limits)
