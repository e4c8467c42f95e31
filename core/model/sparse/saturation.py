"""The ends of a band's range: a floor or ceiling at which values were cut off, and 0 where nothing is negative."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.filters import box_sum


@dataclass(frozen=True)
class Saturation:
    """For each band, NaN where there is none."""

    floor: np.ndarray
    ceiling: np.ndarray
    lowest: np.ndarray  # the floor, or else 0 in a band without negative values

    def confine(self, restored: np.ndarray, values: np.ndarray) -> None:
        """Holds `restored` within the range, in place. A value that was outside it may stay as far out."""
        keep_above(restored, values, self.lowest)
        for band in np.flatnonzero(~np.isnan(self.ceiling)):
            np.minimum(restored[band], np.maximum(values[band], self.ceiling[band]), out=restored[band])

    def pushed(self, values: np.ndarray, saturated: np.ndarray, stripes: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The saturated values that their stripe took there, from a scene that is itself within the range."""
        outwards = np.where(values == self.ceiling[:, None, None], stripes, -stripes) > noise[:, None, None]
        is_scene = box_sum(saturated & ~outwards)
        # A few neighbouring lines can all push one way by chance, in the middle of a cloud.
        has_witness = box_sum(box_sum(~saturated & ~np.isnan(values)))
        return np.asarray(saturated & ~is_scene & has_witness)


def zero_unless_negative(values: np.ndarray) -> np.ndarray:
    """For each band, 0 or NaN."""
    return np.where(np.fmin.reduce(values, (1, 2)) >= 0, 0, np.nan).astype(values.dtype)


def keep_above(restored: np.ndarray, values: np.ndarray, lowest: np.ndarray) -> None:
    for band in np.flatnonzero(np.fmin.reduce(restored, (1, 2)) < lowest):
        np.maximum(restored[band], np.fmin(values[band], lowest[band]), out=restored[band])
