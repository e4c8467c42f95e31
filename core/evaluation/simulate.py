"""The paper's six noise cases (Table I) and a delivered product's, added to a scene block by block.

Sizes are shares of a band's range.
"""

from __future__ import annotations

import numbers
from dataclasses import dataclass

import numpy as np

from ..band_limits import band_limits
from ..blocks import GRID, Window, fitting_windows, in_order, windows
from ..cube import Cube
from ..errors import InputError, SettingError
from ..progress import Progress
from ..results import Block, Emit, Part
from ..settings import Settings
from .delivered import DeliveredFaults

CASES = (
    "Case 1: Gaussian noise and impulses",
    "Case 2: even noise, dead lines, stripes on 40-50% of columns",
    "Case 3: noise, dead lines, stripes on 60-70% of columns",
    "Case 4: noise, dead lines, periodic stripes",
    "Case 5: noise, dead lines, periodic and random stripes",
    "Case 6: noise, dead lines, wide stripes",
    "Case 7: a delivered product, with shot noise, oblique stripes and banding, all interpolated",
)
_DELIVERED = 7

# The paper gives none of these.
_STRIPED_BANDS = 0.4
_STRIPE_AMPLITUDE = 0.25
_PERIOD = 10
_BANDS_WITH_DEAD_LINES = 0.2


@dataclass(frozen=True)
class _Faults:
    """All that is drawn once for the whole scene."""

    sigma: np.ndarray  # a band
    impulse_share: np.ndarray  # a band
    stripes: np.ndarray  # bands x columns
    dead: np.ndarray  # bands x columns


def simulate(
    cube: Cube, case: int, seed: int, emit: Emit, progress: Progress, memory_mb: int = Settings.memory_mb
) -> None:
    """Emits the noisy scene as `Part.RESTORED`, in the input's units. Constant and bad bands stay clean."""
    if case not in range(1, len(CASES) + 1):
        raise SettingError(f"CASE must be a whole number from 1 to {len(CASES)}, not {case!r}.")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise SettingError(f"SEED must be a whole number of 0 or more, not {seed!r}.")
    workers = Settings().workers
    blocks = fitting_windows(cube.shape, memory_mb, copies=workers + 2)
    low, high = band_limits(cube, blocks, progress.part(0, 0.2, "Measuring the bands"))
    if np.isnan(low).all():
        raise InputError("The scene has no valid pixel.")
    bands = np.array([band for band in np.flatnonzero(high > low) if band not in cube.bad_bands], int)
    if not len(bands):
        raise InputError("Every band is constant or marked bad, so there is no range to scale the noise to.")
    faults: _Faults | DeliveredFaults
    if case == _DELIVERED:
        faults = DeliveredFaults(len(bands), *cube.shape[1:], [seed, _DELIVERED])
    else:
        faults = _draw_faults(int(case), len(bands), cube.shape[2], np.random.default_rng([seed, int(case)]))
    low, high = low[bands, None, None], high[bands, None, None]

    def degrade(window: Window) -> Block:
        values = cube.read(*window)
        limits = low.astype(values.dtype), high.astype(values.dtype)
        for rows, columns in windows(*values.shape[1:], GRID, GRID):
            progress.check()
            top, left = window[0].start + rows.start, window[1].start + columns.start
            if isinstance(faults, DeliveredFaults):
                level = (values[bands, rows, columns] - low) / (high - low)
                values[bands, rows, columns] += (high - low) * faults.added_to(level, top, left)
                continue
            # Each cell of the grid has a random stream of its own, so the size of a block changes nothing.
            rng = np.random.default_rng(np.random.SeedSequence([seed, int(case)], spawn_key=(top, left)))
            values[bands, rows, columns] = _degraded(values[bands, rows, columns], left, limits, faults, rng)
        return Block(*window, {Part.RESTORED: values})

    for block in in_order(degrade, blocks, workers, progress.part(0.2, 1, "Adding noise")):
        emit(block)


def _degraded(
    clean: np.ndarray, left: int, limits: tuple[np.ndarray, np.ndarray], faults: _Faults, rng: np.random.Generator
) -> np.ndarray:
    low, high = limits
    columns = slice(left, left + clean.shape[2])
    added = rng.standard_normal(clean.shape, np.float32)
    added *= faults.sigma[:, None, None]
    added += faults.stripes[:, None, columns]
    noisy = clean + added * (high - low)
    chance, share = rng.random(clean.shape, np.float32), faults.impulse_share[:, None, None]
    np.copyto(noisy, high, where=chance < share)
    np.copyto(noisy, low, where=(chance < share / 2) | faults.dead[:, None, columns])
    noisy[np.isnan(clean)] = np.nan
    return noisy


def _draw_faults(case: int, bands: int, columns: int, rng: np.random.Generator) -> _Faults:
    sigma, impulse_share = np.tile([[0.1], [0.2]], bands) if case == 2 else rng.uniform(0, 0.2, (2, bands))
    stripes, dead = np.zeros((bands, columns), np.float32), np.zeros((bands, columns), bool)
    if case > 1:
        for band in _some(bands, _STRIPED_BANDS, rng):
            stripes[band] = _stripe_offsets(case, columns, rng)
        for band in _some(bands, _BANDS_WITH_DEAD_LINES, rng):
            dead[band] = _runs(columns, rng.integers(3, 11), (1, 3), rng) > 0
    return _Faults(sigma.astype(np.float32), impulse_share.astype(np.float32), stripes, dead)


def _stripe_offsets(case: int, columns: int, rng: np.random.Generator) -> np.ndarray:
    # Columns with the same number share an offset, and number 0 has none.
    numbering: np.ndarray = np.zeros(columns, int)
    if case in (4, 5):
        phases = _some(_PERIOD, 0.4 if case == 4 else 0.2, rng)
        numbering = np.where(np.isin(np.arange(columns) % _PERIOD, phases), 1 + np.arange(columns) % _PERIOD, 0)
    if case in (2, 3, 5):
        share = rng.uniform(*{2: (0.4, 0.5), 3: (0.6, 0.7), 5: (0.2, 0.2)}[case])
        chosen = rng.permutation(np.flatnonzero(numbering == 0))[: max(round(share * columns), 1)]
        numbering[chosen] = 1 + _PERIOD + chosen
    if case == 6:
        numbering = _runs(columns, 3, (5, 15), rng)
    offsets = rng.uniform(-_STRIPE_AMPLITUDE, _STRIPE_AMPLITUDE, numbering.max() + 1)
    offsets[0] = 0
    return offsets[numbering]


def _some(count: int, share: float, rng: np.random.Generator) -> np.ndarray:
    return rng.choice(count, max(round(share * count), 1), replace=False)


def _runs(columns: int, count: int, widths: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Numbers runs of neighbouring columns from 1. A narrow scene gets fewer, so that most of it stays free."""
    numbering = np.zeros(columns, int)
    for number in range(1, min(count, max(columns // (2 * widths[1]), 1)) + 1):
        width = min(rng.integers(widths[0], widths[1] + 1), columns // 2)
        start = rng.integers(columns - width + 1)
        numbering[start : start + width] = number
    return numbering
