"""Which way the stripes run, to a fraction of a pixel over the whole scene."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from ...progress import Progress
from ..blas import gram, mix
from .lines import Geometry, Groups
from .local import box_mean

_PHASES = 12  # tried within a pixel's width; each split divides it
_CLIP = 2.5


@dataclass(frozen=True)
class Evidence:
    """A few mixtures of bands in which stripes show best, at scattered pixels."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # mixtures x pixels


def fine_detail(images: np.ndarray, known: np.ndarray | None) -> np.ndarray:
    """What a 3 x 3 mean removes. A scene's detail decorrelates within a few pixels and a stripe's does not."""
    known = np.ones(images.shape[1:], bool) if known is None else known
    return (images - box_mean(images, known)) * known


def equaliser(detail: np.ndarray, pixels: int) -> np.ndarray:
    """Mixes bands into components of equal power, so that the bright few of the scene do not outvote the rest."""
    covariance = gram(detail.reshape(len(detail), -1)) / pixels
    scale = np.sqrt(np.diag(covariance)) + 1e-12
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = min(len(values), max(pixels // 8, 1))
    values, vectors = values[-kept:], vectors[:, -kept:]
    return (vectors / np.sqrt(np.maximum(values, 1e-7 * values[-1] + 1e-12))).T / scale


def equalised(mixer: np.ndarray, detail: np.ndarray) -> np.ndarray:
    return np.clip(mix(mixer, detail), -_CLIP, _CLIP)


def likely_angles(components: np.ndarray, window_count: int) -> list[float]:
    """The angles, best first, along which the detail stays correlated over many pixels."""
    windows = components.reshape(len(components) * window_count, -1, components.shape[2])
    reach = min(max(windows.shape[1:]) * 2 // 3, 96)
    if reach < 5:
        return []
    shape = [fft.next_fast_len(size + reach, True) for size in windows.shape[1:]]
    power = np.zeros((shape[0], shape[1] // 2 + 1))
    for start in range(0, len(windows), 32):
        transform = fft.rfft2(windows[start : start + 32], shape)
        power += (transform.real**2 + transform.imag**2).sum(0)
    correlation = fft.irfft2(power, shape)
    angles = np.arange(90, -90, -0.25)
    lags = np.arange(4, reach)[:, None]
    places = [lags * np.cos(np.radians(angles)), -lags * np.sin(np.radians(angles))]
    scores = ndimage.map_coordinates(correlation, places, order=1, mode="grid-wrap").sum(0)
    scores -= np.median(scores)
    peaks = (scores == ndimage.maximum_filter1d(scores, 41, mode="wrap")) & (scores > 5 * np.median(np.abs(scores)))
    order = np.argsort(-scores[peaks], kind="stable")[:3]
    return [
        float(angle) for angle, score in zip(angles[peaks][order], scores[peaks][order]) if score > scores.max() / 4
    ]


def stripiest_mixtures(components: np.ndarray, valid: np.ndarray, lines: Groups) -> np.ndarray:
    """The few mixtures of the components with most power in their line means."""
    profiles = lines.sums(components) / np.sqrt(np.maximum(lines.sums(valid[None]), 1))
    return np.linalg.eigh(gram(profiles))[1][:, -6:].T


def _explained(evidence: Evidence, geometry: Geometry, splits: tuple[int, ...] = (1,)) -> np.ndarray:
    """The power that line means explain beyond chance, for each split and phase."""
    down, right = geometry.normal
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


def sharpened(evidence: Evidence, rough: Geometry, leeway: float, progress: Progress) -> Geometry:
    """The angle within `leeway` degrees, the phase and the split that explain the evidence best."""
    extent = np.hypot(np.ptp(evidence.rows), np.ptp(evidence.columns)) + 1
    best, step = rough, np.degrees(0.6 / extent)
    for _ in range(3 if leeway else 0):
        reach = int(np.ceil(leeway / step))
        tries = [replace(best, degrees=wrapped(best.degrees + step * index)) for index in range(-reach, reach + 1)]
        fits = []
        for geometry in tries:
            progress.check()
            fits.append(_explained(evidence, geometry).max())
        best, leeway, step = tries[int(np.argmax(fits))], step, step / 4
    axis = replace(rough, degrees=wrapped(90.0 * round(best.degrees / 90)))
    # Close to an axis, a split line is one short piece, and cannot show that it holds all through the scene.
    slant = extent * min(np.abs(best.normal))
    splits = (1, 2, 3, 4) if slant > 4 else (1,)
    scores = _explained(evidence, best, splits)
    is_near_axis = abs(wrapped(best.degrees - axis.degrees)) < 2 and (leeway or best == axis)
    if is_near_axis and _explained(evidence, axis).max() >= 0.95 * scores[0].max():
        return axis
    tops = scores.max(1)
    choice = int(np.argmax(tops >= tops.max() - 0.02 * abs(tops.max())))
    best = replace(best, phase=int(scores[choice].argmax()) / _PHASES, split=splits[choice])
    return _polished(evidence, best, np.degrees(1 / extent) if leeway else 0, progress)


def _polished(evidence: Evidence, geometry: Geometry, turn: float, progress: Progress) -> Geometry:
    """A pattern search for the last hundredths of a pixel: each pixel put on the wrong line keeps its stripe.

    `turn` is the change of angle that moves the far ends of the scene by a pixel.
    """
    centre, energy = (evidence.rows.mean(), evidence.columns.mean()), np.square(evidence.values).sum(0)

    def moved(start: Geometry, shift: float, tilt: float) -> Geometry:
        turned = replace(start, degrees=start.degrees + 2 * tilt * turn)
        swing = float(np.dot(centre, np.subtract(turned.normal, start.normal)))
        return replace(turned, phase=(start.phase + shift - swing) % 1)

    def score(trial: Geometry) -> float:
        progress.check()
        lines = trial.index(evidence.rows, evidence.columns)
        pairs = sum(np.square(np.bincount(lines, row)) for row in evidence.values) - np.bincount(lines, energy)
        return float((pairs / np.maximum(np.bincount(lines) - 1, 1)).sum())

    moves = [(1, 0), (-1, 0), (0, 1), (0, -1)] if turn else [(1, 0), (-1, 0)]
    best, step = score(geometry), 0.5 / _PHASES
    for _ in range(16):
        trials = [moved(geometry, shift * step, tilt * step) for shift, tilt in moves]
        trials = [trial for trial in trials if -90 < trial.degrees <= 90]
        scores = [score(trial) for trial in trials]
        if max(scores) > best:
            best, geometry = max(scores), trials[int(np.argmax(scores))]
        elif step < 0.002:
            break
        else:
            step /= 2
    return geometry


def wrapped(degrees: float) -> float:
    """The same direction, above -90 and up to 90."""
    return float(90 - (90 - degrees) % 180)
