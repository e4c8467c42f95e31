"""The stripe tensor, indexed by detector line, and how it falls on the pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..image.subspace import Subspace
from ..sample import Patch
from .detector_map import StraightLines

LARGEST_GAIN_ERROR = 0.5


@dataclass(frozen=True)
class Stripes:
    """A stripe is a cosine series along its line, plus a gain times the signal's distance from `pivot`."""

    detectors: StraightLines
    series: np.ndarray  # terms x bands x lines, in the input's units; term 0 is the steady offset
    gain: np.ndarray | None  # bands x lines
    pivot: np.ndarray  # for each band, in the input's units

    def take_from(self, whitened: np.ndarray, patch: Patch, subspace: Subspace) -> None:
        """Subtracts the stripes from the whitened values of `patch`, in place."""
        self._subtract(whitened, patch, subspace.mean, subspace.noise)

    def layer(self, patch: Patch) -> np.ndarray:
        """The stripes in the input's units."""
        values = np.zeros_like(patch.values) if self.gain is None else patch.values
        rest = values.copy()
        self._subtract(rest, patch, np.zeros_like(self.pivot), np.ones_like(self.pivot))
        return np.subtract(values, rest, out=rest)

    def strength(self, subspace: Subspace) -> np.ndarray:
        """Each band's RMS over the lines that have stripes in any."""
        power = np.square(self.series[0]) + np.square(self.series[1:]).sum(0) / 2
        if self.gain is not None:
            level = np.square(subspace.spread * subspace.noise) + np.square(subspace.mean - self.pivot)
            power += np.square(self.gain) * level[:, None]
        return np.sqrt(power.sum(1) / max(np.count_nonzero(power.any(0)), 1))

    def _subtract(self, values: np.ndarray, patch: Patch, zero: np.ndarray, unit: np.ndarray) -> None:
        lines = self.detectors.lines(patch)
        series = (self.series[:, :, lines.ids] / unit[:, None]).astype(values.dtype)
        values -= lines.spread(series[0])
        if len(series) > 1:
            angle = np.float32(np.pi) * self.detectors.position(patch.rows, patch.columns)
            for order in range(1, len(series)):
                values -= lines.spread(series[order]) * np.cos(order * angle)
        if self.gain is not None:
            factor = 1 / (1 + self.gain[:, lines.ids])
            values *= lines.spread(factor.astype(values.dtype))
            values += lines.spread((((self.pivot - zero) / unit)[:, None] * (1 - factor)).astype(values.dtype))
