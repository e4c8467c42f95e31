"""Finding a fill value that the file does not declare, from the pixels along the scene's edge."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

from ...progress import Progress
from ..pixels import Box

_HIGH_FILLS = (9999, 32767, 65535, 2**31 - 1, 2**32 - 1)
_MANY_BANDS = 5  # so many do not agree on a value by chance
_PROBES = 3
_STRETCH = 256  # pixels of the edge read at once
_SHORTEST_RUN = 8  # wider than a dead line, which is to be repaired and not left out


def find_fill(
    read: Callable[[Box], np.ndarray], shape: tuple[int, int, int], good: Sequence[int], progress: Progress
) -> np.ndarray | None:
    """The value of each `good` band along a filled part of the edge, if they are ones that programs fill with."""
    bands, rows, columns = shape
    probes = sorted({good[len(good) * (2 * index + 1) // (2 * _PROBES)] for index in range(_PROBES)}) if good else []
    spectra: dict[bytes, int] = {}  # each candidate's number
    found = []
    for stretch, backwards in _sides(rows, columns) if probes else ():
        progress.check()
        # A few bands rule out most stretches, which spares reading a column of every band.
        values = np.concatenate([read((slice(band, band + 1), *stretch)) for band in probes]).reshape(len(probes), -1)
        numbers = np.full(values.shape[1], -1)
        if _could_be_fill(values, len(good)).any():
            values = read((slice(0, bands), *stretch))[list(good)].reshape(len(good), -1).astype(float)
            # A band with a gap of its own counts as agreeing with the others. Adding 0 turns -0 into 0.
            values = np.where(np.isnan(values), np.fmin.reduce(values), values) + 0.0
            for pixel in np.flatnonzero(_could_be_fill(values, len(good))):
                numbers[pixel] = spectra.setdefault(values[:, pixel].tobytes(), len(spectra))
        found.append(numbers[:: -1 if backwards else 1])
    if not spectra:
        return None
    edge = np.concatenate(found)
    counts = np.bincount(edge[edge >= 0])
    for key, number in sorted(spectra.items(), key=lambda pair: -counts[pair[1]]):
        fill = np.frombuffer(key)
        if (counts[number] >= _SHORTEST_RUN or np.ptp(fill) == 0) and _is_convincing(fill, edge == number, shape):
            return fill
    return None


def filled_pixels(values: np.ndarray, good: Sequence[int], fill: np.ndarray) -> np.ndarray:
    """Rows x columns: where no good band holds anything but its fill or NaN."""
    filled = np.ones(values.shape[1:], bool)
    for band, value in zip(good, fill.astype(values.dtype)):
        filled &= (values[band] == value) | np.isnan(values[band])
        if not filled.any():
            break
    return filled


def is_no_measurement(fill: float) -> bool:
    """Whether this fill is so far from any data that it is a gap even in a single band."""
    return fill <= -999 or fill >= 32767


def _is_convincing(fill: np.ndarray, filled: np.ndarray, shape: tuple[int, int, int]) -> bool:
    _, rows, columns = shape
    if len(fill) < _MANY_BANDS:
        return _longest_run(filled) >= max(_SHORTEST_RUN, min(rows, columns) // 10)
    if np.ptp(fill):  # noise can be negative in every band, but does not repeat itself
        return _longest_run(filled) >= _SHORTEST_RUN
    corners = [0, columns, columns + rows, 2 * columns + rows]
    return bool(fill[0] != 0 or filled[corners].any() or _longest_run(filled) >= _SHORTEST_RUN)


def _sides(rows: int, columns: int) -> list[tuple[Box, bool]]:
    """Stretches of the edge in clockwise order from the first pixel, and whether each runs backwards."""
    across = [slice(at, min(at + 16 * _STRETCH, columns)) for at in range(0, columns, 16 * _STRETCH)]
    down = [slice(at, min(at + _STRETCH, rows)) for at in range(0, rows, _STRETCH)]
    return [
        *(((slice(0, 1), span), False) for span in across),
        *(((span, slice(columns - 1, columns)), False) for span in down),
        *(((slice(rows - 1, rows), span), True) for span in reversed(across)),
        *(((span, slice(0, 1)), True) for span in reversed(down)),
    ]


def _could_be_fill(values: np.ndarray, bands: int) -> np.ndarray:
    """For each pixel of bands x pixels."""
    # Other positive values are more often saturation, which is data.
    negative = values < 0 if bands >= _MANY_BANDS else values <= -99
    high = np.isin(values, _HIGH_FILLS) | (values > 1e30)
    gaps = np.isnan(values)
    return (negative | (values == 0) | high | gaps).all(axis=0) & ~gaps.all(axis=0)


def _longest_run(ring: np.ndarray) -> int:
    breaks = np.flatnonzero(~ring)
    return int(np.diff(breaks, append=breaks[0] + len(ring)).max()) - 1 if len(breaks) else len(ring)
