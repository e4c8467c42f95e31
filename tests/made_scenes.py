"""Seeded scenes with known truth, and the faults of real scanners. Cubes are rows x columns x bands, within 0 to 1."""

import numpy as np
from scipy import ndimage


def landscape(rows=64, columns=72, bands=40, seed=0):
    """Six materials in patches with sharp borders and some texture."""
    rng = np.random.default_rng(seed)
    spectra = ndimage.gaussian_filter1d(rng.standard_normal((6, 200)), 12)[:, np.linspace(0, 199, bands).astype(int)]
    spectra = 0.5 + 0.15 * spectra / spectra.std()
    fields = ndimage.gaussian_filter(rng.standard_normal((rows, columns, 6)), (4, 4, 0))
    shares = np.exp(3 * fields / fields.std())
    texture = ndimage.gaussian_filter(rng.standard_normal((rows, columns, 1)), (1, 1, 0))
    return ((shares / shares.sum(2, keepdims=True)) @ spectra * (1 + 0.08 * texture)).astype(np.float32)


def grain(cube, level=0.01, seed=1):
    return cube + level * np.random.default_rng(seed).standard_normal(cube.shape, np.float32)


def detectors(shape, degrees=0.0):
    """The line that each pixel lies on."""
    rows, columns = np.indices(shape[:2])
    lines = np.floor(columns * np.cos(np.radians(degrees)) + rows * np.sin(np.radians(degrees)) + 0.3).astype(int)
    return lines - lines.min()


def offsets(shape, level=0.03, degrees=0.0, period=None, shared=False, seed=2):
    """An error for each detector and band."""
    lines = detectors(shape, degrees) % (period or 10**9)
    table = np.random.default_rng(seed).standard_normal((lines.max() + 1, shape[2]))
    if shared:
        table = ndimage.gaussian_filter1d(table, shape[2] / 10)
    table -= table.mean(0)
    return (level * table / table.std())[lines].astype(np.float32)


def drifting(shape, level=0.03, seed=3):
    """Vertical stripes that wander from one value to another along their line."""
    wander = ndimage.gaussian_filter1d(np.random.default_rng(seed).standard_normal(shape), shape[0] / 4, axis=0)
    return (level * wander / wander.std()).astype(np.float32)


def bars(shape, level=0.1, width=7, seed=4):
    """Two wide vertical stripes in every other band."""
    rng, table = np.random.default_rng(seed), np.zeros(shape[1:], np.float32)
    for band in range(0, shape[2], 2):
        for half in (0, shape[1] // 2):
            start = half + rng.integers(2, shape[1] // 2 - width - 2)
            table[start : start + width, band] = level * rng.uniform(0.5, 1) * rng.choice([-1, 1])
    return np.broadcast_to(table, shape)


def impulses(cube, rate, values=None, seed=5):
    """The cube with some values replaced by one of `values`, or by anything from 0 to 1, and where they are."""
    rng = np.random.default_rng(seed)
    struck = rng.random(cube.shape) < rate
    replacement = rng.random(cube.shape) if values is None else rng.choice(values, cube.shape)
    return np.where(struck, replacement, cube).astype(np.float32), struck


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values, dtype=float))))
