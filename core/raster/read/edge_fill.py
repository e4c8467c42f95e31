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
) -> float | None:
    """The value that fills all `good` bands along part of the edge, if it is one that programs fill with."""
    bands, rows, columns = shape
    sides = _sides(rows, columns)
    probes = sorted({good[len(good) * (2 * index + 1) // (2 * _PROBES)] for index in range(_PROBES)}) if good else []
    found = []
    for stretch, backwards in sides if probes else ():
        progress.check()
        # A few bands rule out most stretches, which spares reading a column of every band.
        values = np.concatenate([read((slice(band, band + 1), *stretch)) for band in probes]).reshape(len(probes), -1)
        if _could_be_fill(_common(values), len(good)).any():
            values = read((slice(0, bands), *stretch))[list(good)].reshape(len(good), -1)
        common = _common(values)
        found.append(np.where(_could_be_fill(common, len(good)), common, np.nan)[:: -1 if backwards else 1])
    if not found:
        return None
    edge = np.concatenate(found)
    candidates, counts = np.unique(edge[~np.isnan(edge)], return_counts=True)
    if not len(candidates):
        return None
    fill = float(candidates[counts.argmax()])
    filled = edge == fill
    if len(good) >= _MANY_BANDS:
        corners = [0, columns, columns + rows, 2 * columns + rows]
        convincing = fill != 0 or filled[corners].any() or _longest_run(filled) >= _SHORTEST_RUN
    else:
        convincing = _longest_run(filled) >= max(_SHORTEST_RUN, min(rows, columns) // 10)
    return fill if convincing else None


def filled_pixels(values: np.ndarray, good: Sequence[int], fill: float) -> np.ndarray:
    """Rows x columns: where no good band holds anything but the fill or NaN."""
    filled = np.ones(values.shape[1:], bool)
    for band in good:
        filled &= (values[band] == fill) | np.isnan(values[band])
        if not filled.any():
            break
    return filled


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


def _common(values: np.ndarray) -> np.ndarray:
    """For each pixel the value that all its bands with data share, or NaN."""
    lowest = np.fmin.reduce(values)
    return np.where(lowest == np.fmax.reduce(values), lowest, np.nan)


def _could_be_fill(values: np.ndarray, bands: int) -> np.ndarray:
    # Other positive values are more often saturation, which is data.
    negative = values < 0 if bands >= _MANY_BANDS else values <= -99
    return negative | (values == 0) | np.isin(values, _HIGH_FILLS) | (values > 1e30)


def _longest_run(ring: np.ndarray) -> int:
    breaks = np.flatnonzero(~ring)
    return int(np.diff(breaks, append=breaks[0] + len(ring)).max()) - 1 if len(breaks) else len(ring)
