"""The stripe tensor of one family, indexed by detector line, and how it falls on the pixels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.blas import matmul
from ...numerics.interpolation import Kernel
from ..image.subspace import Subspace
from ..sample import Patch
from .detector_map import DetectorMap
from .footprint import Footprint

LARGEST_GAIN_ERROR = 0.5


@dataclass(frozen=True)
class Stripes:
    """A stripe is a cosine series along its line, plus a gain times the signal's distance from `pivot`."""

    detectors: DetectorMap
    series: np.ndarray  # terms x bands x lines, in the input's units; term 0 is the steady offset
    gain: np.ndarray | None  # bands x lines
    pivot: np.ndarray  # for each band, in the input's units

    @property
    def is_offset(self) -> bool:
        """Whether there is neither drift nor gain."""
        return self.gain is None and len(self.series) == 1

    @property
    def has_doubtful_borders(self) -> bool:
        """Whether a pixel can carry the whole stripe of the line beside the one that the map says."""
        return self.detectors.kernel is Kernel.NEAREST and not self.detectors.is_exact

    def only_in(self, bands: np.ndarray) -> Stripes:
        """`bands` is a mask."""
        gain = None if self.gain is None else self.gain * bands[:, None]
        return replace(self, series=self.series * bands[:, None], gain=gain)

    def strength(self, subspace: Subspace) -> np.ndarray:
        """Each band's RMS over the lines that have stripes in any."""
        power = np.square(self.series[0]) + np.square(self.series[1:]).sum(0) / 2
        if self.gain is not None:
            level = np.square(subspace.spread * subspace.noise) + np.square(subspace.mean - self.pivot)
            power += np.square(self.gain) * level[:, None]
        return np.sqrt(power.sum(1) / max(np.count_nonzero(power.any(0)), 1))

    def weight(self, subspace: Subspace) -> float:
        """What the family costs, in proportion to the decibels summed over the bands."""
        return float(np.log1p(np.square(self.strength(subspace) / subspace.noise)).sum())

    def share_of_lines(self) -> float:
        """About how many of the lines carry the offsets, as a share. It is a third where they are Gaussian."""
        power = np.square(self.series[0] / np.maximum(self.series[0].std(1, keepdims=True), 1e-30)).sum(0)
        return float(power.sum() ** 2 / max(np.square(power).sum() * len(power), 1e-30))

    def share_like_scene(self, subspace: Subspace) -> float:
        """The share of the offsets' power that has the spectra of the scene's strong components."""
        whitened = self.series[0] / subspace.noise[:, None]
        strong = subspace.basis[:, : len(whitened) // 4]
        return float(np.square(matmul(strong.T, whitened)).sum() / max(np.square(whitened).sum(), 1e-30))

    def take_from(self, values: np.ndarray, patch: Patch, zero: np.ndarray, unit: np.ndarray) -> None:
        """Subtracts the stripes, in place, from values of `patch` that count from `zero` in steps of `unit`."""
        footprint = Footprint(self.detectors, patch)
        series = (self.series[:, :, footprint.ids] / unit[:, None]).astype(values.dtype)
        if len(series) > 1:
            angle = np.float32(np.pi) * self.detectors.position(patch.rows, patch.columns)
            for order in range(1, len(series)):
                values -= footprint.spread(series[order]) * np.cos(order * angle)
        offset = series[0]
        if self.gain is not None:
            factor = 1 / (1 + self.gain[:, footprint.ids])
            values *= footprint.spread(factor.astype(values.dtype))
            offset = (offset * factor - ((self.pivot - zero) / unit)[:, None] * (1 - factor)).astype(values.dtype)
        values -= footprint.spread(offset)
