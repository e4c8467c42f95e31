"""Measuring the stripes of every line, where the sample held only some of the scene."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...blocks import Window
from ...model.stripes.fit import fit_stripes
from ...model.stripes.sums import PatchSums, Sums, Surveyor, add_up, surveyor_for
from ...progress import Progress
from .first_look import Start
from .fit import Fitted
from .model import Model
from .scene import Scene


def passes_needed(start: Start, fitted: Fitted) -> int:
    """Impulses hide behind stripes and stripes behind impulses, so mixed noise takes more than one pass."""
    model = fitted.model
    if start.sample.is_whole or fitted.detectors is None:
        return 0
    if model.stripes is None:
        # With few bands, whole lines can show stripes that the sample is too short for.
        return int(model.subspace.needs_neighbours)
    faults = fitted.masks.faults(fitted.separated.unknown)
    share = 0 if faults is None else np.count_nonzero(faults) / faults.size
    if share > 0.02 or fitted.detectors.split > 1:
        return 3
    return 2 if share > 0.001 or model.has_gain else 1


def survey(start: Start, fitted: Fitted, progress: Progress) -> Model:
    """The model with the stripes of the whole scene."""
    scene, detectors, model = start.scene, fitted.detectors, fitted.model
    passes = passes_needed(start, fitted)
    if not passes or detectors is None:
        return model
    surveyor = surveyor_for(
        model.subspace, model.stripes, detectors, start.sample.patch, fitted.separated.filled,
        fitted.masks.valid, scene.settings.stripe_rank_along, model.has_gain,
    )  # fmt: skip
    if model.has_drift:
        length = int(scene.rows * scene.columns * detectors.density / detectors.count)
        surveyor = replace(surveyor, segments=max(surveyor.segments, 2 * min(length // 128, 16)))
    stripes = None
    for index in range(passes):
        # Until the stripes are off, they would be taken for impulses.
        current = replace(model, impulses=model.impulses if index else None, stripes=stripes)
        surveyor = replace(surveyor, subspace=model.subspace)
        sums: Sums = {}
        stage = progress.part(index / passes, (index + 1) / passes)
        for part in scene.each_block(partial(_block_sums, scene, current, surveyor), stage):
            if part is not None:
                add_up(sums, detectors, part)
        stripes, mean = fit_stripes(sums, surveyor, stripes, progress)
        model = model.with_mean(mean)
    if model.stripes is None:
        stripes = model.unless_rougher(stripes, start.sample.patch, fitted.masks)
    return replace(model, stripes=stripes)


def _block_sums(scene: Scene, model: Model, surveyor: Surveyor, window: Window) -> PatchSums | None:
    rows, columns = window
    # One more pixel across the lines gives the step into the next block.
    if surveyor.detectors.step_axis:
        patch = scene.patch((rows, slice(columns.start, min(columns.stop + 1, scene.columns))))
    else:
        patch = scene.patch((slice(rows.start, min(rows.stop + 1, scene.rows)), columns))
    masks = model.masks(patch)
    if not masks.valid.any():
        return None
    own = (slice(rows.stop - rows.start), slice(columns.stop - columns.start))
    return surveyor.sums(patch, model.separated(patch, masks), masks.valid, own)
