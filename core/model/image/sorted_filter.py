"""The mixture filter's stand-in for very large scenes: each pixel gets the Wiener filter of just one class.

The class comes from how busy the ground is around the pixel and how bright, not from its odds under every class.
That takes under half the time, and leaves a little more noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.blas import matmul
from ...numerics.filters import box_sum, sum_of_neighbours
from ...numerics.slabs import cached_spans
from .neighbourhoods import neighbour_sums

_BUSYNESS = (0.15, 0.35, 0.6, 0.85)  # quantiles between classes
_CHUNK_VALUES = 400_000  # stays in the processor's cache


def _busyness(image: np.ndarray) -> np.ndarray:
    """The squared Laplacian, summed over 3 x 3 so that a pixel's own noise hardly chooses its class."""
    detail = sum_of_neighbours(image, -2, np.empty_like(image))
    detail += sum_of_neighbours(image, -1, np.empty_like(image))
    detail -= 4 * image
    return box_sum(np.square(detail, out=detail))


@dataclass(frozen=True)
class Sorter:
    """It goes by the strongest component. The others add noise to the choice, and measure no better."""

    limits: np.ndarray  # of busyness
    middle: float  # of brightness

    @classmethod
    def of(cls, image: np.ndarray, usable: np.ndarray) -> Sorter:
        return cls(np.quantile(_busyness(image)[usable], _BUSYNESS).astype(np.float32), float(image[usable].mean()))

    def classes(self, image: np.ndarray) -> np.ndarray:
        busy, classes = _busyness(image), (image > self.middle).astype(np.uint8)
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
        classes, sums = self.sorter.classes(sums[0]), sums.reshape(len(sums), -1)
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
