"""The functions for notebooks: arrays of rows x columns x bands in and out, NaN for no data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .cube import ArrayCube
from .errors import InputError
from .model.image.exponent import fit_exponents
from .progress import Feedback, Progress
from .results import UNJUDGED, Block, Choices, Part, StripeFamily, Verdict
from .settings import Settings
from .solvers import dispatch


@dataclass(frozen=True)
class Restoration:
    """The four parts have the input's shape and units, and add up to it."""

    restored: np.ndarray
    stripes: np.ndarray
    sparse: np.ndarray
    residual: np.ndarray
    choices: Choices
    families: tuple[StripeFamily, ...] = ()  # of the stripes, the strongest first
    verdict: Verdict = UNJUDGED


class Exponents(NamedTuple):
    p_height: float
    p_width: float
    p_spectral: float


def denoise(
    cube: Any, settings: Settings | None = None, feedback: Feedback | None = None, *, detectors: Any = None
) -> Restoration:
    """Splits `cube` into a low-rank image with hyper-Laplacian gradients, stripes, sparse noise and Gaussian noise.

    `cube` is rows x columns x bands, or rows x columns for one band, and is not changed. NaN, infinite and masked
    values are no data. The parts are float32, or float64 for a type that float32 cannot hold.
    `detectors` is rows x columns, and numbers each pixel's detector: 0 and no data are unknown, and a sign is ignored.
    """
    source, settings = _as_cube(cube), settings or Settings()
    settings.check_skipped(source.shape[0])
    lines = None if detectors is None else _as_cube(detectors)
    if lines is not None and lines.shape[1:] != source.shape[1:]:
        raise InputError(f"The detectors must have the cube's {source.shape[1:]} pixels, not {lines.shape[1:]}.")
    dtype = source.read(slice(0), slice(0)).dtype
    parts = {part: np.empty(source.shape, dtype) for part in Part}

    def keep(block: Block) -> None:
        for part, values in block.parts.items():
            parts[part][:, block.rows, block.columns] = values

    findings = dispatch.restore(source, settings, frozenset(Part), keep, Progress(feedback or Feedback()), lines)
    arrays = {part.value: np.moveaxis(values, 0, 2).reshape(np.shape(cube)) for part, values in parts.items()}
    return Restoration(**arrays, choices=findings.choices, families=findings.families, verdict=findings.verdict)


def estimate_p(cube: Any, feedback: Feedback | None = None) -> Exponents:
    """The hyper-Laplacian exponents of the clean scene's steps from row to row, column to column and band to band."""
    fits = fit_exponents(_as_cube(cube), Progress(feedback or Feedback()))
    return Exponents(fits.height.p, fits.width.p, fits.spectral.p)


def _as_cube(cube: Any) -> ArrayCube:
    values = np.asanyarray(cube)
    if values.dtype.kind not in "iuf":
        raise InputError(f"The cube must hold real numbers, not {values.dtype}.")
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(f"The cube must be rows x columns x bands, each at least 1, not of shape {values.shape}.")
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan)
    return ArrayCube(np.moveaxis(np.atleast_3d(values), 2, 0))
