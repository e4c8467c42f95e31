"""The share of each band that is clipped at its highest value, counted window by window."""

from __future__ import annotations

import numpy as np

from ..numerics.filters import NEIGHBOURS

_FEWEST = 8  # pixels; fewer share the highest value by chance
_JOINED = 1 / 3  # of them have a like neighbour on one side, where salt that strikes at random has at most its rate
_APPROACHED = 5  # values in the top tenth of the range: clipping cuts off a spread, and an even field does not


class Saturation:
    def __init__(self, bands: int) -> None:
        self.highest = np.full(bands, -np.inf)
        self.valid = np.zeros(bands, np.int64)
        self._at_top, self._joined, self._approached = np.zeros((3, bands), np.int64)

    def add(self, values: np.ndarray) -> None:
        """Bands x rows x columns, NaN for no data."""
        highest = np.fmax(np.fmax.reduce(values, (1, 2)), self.highest)
        for counts in (self._at_top, self._joined, self._approached):
            counts[highest > self.highest] = 0
        self.highest = highest
        for band, (image, top) in enumerate(zip(values, highest)):
            hit = image == top
            count = np.count_nonzero(hit)
            self.valid[band] += np.count_nonzero(image == image)
            self._at_top[band] += count
            if count >= _FEWEST:
                self._joined[band] += max(np.count_nonzero(hit[one] & hit[other]) for one, other in NEIGHBOURS)
                near = np.unique(image[~hit & (image > top - (top - np.nanmin(image)) / 10)])
                self._approached[band] = max(self._approached[band], len(near))

    @property
    def share(self) -> np.ndarray:
        """Of each band's valid values."""
        clipped = (self._joined >= _JOINED * self._at_top) & (self._approached >= _APPROACHED)
        return np.asarray(clipped * self._at_top / np.maximum(self.valid, 1))
