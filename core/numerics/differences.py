"""Circular differences, their adjoints, and the linear system they form (Eq. 18 and 19)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .slabs import Slabs


def difference(values: np.ndarray, axis: int) -> np.ndarray:
    """Each value's successor along `axis` less the value. The first succeeds the last."""
    out = np.empty_like(values)
    source, target = values.swapaxes(0, axis), out.swapaxes(0, axis)
    np.subtract(source[1:], source[:-1], out=target[:-1])
    np.subtract(source[:1], source[-1:], out=target[-1:])
    return out


def difference_adjoint(steps: np.ndarray, axis: int) -> np.ndarray:
    """The transpose of `difference`."""
    out = np.empty_like(steps)
    source, target = steps.swapaxes(0, axis), out.swapaxes(0, axis)
    np.subtract(source[:-1], source[1:], out=target[1:])
    np.subtract(source[-1:], source[:1], out=target[:1])
    return out


def difference_spectrum(length: int) -> np.ndarray:
    """The eigenvalues of `difference` followed by its adjoint, in the FFT's order."""
    return 4 * np.sin(np.pi * np.arange(length) / length) ** 2


def solve_smoothing(cube: np.ndarray, diagonal: float, strengths: Sequence[float], slabs: Slabs) -> None:
    """Overwrites `cube` with the z that solves (diagonal + sum of strengths[axis] * D'D) z = cube.

    The 3-D real FFT is taken in slabs, so that it runs on all threads and can be cancelled at any size.
    """
    bands, rows, columns = cube.shape
    by_band, by_row, by_column = (
        (strength * difference_spectrum(length)).astype(cube.dtype) for strength, length in zip(strengths, cube.shape)
    )
    spatial = diagonal + by_row[:, None] + by_column[: columns // 2 + 1]
    spectrum = np.empty((bands, *spatial.shape), np.result_type(cube.dtype, np.complex64))

    def forward(span: slice) -> None:
        spectrum[span] = fft.rfft2(cube[span])

    def divide(span: slice) -> None:
        waves = fft.fft(spectrum[:, span], axis=0)
        waves *= 1 / (by_band[:, None, None] + spatial[span])
        spectrum[:, span] = fft.ifft(waves, axis=0, overwrite_x=True)

    def back(span: slice) -> None:
        cube[span] = fft.irfft2(spectrum[span], (rows, columns), overwrite_x=True)

    slabs.each(forward, bands, rows * columns)
    slabs.each(divide, rows, bands * columns)
    slabs.each(back, bands, rows * columns)
