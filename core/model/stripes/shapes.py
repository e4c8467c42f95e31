"""Stripes whose shape across the lines gives them away: periodic ones, and a few bad lines among good ones.

With many bands the spectrum alone separates stripes from the scene. With few, these shapes do much of the work.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...numerics.blas import gram, matmul
from ...numerics.robust import spread
from .measured import Measured
from .strength import FAINTEST

_LONGEST_PERIOD = 80
_LONE_STEP = 4.0  # deviations, which Gaussian stripes reach on one edge in 16,000
_BLOCK = 5  # lines at least, between two steps; narrower ones are stripes
_MOST_BORDERS = 0.1  # of the edges; more than that are stripes


def periodic(measured: Measured, lines: np.ndarray) -> np.ndarray | None:
    """The pattern that repeats across the lines, as on a whisk-broom scanner. `lines` numbers them in the scene."""
    steps, places = measured.band_steps(), lines[measured.first]
    weight = np.minimum(measured.weight, np.median(measured.weight))
    total = (weight * np.square(steps)).sum(1) + 1e-20
    by_line = np.zeros((len(steps) + 1, places[-1] + 1 + _LONGEST_PERIOD))
    by_line[:, places] = np.vstack([steps * weight, weight])
    best, best_period = 0.0, 0
    for period in range(2, min(_LONGEST_PERIOD, len(places) // 4) + 1):
        folded, weights = _folded(by_line, period)
        if weights.all():
            left = np.maximum(1 - (weights * np.square(folded)).sum(1) / total, 1e-9)
            evidence = np.maximum(-len(places) * np.log(left) - 4 * (period - 1) - 12, 0).sum()
            if evidence > best:
                best, best_period = evidence, period
    if not best_period:
        return None
    folded, weights = _folded(by_line, best_period)
    scatter = (steps - folded[:, places % best_period]) * np.sqrt(weight)
    error = gram(scatter) / (len(places) - best_period) * np.mean(1 / weights)
    power = np.maximum(np.square(folded).mean(1) - np.diag(error), 0) / 2
    if power.max() < FAINTEST / 4:
        return None
    error += np.diag(1e-9 * power + 1e-12)
    spectrum = np.fft.rfft(folded)
    for index in range(spectrum.shape[1]):
        difference = np.exp(2j * np.pi * index / best_period) - 1
        covariance = np.diag(abs(difference) ** 2 * power) + error
        spectrum[:, index] = power * np.conj(difference) * np.linalg.solve(covariance, spectrum[:, index])
    return np.fft.irfft(spectrum, best_period)[:, lines % best_period]


def _folded(by_line: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean steps at each place in the period, and their weights, which are the last row of `by_line`."""
    sums = by_line[:, : by_line.shape[1] // period * period].reshape(len(by_line), -1, period).sum(1)
    return sums[:-1] / np.maximum(sums[-1], 1e-20), sums[-1]


def bars(measured: Measured, lines: np.ndarray, widest: float) -> np.ndarray | None:
    """Runs of lines that step up in one band and down again by as much, far beyond the usual steps of that band."""
    bands = len(measured.means)
    steps = measured.band_steps() * np.sqrt(measured.weight)
    unit = 1 / np.sqrt(measured.weight)
    # What the other bands cannot predict of each step: a road moves them all, a bad detector does not.
    noise = np.median(measured.weight) / np.median(measured.pixels) * np.eye(bands)
    precision = np.linalg.inv(ordinary_covariance(steps) + noise / 4)
    scores = matmul(precision, steps)
    surprise = scores / np.sqrt(np.diag(precision))[:, None]
    alone = np.square(surprise) > 0.6 * (scores * steps).sum(0) - bands
    # A bad detector leaves the ground as calm as it is elsewhere. A border that covers part of a line does not.
    alone &= measured.weight > 0.15 * np.median(measured.weight)
    table = np.zeros_like(measured.means)
    for band in range(bands):
        size = scores[band] / precision[band, band] * unit
        found = list(np.flatnonzero((np.abs(surprise[band]) > 6) & alone[band]))
        while len(found) > 1:
            rise, fall = found[:2]
            width = lines[measured.first[fall]] - lines[measured.first[rise]]
            is_bar = width <= widest and abs(size[rise] + size[fall]) < 0.25 * abs(size[rise] - size[fall])
            if is_bar:
                table[band, measured.second[rise] : measured.second[fall]] = (size[rise] - size[fall]) / 2
            del found[: 2 if is_bar else 1]
    return table if table.any() else None


def module_steps(measured: Measured, lines: np.ndarray, widest: float) -> np.ndarray | None:
    """Lone steps between blocks of lines, such as detector modules. Blocks wider than `widest` keep their level."""
    steps = measured.band_steps()
    steps -= ndimage.median_filter(steps, (1, 8 * _BLOCK + 1), mode="reflect")
    # The mean of a few lines after each edge less that of a few before, in which single stripes cancel.
    rises = ndimage.convolve1d(steps, 1 - np.abs(np.arange(1 - _BLOCK, _BLOCK)) / _BLOCK, mode="constant")
    # A border that covers only part of the lines makes the ground along them busy.
    sizes = np.abs(rises) * np.sqrt(np.minimum(measured.weight / (0.3 * np.median(measured.weight)), 1))
    is_step = sizes == ndimage.maximum_filter1d(sizes, 2 * _BLOCK - 1)
    sizes /= np.maximum(spread(sizes), FAINTEST)[:, None]
    # Modules end at about the same place in all bands, so where one band is sure, the others need only be likely.
    is_border = ndimage.maximum_filter1d((is_step & (sizes > _LONE_STEP)).any(0), 3)
    is_step &= is_border & (sizes > _LONE_STEP / 2)
    table = np.zeros_like(measured.means)
    for band in np.flatnonzero(is_step.any(1)):
        jumps = np.zeros(len(lines))
        for edge in np.flatnonzero(is_step[band]):
            # Resampling spreads a step over the edges beside it.
            near = slice(max(edge - 1, 0), edge + 2)
            shares = np.maximum(steps[band, near] * np.sign(rises[band, edge]), 1e-12) ** 2
            jumps[measured.second[near]] = rises[band, edge] * shares / shares.sum()
        levels, borders = np.cumsum(jumps), np.r_[0, measured.second[is_step[band]], len(lines)]
        widths = lines[borders[1:] - 1] - lines[borders[:-1]] + 1
        is_wide = np.repeat(widths > widest, np.diff(borders))
        kept = np.interp(lines, lines[is_wide], levels[is_wide]) if is_wide.any() else np.median(levels)
        table[band] = levels - kept
    return table if table.any() else None


def no_wider_than(table: np.ndarray, widest: float) -> np.ndarray:
    """Without the plateaus of more lines than this, but for what independent lines make of them by chance."""
    count = 2 * int(np.ceil(widest)) + 1
    plateaus = ndimage.median_filter(table, (1, count), mode="reflect")
    chance = 3 * spread(np.diff(table)) / np.sqrt(count)
    return np.asarray(table - plateaus * (np.abs(plateaus) > chance[:, None]))


def without_borders(measured: Measured) -> Measured:
    """Takes the weight off a few edges that step far beyond all others: roads and borders that run with the lines."""
    # The leading components only: a covariance of many from few edges would find outliers everywhere.
    steps = measured.steps[: max(len(measured.weight) // 12, 1)]
    noise = np.eye(len(steps)) / np.median(measured.pixels)
    sure = steps * np.sqrt(np.minimum(measured.weight / np.median(measured.weight), 1))
    distance = (np.linalg.solve(ordinary_covariance(sure) + noise, sure) * sure).sum(0)
    is_border = distance > 50 + 8 * len(steps)
    if is_border.mean() > _MOST_BORDERS:
        return measured
    return replace(measured, steps=measured.steps * ~is_border, weight=measured.weight * np.where(is_border, 1e-9, 1))


def ordinary_covariance(steps: np.ndarray) -> np.ndarray:
    """The covariance of the steps without the outlying edges."""
    bands, count = steps.shape
    kept = np.ones(count, bool)
    for _ in range(6):
        covariance = gram(steps[:, kept]) / np.count_nonzero(kept)
        covariance += np.diag(np.diag(covariance) * 1e-6 + 1e-12)
        distance = (np.linalg.solve(covariance, steps) * steps).sum(0)
        kept = distance <= np.median(distance) * (1.5 + 12 / bands)
    return covariance


def sound_level(table: np.ndarray) -> np.ndarray:
    """For each band, the value that its sound lines share, where only some lines are striped. Otherwise 0.

    Stripes are only known up to a constant. If all lines err, their mean is the best guess of the truth.
    """
    count = table.shape[1]
    span = int(0.3 * count)
    levels = np.zeros(len(table))
    if span < 4:
        return levels
    ordered = np.sort(table)
    widths = ordered[:, span:] - ordered[:, :-span]
    # The tightest 30% of a Gaussian span 0.77 of its deviation.
    for band in np.flatnonzero(widths.min(1) < 0.35 * table.std(1)):
        values, start = ordered[band], int(widths[band].argmin())
        reach = 2 * widths[band, start] + 0.01 * values.std()
        sound = np.abs(values - values[start + span // 2]) <= reach
        others = values[~sound]
        rival = (np.searchsorted(others, others + 2 * reach, "right") - np.arange(len(others))).max(initial=0)
        if np.count_nonzero(sound) > min(2.2 * rival, 0.55 * count) and sound.mean() > 0.3 + rival / count / 2:
            levels[band] = np.median(values[sound])
    return levels
