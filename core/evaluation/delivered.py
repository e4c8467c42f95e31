"""The faults of a delivered product: a push-broom sensor's, as they lie on a map after ground processing.

They are drawn in the sensor's geometry and resampled onto the scene's own grid, so that the result can be held against
the clean scene. Sizes are shares of a band's range.
"""

from __future__ import annotations

import math

import numpy as np

_DEGREES = 13.0  # about the heading of a sun-synchronous orbit at middle latitudes
_READ_NOISE, _SHOT_NOISE = 0.005, 0.02  # the second at the top of the range
_OFFSET, _GAIN, _BANDING = 0.015, 0.02, 0.007
_NEXT_BAND = 0.3  # the share that correcting the smile takes from the next band
_TILE = 32  # pixels a side of the sensor's grain that one random stream gives


class DeliveredFaults:
    def __init__(self, bands: int, rows: int, columns: int, seed: list[int]) -> None:
        self._bands, self._seed, self._columns = bands, seed, columns
        rng, lines = np.random.default_rng(seed), rows + columns + 2
        self._offset, self._gain, self._banding = (
            size * rng.standard_normal((bands, lines), np.float32) for size in (_OFFSET, _GAIN, _BANDING)
        )

    def added_to(self, level: np.ndarray, top: int, left: int) -> np.ndarray:
        """For a window that starts at this pixel, whose values run from 0 to 1 over each band's range."""
        rows, columns = np.indices(level.shape[1:]) + np.array([top, left])[:, None, None]
        cos, sin = math.cos(math.radians(_DEGREES)), math.sin(math.radians(_DEGREES))
        frame, frame_share = np.divmod(rows * cos + (self._columns - columns) * sin, 1)
        detector, detector_share = np.divmod(columns * cos + rows * sin, 1)
        frame, detector = frame.astype(int), detector.astype(int)
        grain, (first_frame, first_detector) = self._grain(frame, detector)
        level = np.nan_to_num(level)
        deviation, added = np.sqrt(_READ_NOISE**2 + _SHOT_NOISE**2 * level), np.zeros_like(level)
        for down, across in np.ndindex(2, 2):
            weight = np.abs(1 - down - frame_share) * np.abs(1 - across - detector_share)
            line, scan = detector + across, frame + down
            stripes = self._offset[:, line] + self._gain[:, line] * level + self._banding[:, scan]
            added += weight * (stripes + deviation * grain[:, scan - first_frame, line - first_detector])
        added[:-1] += _NEXT_BAND * np.diff(added, axis=0)
        return added

    def _grain(self, frame: np.ndarray, detector: np.ndarray) -> tuple[np.ndarray, tuple[int, int]]:
        """The tiles of unit noise under these pixels, and where they start."""
        down, across = (range(each.min() // _TILE, (each.max() + 1) // _TILE + 1) for each in (frame, detector))

        def tile(*place: int) -> np.ndarray:
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=place))
            return rng.standard_normal((self._bands, _TILE, _TILE), np.float32)

        return np.block([[tile(i, j) for j in across] for i in down]), (down[0] * _TILE, across[0] * _TILE)
