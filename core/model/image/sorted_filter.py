"""The mixture filter's stand-in for very large scenes: each pixel gets the Wiener filter of just one class.

The class comes from how busy the ground is around the pixel and how bright, not from its odds under every class.
That takes under half the time, and costs about 0.2 dB.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.blas import matmul, mix
from ...numerics.filters import box_sum
from ...numerics.slabs import cached_spans
from .neighbourhoods import neighbour_sums

_BUSYNESS = (0.15, 0.35, 0.6, 0.85)  # quantiles between classes
_LEADING = 4  # components; weaker ones are as busy as their noise
_CHUNK_VALUES = 400_000  # stays in the processor's cache


@dataclass(frozen=True)
class Sorter:
    gauge: np.ndarray  # from neighbour sums to what sets a pixel apart from those around it
    limits: np.ndarray  # of busyness
    middle: float  # of the first component

    @classmethod
    def of(cls, images: np.ndarray, usable: np.ndarray) -> Sorter:
        sums, leading = neighbour_sums(images), min(len(images), _LEADING)
        shares = [1, -0.25, -0.25, 0] if len(sums) == 4 * len(images) else [1, -0.25]
        gauge = np.kron(shares, np.eye(leading, len(images)))
        gauge /= np.sqrt(np.square(mix(gauge, sums)[:, usable]).mean(1, keepdims=True)) + 1e-12
        busy = cls(gauge, np.zeros(0), 0)._busyness(sums)
        return cls(gauge, np.quantile(busy[usable], _BUSYNESS).astype(np.float32), float(images[0][usable].mean()))

    def _busyness(self, sums: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(self.gauge.any(0))
        detail = mix(self.gauge[:, used], sums[used])
        return box_sum(np.einsum("kij,kij->ij", detail, detail))

    def classes(self, sums: np.ndarray) -> np.ndarray:
        busy, classes = self._busyness(sums), (sums[0] > self.middle).astype(np.uint8)
        for limit in self.limits:
            classes += np.uint8(2) * (busy > limit)
        return classes.ravel()

    @property
    def count(self) -> int:
        return 2 * (len(self.limits) + 1)


@dataclass(frozen=True)
class SortedFilter:
    """It leaves alone the `skipped` leading components, which noise hardly touches."""

    sorter: Sorter
    filters: np.ndarray  # classes x components x (neighbour sums and a constant)
    skipped: int

    def denoised(self, images: np.ndarray) -> np.ndarray:
        sums = neighbour_sums(images[self.skipped :])
        classes, sums = self.sorter.classes(sums), sums.reshape(len(sums), -1)
        result = np.empty(images.shape, np.float32)
        result[: self.skipped] = images[: self.skipped]
        flat = result.reshape(len(images), -1)[self.skipped :]
        for chunk in cached_spans(len(classes), len(sums), _CHUNK_VALUES):
            order = np.argsort(classes[chunk], kind="stable")
            ends = np.cumsum(np.bincount(classes[chunk], minlength=len(self.filters)))
            ordered, estimates = (
                np.empty((len(sums), len(order)), np.float32),
                np.empty((len(flat), len(order)), np.float32),
            )
            for row, target in zip(sums[:, chunk], ordered):
                np.take(row, order, out=target, mode="wrap")
            for weights, start, stop in zip(self.filters, [0, *ends], ends):
                np.add(matmul(weights[:, :-1], ordered[:, start:stop]), weights[:, -1:], out=estimates[:, start:stop])
            back = np.empty_like(order)
            back[order] = np.arange(len(order))
            flat[:, chunk] = np.take(estimates, back, 1, mode="wrap")
        return result
