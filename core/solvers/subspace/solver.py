"""The run: sample, fit what is global, measure the stripes over the whole scene, restore block by block."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ...blocks import fitting_windows
from ...cube import Cube
from ...errors import Diverged
from ...model.image.exponent import sample_exponents
from ...model.image.hyper_laplacian import fit_smoother
from ...model.image.rare_signals import fit_rare_signals
from ...model.noise.local_level import local_variance
from ...model.sample import Sample, draw_sample
from ...numerics import blas
from ...progress import Progress
from ...results import Block, Choices, Emit, Findings, Part
from ...settings import Settings
from .findings import findings_of, nothing_found
from .first_look import FEWEST_VALUES, Start, first_look
from .fit import fit_sample
from .model import Model
from .ranks import spatial_ranks, with_spatial_ranks, with_stripe_ranks
from .refinement import Refinement
from .restorer import Restorer, coefficients_of, residual_of
from .survey import passes_needed, survey

# The time that the sample and a pass for stripes take, in values restored.
_SAMPLE_COST = 80e6
_SURVEY_COST = 0.3

_Exponents = tuple[float, float, float]


@dataclass(frozen=True)
class _Plan:
    restorer: Restorer
    findings: Findings
    done: float  # the share of the run that fitting took


def restore(
    cube: Cube,
    settings: Settings,
    wanted: frozenset[Part],
    emit: Emit,
    progress: Progress,
    detectors: Cube | None = None,
) -> Findings:
    plan = _plan(cube, detectors, settings, progress, restoring=True)
    if plan is None:
        return _pass_through(cube, settings, wanted, emit, progress)
    restorer, remaining = plan.restorer, progress.part(plan.done, 1, "Restoring")
    sparse = valid = 0
    with blas.limited_threads(1):
        if spatial_ranks(*cube.shape[1:], settings) != cube.shape[1:] and restorer.needs_image(wanted):
            restorer, remaining = with_spatial_ranks(restorer, remaining.part(0, 0.6)), remaining.part(0.6, 1)
        for counted in restorer.scene.each_block(lambda window: restorer.block(window, wanted), remaining):
            emit(counted.block)
            sparse, valid = sparse + counted.sparse_values, valid + counted.valid_values
    if not restorer.needs_image(wanted):
        return plan.findings
    return replace(plan.findings, choices=replace(plan.findings.choices, sparse_share=sparse / max(valid, 1)))


def choose(cube: Cube, settings: Settings, progress: Progress, detectors: Cube | None = None) -> Choices:
    plan = _plan(cube, detectors, settings, progress, restoring=False)
    return (nothing_found(cube, settings) if plan is None else plan.findings).choices


def _plan(cube: Cube, detectors: Cube | None, settings: Settings, progress: Progress, restoring: bool) -> _Plan | None:
    size = float(np.prod(cube.shape, dtype=float)) * restoring
    sampled = min(_SAMPLE_COST / (_SAMPLE_COST + (1 + _SURVEY_COST) * size), 0.85 if restoring else 0.7)
    fitting = progress.part(0, sampled, "Estimating noise and stripes")
    fitting.advance(0)
    try:
        with blas.limited_threads(1), ThreadPoolExecutor(1, "lrtdahl") as pool:
            sample = draw_sample(cube, fitting)
            # The fit keeps one core busy, and p needs nothing from it.
            exponents = pool.submit(_exponents, sample, cube.bad_bands, settings, fitting.silent())
            if settings.workers == 1:
                exponents.result()
            start = first_look(cube, detectors, sample, settings, fitting)
            del sample
            return None if start is None else _fit(start, exponents, progress, sampled, restoring)
    except np.linalg.LinAlgError as error:
        raise Diverged from error


def _exponents(sample: Sample, bad_bands: frozenset[int], settings: Settings, progress: Progress) -> _Exponents:
    height, width, spectral = settings.p_height, settings.p_width, settings.p_spectral
    if height and width and spectral:
        return height, width, spectral
    fits = sample_exponents(sample, bad_bands, progress)
    return height or fits.height.p, width or fits.width.p, spectral or fits.spectral.p


def _fit(start: Start, exponents: Future[_Exponents], progress: Progress, sampled: float, restoring: bool) -> _Plan:
    scene, settings = start.scene, start.scene.settings
    fit, convergence = fit_sample(start, scene.progress.part(0.1, 0.85))
    surveying = _SURVEY_COST * passes_needed(fit)
    done = sampled + (1 - sampled) * surveying / (surveying + 1) if restoring else 1
    model = survey(fit, progress.part(sampled, done, "Measuring stripes"))
    model = _final_stripes(model, fit)

    image, valid = model.subspace.at_rank(settings.rank_spectral).minimum_noise_fraction(), fit.masks.valid
    coefficients, certainty = coefficients_of(image, fit.separated)
    residual = residual_of(image, fit.separated, coefficients)
    # Below the rank that the data asks for, the residual holds scene. Giving that back would undo the user's choice.
    is_noise = image.rank >= model.subspace.rank
    local_noise = local_variance(residual, fit.separated.unknown, image.rank if is_noise else len(residual), valid)
    p, pixels = exponents.result(), scene.rows * scene.columns
    smoother = fit_smoother(image, coefficients, certainty, local_noise, valid, p, settings, progress, pixels)
    restorer = Restorer(scene, model, image, smoother, None)
    if is_noise:
        rare_signals = fit_rare_signals(residual, valid, image.correlation, scene.rows * scene.columns)
        restorer = replace(restorer, rare_signals=rare_signals)
    return _Plan(restorer, findings_of(restorer, fit, convergence), done)


def _final_stripes(model: Model, fit: Refinement) -> Model:
    """At the ranks that the user set, and without what would do harm."""
    scene = fit.start.scene
    must_gain = not fit.model.stripes and scene.settings.stripe_direction is None
    for stripes in model.stripes:
        scene.progress.check()
        truncated = with_stripe_ranks(stripes, model.subspace, scene)
        kept, refused = model.unless_rougher(truncated, fit.patch, fit.masks, must_gain)
        model = model.with_stripes(stripes.detectors, kept if kept and kept.weight(model.subspace) else None)
        if refused:
            scene.progress.warning(
                f"What looks like stripes at {stripes.detectors.degrees:.1f} degrees was left in {refused} of the "
                "bands, because taking it out would make the scene rougher."
            )
    return model


def _pass_through(cube: Cube, settings: Settings, wanted: frozenset[Part], emit: Emit, progress: Progress) -> Findings:
    progress.warning(
        f"Every band is bad, constant or has fewer than {FEWEST_VALUES} valid pixels, so nothing was changed."
    )
    blocks = fitting_windows(cube.shape, settings.memory_mb, copies=len(wanted) + 1)
    for index, window in enumerate(blocks):
        progress.advance(index / len(blocks))
        values = cube.read(*window)
        emit(Block(*window, {part: values if part is Part.RESTORED else values * 0 for part in wanted}))
    return nothing_found(cube, settings)
