"""Aligning the lines with the stripes, to a fraction of a pixel over the whole scene."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ...progress import Progress
from .detector_map import StraightLines, wrapped

_PHASES = 12  # tried within a pixel's width; each split divides it
_NARROWEST, _WIDEST = 0.6, 3.0  # pitches, in pixels


@dataclass(frozen=True)
class Evidence:
    """A few mixtures of bands in which stripes show best, at scattered pixels."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # mixtures x pixels


def _explained(evidence: Evidence, detectors: StraightLines, splits: tuple[int, ...] = (1,)) -> np.ndarray:
    """The power that line means explain beyond chance, for each split and phase."""
    down, right = detectors.normal
    fine = np.floor((evidence.rows * down + evidence.columns * right) * _PHASES + 0.5 * (down * right == 0)).astype(
        np.intp
    )
    fine += (2 - fine.min() // _PHASES) * _PHASES
    size = (fine.max() // _PHASES + 3) * _PHASES
    weights = [None, np.square(evidence.values).sum(0), *evidence.values]
    running = np.cumsum([np.bincount(fine, weight, size) for weight in weights], 1)
    scores = np.zeros((len(splits), _PHASES))
    for row, split in enumerate(splits):
        width = _PHASES // split
        sums = running[:, width:] - running[:, :-width]
        explained = (np.square(sums[2:]).sum(0) - sums[1]) / np.maximum(sums[0] - 1, 1)
        # The window at i holds bins i + 1 to i + width, which is a line when i + 1 + phase is a multiple of width.
        scores[row, :width] = explained.reshape(-1, width).sum(0)[::-1]
    return scores


def sharpened(evidence: Evidence, rough: StraightLines, leeway: float, progress: Progress) -> StraightLines:
    """The angle within `leeway` degrees, the phase and the split that explain the evidence best."""
    extent = np.hypot(np.ptp(evidence.rows), np.ptp(evidence.columns)) + 1
    best, step = rough, np.degrees(0.6 / extent)
    for _ in range(3 if leeway else 0):
        reach = int(np.ceil(leeway / step))
        tries = [replace(best, degrees=wrapped(best.degrees + step * index)) for index in range(-reach, reach + 1)]
        fits = []
        for detectors in tries:
            progress.check()
            fits.append(_explained(evidence, detectors).max())
        best, leeway, step = tries[int(np.argmax(fits))], step, step / 4
    axis = replace(rough, degrees=wrapped(90.0 * round(best.degrees / 90)))
    # Close to an axis, a split line is one short piece, and cannot show that it holds all through the scene.
    slant = extent * min(np.abs(best.normal))
    splits = (1, 2, 3, 4) if slant > 4 else (1,)
    scores = _explained(evidence, best, splits)
    is_near_axis = abs(wrapped(best.degrees - axis.degrees)) < 2 and leeway > 0
    if is_near_axis and _explained(evidence, axis).max() >= 0.95 * scores[0].max():
        return axis
    tops = scores.max(1)
    choice = int(np.argmax(tops >= tops.max() - 0.07 * abs(tops.max())))
    best = replace(best, phase=int(scores[choice].argmax()) / _PHASES, split=splits[choice])
    best, fit = _polished(evidence, best, extent, bool(leeway), progress)
    spaced = _spaced(evidence, best) if best.split > 1 else None
    if spaced is not None:
        spaced, spaced_fit = _polished(evidence, spaced, extent, bool(leeway), progress)
        # Split lines follow anything more closely. Whole ones at the true pitch are longer and leave no stragglers.
        if spaced_fit > 0.9 * fit:
            return spaced
    return best


def _spaced(evidence: Evidence, detectors: StraightLines) -> StraightLines | None:
    """Whole lines at the pitch of the jumps in the evidence, where nearest-neighbour resampling made them regular."""
    across = evidence.rows * detectors.normal[0] + evidence.columns * detectors.normal[1]
    order = np.argsort(across, kind="stable")
    jumps = np.square(np.diff(evidence.values[:, order])).sum(0)
    jumps -= jumps.mean()
    places, bins = (across[order][1:] + across[order][:-1]) / 2, 2 * _PHASES
    comb = np.bincount(np.rint((places - places[0]) * bins).astype(np.intp), jumps)
    length = fft.next_fast_len(16 * len(comb), True)
    frequencies, waves = fft.rfftfreq(length, 1 / bins), fft.rfft(comb, length)
    strength = np.abs(waves) * (frequencies > 1 / _WIDEST) * (frequencies < 1 / _NARROWEST)
    if strength.max() <= 3.5 * np.linalg.norm(jumps):
        return None
    # A comb's harmonics are as strong as its fundamental, which is the lowest.
    first = int(np.argmax(strength > 0.7 * strength.max()))
    peak = first + int(strength[first : first + 32].argmax())
    pitch = float(1 / frequencies[peak])
    border = places[0] - np.angle(waves[peak]) / (2 * np.pi) * pitch
    return replace(detectors, split=1, pitch=pitch, phase=float(-border % pitch))


def _polished(
    evidence: Evidence, detectors: StraightLines, extent: float, may_turn: bool, progress: Progress
) -> tuple[StraightLines, float]:
    """A pattern search for the last hundredths of a pixel, and the power that its result explains."""
    centre, energy = (evidence.rows.mean(), evidence.columns.mean()), np.square(evidence.values).sum(0)

    def moved(start: StraightLines, shift: float, tilt: float, stretch: float) -> StraightLines:
        """Each move is in pixels at the scene's ends. Only `shift` moves its centre."""
        degrees, pitch = start.degrees + np.degrees(2 * tilt / extent), start.pitch * (1 + 2 * stretch / extent)
        trial = replace(start, degrees=float(degrees), pitch=pitch)
        place = (np.dot(centre, start.normal) + start.phase + shift) / start.pitch
        return replace(trial, phase=float((place * pitch - np.dot(centre, trial.normal)) % pitch))

    def score(trial: StraightLines) -> float:
        progress.check()
        lines = trial.index(evidence.rows, evidence.columns)
        pairs = sum(np.square(np.bincount(lines, row)) for row in evidence.values) - np.bincount(lines, energy)
        return float((pairs / np.maximum(np.bincount(lines) - 1, 1)).sum())

    free = np.eye(3)[[True, may_turn, detectors.pitch != 1]]
    best, step = score(detectors), 0.5 / _PHASES
    for _ in range(20):
        trials = [moved(detectors, *move) for move in np.vstack([free, -free]) * step]
        trials = [trial for trial in trials if -90 < trial.degrees <= 90]
        scores = [score(trial) for trial in trials]
        if max(scores) > best:
            best, detectors = max(scores), trials[int(np.argmax(scores))]
        elif step < 0.002:
            break
        else:
            step /= 2
    return detectors, best
