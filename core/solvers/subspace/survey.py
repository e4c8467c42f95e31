"""Measuring the stripes of every line, where the sample held only some of the scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Union

import numpy as np

from ...blocks import Window
from ...model.stripes.fit import fit_stripes
from ...model.stripes.sums import PatchSums, Sums, Surveyor, add_up
from ...model.stripes.tensor import Stripes
from ...model.stripes.throughput import ThroughputGauge, fit_throughput
from ...progress import Progress
from .model import Model
from .refinement import Family, Refinement
from .scene import Scene

_SEGMENT = 64  # pixels of a drifting line: enough for a mean whose noise is an eighth of a pixel's
_MOST_SEGMENTS = 32

_Surveyors = Sequence[Union[Surveyor, ThroughputGauge]]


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
    stripes, faults = fit.model.stripes, fit.masks.faults(fit.separated.unknown)
    share = 0 if faults is None else np.count_nonzero(faults) / faults.size
    if share > 0.02:
        return 3
    return 2 if share > 0.001 or len(stripes) > 1 or any(each.gain is not None for each in stripes) else 1


def survey(fit: Refinement, progress: Progress) -> Model:
    """The model with the stripes of the whole scene."""
    scene, passes = fit.start.scene, passes_needed(fit)
    if not passes:
        return fit.model
    families = [family for family in fit.families if fit.model.stripes_on(family.detectors)] or fit.families
    surveyors = [_surveyor(fit, family) for family in families]
    # Until the stripes are off, they would be taken for impulses.
    blanks = (
        replace(Stripes.blank(each.detectors, len(each.pivot)), response=each.response) for each in fit.model.stripes
    )
    model = replace(fit.model, impulses=None, stripes=())
    scalings = {each.detectors: each for each in blanks}
    gauges = [fit.gauges[each.detectors] for each in fit.model.stripes if each.throughput is not None]
    for gauge, total in zip(gauges, _totals(scene, model, gauges, progress.part(0, 1 / passes)) if gauges else ()):
        scalings[gauge.detectors] = replace(
            scalings[gauge.detectors], throughput=fit_throughput(total, gauge.detectors, progress)
        )
        model = model.with_stripes(gauge.detectors, scalings[gauge.detectors])
    for index in range(bool(gauges), passes):
        surveyors = [replace(surveyor, subspace=model.subspace) for surveyor in surveyors]
        totals = _totals(scene, model, surveyors, progress.part(index / passes, (index + 1) / passes))
        for family, surveyor, total in zip(families, surveyors, totals):
            known = model.stripes_on(family.detectors) or scalings.get(family.detectors)
            stripes, mean = fit_stripes(total, surveyor, known, progress)
            model = model.with_stripes(family.detectors, family.confined(stripes)).with_mean(mean)
        model = replace(model, impulses=fit.model.impulses)
    return model


def _surveyor(fit: Refinement, family: Family) -> Surveyor:
    scene, detectors = fit.start.scene, family.detectors
    known = fit.model.stripes_on(detectors)
    surveyor = fit.surveyor(family, known, fit.separated.filled, with_gain=False)
    if known is None or not known.varies_along:
        return surveyor
    length = int(scene.rows * scene.columns * detectors.density / detectors.count)
    return replace(surveyor, segments=max(surveyor.segments, min(length // (2 * _SEGMENT) * 2, _MOST_SEGMENTS)))


def _totals(scene: Scene, model: Model, surveyors: _Surveyors, progress: Progress) -> list[Sums]:
    """One pass over the scene."""
    totals: list[Sums] = [{} for _ in surveyors]
    for parts in scene.each_block(partial(_block_sums, scene, model, surveyors), progress):
        for total, surveyor, part in zip(totals, surveyors, parts):
            add_up(total, surveyor.detectors, part)
    return totals


def _block_sums(scene: Scene, model: Model, surveyors: _Surveyors, window: Window) -> list[PatchSums]:
    # One more pixel across the lines gives the step into the next block.
    axes = {surveyor.detectors.step_axis for surveyor in surveyors}
    rows, columns = (
        slice(span.start, min(span.stop + (axis in axes), size))
        for axis, (span, size) in enumerate(zip(window, (scene.rows, scene.columns)))
    )
    patch = scene.patch((rows, columns))
    masks = model.masks(patch)
    if not masks.valid.any():
        return []
    separated = model.separated(patch, masks)
    own = (slice(window[0].stop - window[0].start), slice(window[1].stop - window[1].start))
    return [surveyor.sums(patch, separated, masks.valid, own) for surveyor in surveyors]
