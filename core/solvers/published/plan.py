"""What the published solver decides before it starts: whether the scene fits, and each value left automatic."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...cube import Cube
from ...errors import SettingError, SolverError
from ...model.image.exponent import fit_cleaned
from ...model.image.robust_pca import Cleaned, Tiles, clean, line_covariances, tiles_of
from ...model.sample import draw_sample
from ...progress import Progress
from ...results import Choices
from ...settings import Settings
from .exponents import lowest_exponents

# The paper gives no ranks. These are those of LRTDTV, the method it extends.
_SPATIAL_RANK_SHARE = 0.8
_USUAL_SPECTRAL_RANK = 10

_BYTES_PER_VALUE = 55  # ten float32 variables, two masks, and the passing arrays of HOOI and the FFT
_BYTES_PER_GRAM_ENTRY = 40


@dataclass(frozen=True)
class Plan:
    choices: Choices  # until a run says otherwise, stripes count as found and the sparse share is the sample's
    noise: np.ndarray  # each band's standard deviation, in the input's units
    corruption: np.ndarray  # the RMS of its noise, stripes and impulses together


def check_memory(cube: Cube, settings: Settings) -> None:
    bands, rows, columns = cube.shape
    values = (bands - len(cube.bad_bands)) * rows * columns
    need = math.ceil((_BYTES_PER_VALUE * values + _BYTES_PER_GRAM_ENTRY * max(cube.shape) ** 2) / 2**20)
    if need > settings.memory_mb:
        raise SolverError(
            f"The published method needs {need} MB for this scene and MEMORY_MB allows {settings.memory_mb}: "
            "choose a smaller extent, raise MEMORY_MB, or use the default method, which streams."
        )


def given_direction(cube: Cube, settings: Settings) -> float | None:
    """0 or 90. Raises `SettingError` for lines that drift from the grid by over half a pixel across the scene."""
    if settings.stripe_direction is None:
        return None
    quarter_turns = round(settings.stripe_direction / 90)
    drift = max(cube.shape[1:]) * math.tan(math.radians(abs(settings.stripe_direction - 90 * quarter_turns)))
    if drift > 0.5 and settings.remove_stripes:
        raise SettingError(
            f"STRIPE_DIRECTION must be 0 or 90 for the published method, not {settings.stripe_direction:g}: "
            "use the default method for oblique stripes."
        )
    return 90.0 * (quarter_turns % 2)


def make_plan(cube: Cube, settings: Settings, progress: Progress) -> Plan:
    bands, rows, columns = cube.shape
    direction = given_direction(cube, settings)
    sample = tiles_of(draw_sample(cube, progress.part(0, 0.2, "Sampling the scene")), cube.bad_bands)
    cleaned = clean(sample, progress.part(0.2, 0.9, "Estimating the noise and p"))
    fits = fit_cleaned(cleaned)
    progress.check()
    if direction is None:
        direction = _striped_direction(sample) if settings.remove_stripes else 0.0
    along, across = (columns, rows) if direction else (rows, columns)
    noise, corruption = np.zeros((2, bands))
    noise[sample.bands] = cleaned.noise * sample.scale
    corruption[sample.bands] = _corruption(sample, cleaned) * sample.scale
    striped = settings.remove_stripes
    lowest_height, lowest_width, lowest_spectral = lowest_exponents(cleaned, settings)

    def exponent(given: float | None, estimate: float, lowest: float, name: str) -> float:
        if given is None and estimate < lowest:
            progress.info(
                f"{name} is estimated at {estimate:.2f} and raised to {lowest:.2f}: "
                "at this LAMBDA1 a lower p would flatten steps that are larger than the noise."
            )
        return given or max(estimate, lowest)

    choices = Choices(
        rank_height=settings.rank_height or math.ceil(_SPATIAL_RANK_SHARE * rows),
        rank_width=settings.rank_width or math.ceil(_SPATIAL_RANK_SHARE * columns),
        rank_spectral=settings.rank_spectral or cleaned.components or min(_USUAL_SPECTRAL_RANK, bands),
        stripe_rank_along=min(settings.stripe_rank_along or 1, along) if striped else 0,
        stripe_rank_across=min(settings.stripe_rank_across or across, across) if striped else 0,
        stripe_rank_spectral=(settings.stripe_rank_spectral or bands) if striped else 0,
        p_height=exponent(settings.p_height, fits.height.p, lowest_height, "P_HEIGHT"),
        p_width=exponent(settings.p_width, fits.width.p, lowest_width, "P_WIDTH"),
        p_spectral=exponent(settings.p_spectral, fits.spectral.p, lowest_spectral, "P_SPECTRAL"),
        stripe_direction=direction,
        stripes_found=striped,
        stripe_families=int(striped),
        sparse_share=cleaned.outlier_share if settings.remove_sparse else 0.0,
        noise_level=float(np.median(noise[sample.bands])) if len(sample.bands) else 0.0,
    )
    return Plan(choices, noise, corruption)


def _corruption(sample: Tiles, cleaned: Cleaned) -> np.ndarray:
    """The RMS of what cleaning took from each band. A wild value moves a percentile no more than a mild one."""
    squares = np.minimum((sample.tiles - cleaned.tiles) ** 2, 1)
    return np.sqrt(np.nansum(squares, (1, 2, 3)) / np.maximum((~np.isnan(squares)).sum((1, 2, 3)), 1))


def _striped_direction(sample: Tiles) -> float:
    """The direction whose lines step together more, with extra weight on steps that the next line takes back."""

    def evidence(across: int) -> float:
        with_itself, with_next = line_covariances(np.diff(sample.tiles, axis=across).swapaxes(across, 2))
        return float((with_itself - with_next).sum())

    return 90.0 if evidence(2) > evidence(3) else 0.0
