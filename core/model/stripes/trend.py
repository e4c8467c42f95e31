"""Splitting steps across the lines into a slow trend and the rest.

A smooth scene, such as a planet's limb or a brightness gradient, has steps that agree all along a line, just as
stripes do. But it is all trend, and stripes are mostly not, so the two parts are judged apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

_WIDTH = 3.5  # pixels
TREND_LIMIT = 0.25 / _WIDTH  # cycles a pixel, at which the trend takes half of a wave


def _response() -> np.ndarray:
    once = ndimage.gaussian_filter1d(np.eye(1, 101, 50)[0], _WIDTH)
    return 2 * once - ndimage.gaussian_filter1d(once, _WIDTH)


@dataclass(frozen=True)
class Band:
    """The power that one of the two parts has."""

    of_errors: float  # from independent errors in the steps, of variance 1
    of_stripes: float  # from independent stripes of variance 1


SLOW, QUICK = (
    Band(float(np.square(response).sum()), float(np.square(np.diff(response)).sum()))
    for response in (_response(), np.eye(1, 101, 50)[0] - _response())
)


@dataclass(frozen=True)
class Trend:
    edge_lines: np.ndarray  # the lower line of each edge, numbered in the scene
    density: float  # lines to a pixel's width

    def of(self, steps: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """`steps` is anything x edges."""
        weight = np.minimum(weight, 0.1 * np.median(weight))  # uneven weights would leak stripes into the trend
        total = np.maximum(self._blurred(weight[None]), 1e-30)
        trend = self._blurred(steps * weight) / total
        # A second round takes the curvature that the first leaves.
        return trend + self._blurred((steps - trend) * weight) / total

    def _blurred(self, values: np.ndarray) -> np.ndarray:
        # Long gaps between the windows of a sample are closed up, to just beyond the filter's reach.
        gaps = np.minimum(np.diff(self.edge_lines), int(5 * _WIDTH * self.density))
        places = np.r_[0, np.cumsum(gaps)]
        starts = np.flatnonzero(np.r_[1, gaps])
        grid = np.zeros((len(values), places[-1] + 1))
        grid[:, places[starts]] = np.add.reduceat(values, starts, 1)
        return ndimage.gaussian_filter1d(grid, _WIDTH * self.density, 1, mode="constant", truncate=3)[:, places]
