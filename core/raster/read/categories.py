"""Bands that hold flags or classes. A filter would turn them into numbers that mean nothing."""

from __future__ import annotations

import numpy as np

from ..scene import Scene
from .strips import Read, sample

_MOST_BANDS = 32  # of a multispectral stack. A spectrometer's darkest bands have few values too
_MOST_CLASSES = 24  # as many as common land cover legends have
_IMAGE_VALUES = 256  # in a band of bytes, few values say nothing: the thermal band of a small scene has 16
_PATCHY = 0.8  # share of pixels that equal the next one; noise of a single count leaves fewer than half
_SPREAD = 16  # flags lie powers of two apart, where a weak signal uses every number in its range


def categorical_bands(read: Read, scene: Scene) -> list[int]:
    """Those that the file marks or names as such, and those without a wavelength whose values show it."""
    marked = [index for index, band in enumerate(scene.bands) if band.categorical]
    unknown = [index for index, band in enumerate(scene.bands) if not (band.categorical or band.wavelength)]
    if not unknown or not 2 < len(scene.bands) <= _MOST_BANDS:
        return marked
    seen = [np.empty(0)] * len(scene.bands)
    same, pairs = np.zeros((2, len(scene.bands)))
    for piece in sample(read, scene.shape):
        for index, image in enumerate(piece):
            if len(seen[index]) <= _IMAGE_VALUES:
                seen[index] = np.union1d(seen[index], image[~np.isnan(image)])
                steps = np.diff(image)[(image[:, 1:] != 0) | (image[:, :-1] != 0)]  # a fill of 0 is patchy too
                same[index] += np.count_nonzero(steps == 0)
                pairs[index] += np.count_nonzero(~np.isnan(steps))
    if 2 * sum(len(values) > _IMAGE_VALUES for values in seen) <= len(seen):
        return marked

    def holds_classes(index: int) -> bool:
        values = seen[index]
        if not 1 < len(values) <= _MOST_CLASSES or (values % 1).any() or values[0] < 0:
            return False
        spread = np.median(np.diff(values[values > 0])) >= _SPREAD if (values > 0).sum() > 1 else False
        return bool(spread or same[index] >= _PATCHY * pairs[index])

    return sorted([*marked, *filter(holds_classes, unknown)])
