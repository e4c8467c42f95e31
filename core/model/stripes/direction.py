"""Roughly which way the stripes run, and in which mixtures of bands they show."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ...numerics.blas import gram, mix
from ...numerics.filters import box_mean
from ...numerics.groups import Groups

_CLIP = 2.5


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
