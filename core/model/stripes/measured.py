"""One term of the stripes as the lines show it, in noise levels.

A step across an edge is the difference of two stripes, plus noise, plus an error from the scene that lies within the
signal subspace.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.blas import matmul
from ...progress import Progress
from .trend import Trend


@dataclass(frozen=True)
class Measured:
    basis: np.ndarray  # bands x rank
    means: np.ndarray  # bands x lines; only the part outside the subspace is used
    pixels: np.ndarray  # lines: the inverse of the noise variance of `means`
    first: np.ndarray  # edges: the lower line
    second: np.ndarray
    steps: np.ndarray  # rank x edges
    weight: np.ndarray  # edges
    errors: np.ndarray  # 2 x rank x rank: the scene's error in a step of weight 1, in the trend and in the rest
    trend: Trend
    progress: Progress

    def across(self, table: np.ndarray) -> np.ndarray:
        return table[:, self.second] - table[:, self.first]

    def band_steps(self) -> np.ndarray:
        """The best measure of each step, in all bands."""
        steps = self.across(self.means)
        return steps + matmul(self.basis, self.steps - matmul(self.basis.T, steps))

    @cached_property
    def quick_steps(self) -> np.ndarray:
        steps = self.band_steps()
        return steps - self.trend.of(steps, self.weight)

    def less(self, table: np.ndarray) -> Measured:
        return replace(self, means=self.means - table, steps=self.steps - matmul(self.basis.T, self.across(table)))
