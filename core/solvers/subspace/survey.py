"""Measuring the stripes of every line, where the sample held only some of the scene."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...blocks import Window
from ...model.stripes.fit import fit_stripes
from ...model.stripes.sums import PatchSums, Sums, Surveyor, add_up
from ...progress import Progress
from .model import Model
from .refinement import Family, Refinement
from .scene import Scene

_SEGMENT = 64  # pixels of a drifting line: enough for a mean whose noise is an eighth of a pixel's
_MOST_SEGMENTS = 32


def passes_needed(fit: Refinement) -> int:
    """Impulses hide behind stripes, and stripes behind impulses and each other, so mixed noise takes several passes."""
    stripes = fit.model.stripes
    if fit.start.sample.is_whole or not fit.families:
        return 0
    if not stripes:
        # With few bands, whole lines can show stripes that the sample is too short for.
        return int(fit.model.subspace.needs_neighbours)
    faults = fit.masks.faults(fit.separated.unknown)
    share = 0 if faults is None else np.count_nonzero(faults) / faults.size
    if share > 0.02:
        return 3
    return 2 if share > 0.001 or len(stripes) > 1 or stripes[0].gain is not None else 1


def survey(fit: Refinement, progress: Progress) -> Model:
    """The model with the stripes of the whole scene."""
    scene, passes = fit.start.scene, passes_needed(fit)
    if not passes:
        return fit.model
    families = [family for family in fit.families if fit.model.stripes_on(family.detectors)] or fit.families
    surveyors = [_surveyor(fit, family) for family in families]
    # Until the stripes are off, they would be taken for impulses.
    model = replace(fit.model, impulses=None, stripes=())
    for index in range(passes):
        surveyors = [replace(surveyor, subspace=model.subspace) for surveyor in surveyors]
        totals: list[Sums] = [{} for _ in families]
        stage = progress.part(index / passes, (index + 1) / passes)
        for parts in scene.each_block(partial(_block_sums, scene, model, surveyors), stage):
            for total, family, part in zip(totals, families, parts):
                add_up(total, family.detectors, part)
        for family, surveyor, total in zip(families, surveyors, totals):
            stripes, mean = fit_stripes(total, surveyor, model.stripes_on(family.detectors), progress)
            model = model.with_stripes(family.detectors, family.confined(stripes)).with_mean(mean)
        model = replace(model, impulses=fit.model.impulses)
    return model


def _surveyor(fit: Refinement, family: Family) -> Surveyor:
    scene, detectors = fit.start.scene, family.detectors
    surveyor, known = fit.surveyor(detectors, with_gain=False), fit.model.stripes_on(detectors)
    if known is None or len(known.series) == 1:
        return surveyor
    length = int(scene.rows * scene.columns * detectors.density / detectors.count)
    return replace(surveyor, segments=max(surveyor.segments, min(length // (2 * _SEGMENT) * 2, _MOST_SEGMENTS)))


def _block_sums(scene: Scene, model: Model, surveyors: list[Surveyor], window: Window) -> list[PatchSums]:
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
