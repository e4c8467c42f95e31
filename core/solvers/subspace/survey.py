"""Measuring the stripes of every line, where the sample held only some of the scene."""

from __future__ import annotations

from dataclasses import replace

from ...model.stripes.fit import fit_stripes
from ...model.stripes.sums import Surveyor
from ...model.stripes.tensor import Stripes
from ...model.stripes.throughput import fit_throughput
from ...progress import Progress
from .model import Model
from .refinement import FEW_FAULTS, Family, Refinement
from .scene_sums import scene_sums

_USUAL_PASSES = 0.8  # of the progress bar; the rest is for any that turn out to be needed


def passes_needed(fit: Refinement) -> int:
    """Impulses hide behind stripes, and stripes behind impulses and each other, so mixed noise takes several passes."""
    stripes = fit.model.stripes
    if fit.start.sample.is_whole or not fit.families:
        return 0
    if not stripes:
        # With few bands, whole lines can show stripes that the sample is too short for.
        return int(fit.model.subspace.needs_neighbours or fit.settings.stripe_width is not None)
    return _rounds(fit) + any(each.throughput is not None for each in stripes)


def _rounds(fit: Refinement) -> int:
    stripes, share = fit.model.stripes, fit.fault_share
    if share > 0.02:
        return 3
    # With few bands, stripes that are still on make calm ground seem busy.
    is_tangled = len(stripes) > 1 or any(each.gain is not None for each in stripes)
    return 2 if share > FEW_FAULTS or (is_tangled and fit.model.subspace.needs_neighbours) else 1


def survey(fit: Refinement, progress: Progress) -> Model:
    """The model with the stripes of the whole scene."""
    passes, usual = passes_needed(fit), progress.part(0, _USUAL_PASSES)
    if not passes:
        return fit.model
    families = [family for family in fit.families if fit.model.stripes_on(family.detectors)] or fit.families
    first = passes - _rounds(fit) if fit.model.stripes else 0
    scalings = _scalings(fit, families, usual.part(0, first / passes))
    # Until the stripes are off, they would be taken for impulses.
    model = replace(fit.model, impulses=None, stripes=tuple(each for each in scalings if each.throughput is not None))
    for index in range(first, passes):
        model = _surveyed(fit, families, scalings, fit.model, model, usual.part(index / passes, (index + 1) / passes))
    if _varies_along(fit.model):
        return model
    # Drift needs the lines cut finer. Where only whole lines show it, it can also hide stripes that the sample has.
    extra = progress.part(_USUAL_PASSES, 1)
    if any(model.stripes_on(stripes.detectors) is None for stripes in fit.model.stripes):
        model, extra = _surveyed(fit, families, scalings, model, model, extra.part(0, 0.5)), extra.part(0.5, 1)
    return _surveyed(fit, families, scalings, model, model, extra) if _varies_along(model) else model


def _surveyed(
    fit: Refinement, families: list[Family], scalings: list[Stripes], last: Model, model: Model, progress: Progress
) -> Model:
    """`model` after one more pass, for the terms that `last` has."""
    scene = fit.start.scene
    surveyors = [_surveyor(fit, *each, last, model) for each in zip(families, scalings)]
    totals = scene_sums(fit, model, surveyors, progress)
    known = [model.stripes_on(family.detectors) or scaling for family, scaling in zip(families, scalings)]
    fits = scene.side_by_side(lambda each: fit_stripes(*each, progress), list(zip(totals, surveyors, known)))
    for family, (stripes, mean) in zip(families, fits):
        model = model.with_stripes(family.detectors, family.confined(stripes)).with_mean(mean)
    return replace(model, impulses=fit.model.impulses)


def _varies_along(model: Model) -> bool:
    return any(stripes.varies_along for stripes in model.stripes)


def _scalings(fit: Refinement, families: list[Family], progress: Progress) -> list[Stripes]:
    """As `Refinement.scaling`, with the throughput of every line."""
    scalings = [fit.scaling(family) for family in families]
    for index, scaling in enumerate(scalings):
        if scaling.throughput is not None:
            plain, gauge = replace(fit.model, impulses=None, stripes=()), fit.gauges[scaling.detectors]
            total = scene_sums(fit, plain, [gauge], progress)[0]
            scalings[index] = replace(scaling, throughput=fit_throughput(total, scaling.detectors, progress))
    return scalings


def _surveyor(fit: Refinement, family: Family, scaling: Stripes, last: Model, model: Model) -> Surveyor:
    known = last.stripes_on(family.detectors) or scaling
    surveyor = fit.surveyor(family, known, fit.separated, False)
    if known.varies_along or (known is scaling and fit.model.stripes_on(family.detectors)):
        surveyor = fit.finer(surveyor)
    # Stripes that are still on, and that vary along these lines, would pass for pieces.
    is_clear = model.stripes_on(family.detectors) is not None or (len(last.stripes) <= 1 and known.gain is None)
    return replace(surveyor, subspace=model.subspace, seeks_pieces=is_clear, seeks_drift=True)
