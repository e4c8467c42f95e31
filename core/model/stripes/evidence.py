"""Pixels in which stripes show well, and how much of them a detector map explains.

The measure is the product of two least-squares fits, to alternate stretches of the lines. Noise and the scene's fine
detail are unrelated between the two, so a map gains nothing from merely having more lines.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...numerics.blas import matmul
from ...numerics.interpolation import Kernel, kernel_weights
from .detector_map import ParallelLines

STRETCH = 4  # pixels of a line, beyond the reach of resampling and of the filter that took the fine detail
_PHASES = 12


@dataclass(frozen=True)
class Evidence:
    """The fine detail of a few mixtures of bands, at pixels anywhere in the scene."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # mixtures x pixels

    @property
    def extent(self) -> float:
        return float(np.hypot(np.ptp(self.rows), np.ptp(self.columns)) + 1)

    def at(self, pixels: np.ndarray) -> Evidence:
        return Evidence(self.rows[pixels], self.columns[pixels], self.values[:, pixels])


class Explained(NamedTuple):
    power: float
    error: float  # its standard error where there are no stripes


def explained(evidence: Evidence, lines: ParallelLines) -> Explained:
    phases = 1 if lines.kernel is Kernel.NEAREST else _PHASES
    weights, count = kernel_weights(lines.kernel, phases), lines.count
    taps, reach = weights.shape[1], lines.kernel.value
    half = np.floor(np.abs(lines.along(evidence.rows, evidence.columns)) / STRETCH).astype(np.intp) & 1
    cells = (lines.coordinate(evidence.rows, evidence.columns) * phases).astype(np.intp) + half * (count * phases)
    sums = np.array([np.bincount(cells, row, 2 * count * phases) for row in (None, *evidence.values)], float)
    pixels = sums[0].reshape(2, count, phases).sum(0)
    by_tap = matmul(sums[1:].reshape(-1, phases), weights).reshape(-1, count, taps)
    loads = sum(np.roll(by_tap[..., tap], tap - reach, 1) for tap in range(taps))
    normal = np.zeros((taps, count))
    for tap in range(taps):
        normal[: taps - tap] += np.roll(matmul(pixels, weights[:, tap:] * weights[:, tap, None]).T, tap - reach, 1)
    normal[0] += 1  # as if each line held one more pixel, of 0
    first, second = np.reshape(loads, (-1, 2, count)).swapaxes(0, 1)
    products = (linalg.solveh_banded(normal, first.T, lower=True, check_finite=False).T * second).sum(0)
    return Explained(float(products.sum()), float(np.linalg.norm(products)))
