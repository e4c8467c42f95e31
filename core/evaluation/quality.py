"""MPSNR, MSSIM and MSAM of a scene against a reference, read block by block."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..band_limits import band_limits
from ..blocks import Window, fitting_windows, in_order, with_margin
from ..cube import Cube
from ..errors import InputError
from ..progress import Progress
from ..settings import Settings

HIGHEST_PSNR = 150.0  # dB; about the precision of float32, and what identical bands score

# The window and constants of Wang, Bovik, Sheikh and Simoncelli (2004).
_SIGMA, _RADIUS = 1.5, 5
_C1, _C2 = 0.01**2, 0.03**2


@dataclass(frozen=True)
class Quality:
    """The means leave out the bands that are NaN in `psnr` and `ssim`: empty, constant or bad in the reference."""

    mpsnr: float  # dB, with each reference band's range as its peak
    mssim: float
    msam: float  # radians, between the spectra as they are stored
    psnr: np.ndarray
    ssim: np.ndarray


def assess(cube: Cube, reference: Cube, progress: Progress, memory_mb: int = Settings.memory_mb) -> Quality:
    """Compares the values that are valid in both scenes."""
    if cube.shape != reference.shape:
        raise InputError(f"The input has {_size(cube)} and the reference {_size(reference)}: they must match.")
    bands, rows, columns = cube.shape
    workers = Settings().workers
    windows = fitting_windows(cube.shape, memory_mb, copies=3 * workers)
    low, high = band_limits(reference, windows, progress.part(0, 0.15, "Measuring the reference"))
    compared = [b for b in range(bands) if high[b] > low[b] and b not in cube.bad_bands | reference.bad_bands]

    def measure(window: Window) -> tuple[np.ndarray, np.ndarray]:
        outer, inner = with_margin(window, _RADIUS, rows, columns)
        found, truth = cube.read(*outer), reference.read(*outer)
        scored = np.zeros(found.shape[1:], bool)
        scored[inner] = True
        whole_windows = scored & np.outer(_off_border(outer[0], rows), _off_border(outer[1], columns))
        sums, products = np.zeros((6, bands)), np.zeros((3, *scored.shape))
        for band in compared:
            progress.check()
            pair = np.array([found[band], truth[band]], float)
            valid = ~np.isnan(pair).any(0)
            x, y = np.where(valid, pair, 0)
            products += x * y, x * x, y * y
            x, y = x / (high[band] - low[band]), y / (high[band] - low[band])
            similarity = _similarity(x, y, valid)
            for row, values, where in (
                (0, (x - y) ** 2, scored),
                (2, similarity, whole_windows),
                (4, similarity, scored),
            ):
                sums[row : row + 2, band] = values.sum(where=where & valid), np.count_nonzero(where & valid)
        lengths = np.sqrt(products[1]) * np.sqrt(products[2])
        lit = scored & (lengths > 0)
        angles = np.arccos(np.clip(products[0][lit] / lengths[lit], -1, 1))
        return sums, np.array([angles.sum(), angles.size])

    sums, angles = np.zeros((6, bands)), np.zeros(2)
    for block_sums, block_angles in in_order(measure, windows, workers, progress.part(0.15, 1, "Comparing")):
        sums += block_sums
        angles += block_angles
    if not sums[1].any():
        raise InputError("Nothing can be compared: the two share no valid pixel in a band where the reference varies.")
    error, inner_ssim, any_ssim = sums[::2] / np.where(sums[1::2] > 0, sums[1::2], np.nan)
    psnr = -10 * np.log10(np.maximum(error, 10 ** (-HIGHEST_PSNR / 10)))
    ssim = np.where(np.isnan(inner_ssim), any_ssim, inner_ssim)
    msam = float(angles[0] / angles[1]) if angles[1] else math.pi / 2
    return Quality(float(np.nanmean(psnr)), float(np.nanmean(ssim)), msam, psnr, ssim)


def _size(cube: Cube) -> str:
    return "{} bands of {} rows and {} columns".format(*cube.shape)


def _off_border(span: slice, size: int) -> np.ndarray:
    """SSIM is averaged where its window fits in the scene, unless no valid pixel lies there."""
    positions = np.arange(span.start, span.stop)
    return (positions >= _RADIUS) & (positions < size - _RADIUS)


def _similarity(x: np.ndarray, y: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The SSIM map of two images of range 1 that are 0 where not valid, from the valid pixels of each window."""

    def blurred(image: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(image, _SIGMA, truncate=_RADIUS / _SIGMA)

    weight = 1.0 if valid.all() else np.maximum(blurred(valid.astype(float)), 1e-12)
    mean_x, mean_y, squares, cross = (blurred(image) / weight for image in (x, y, x * x + y * y, x * y))
    product, energy = mean_x * mean_y, mean_x**2 + mean_y**2
    return (2 * product + _C1) * (2 * (cross - product) + _C2) / ((energy + _C1) * (squares - energy + _C2))
