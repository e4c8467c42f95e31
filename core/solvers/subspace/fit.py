"""Fitting what is global on the sample: noise, basis, impulses and stripes, each in turn until they settle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.image.subspace import FEW_BANDS, fit_subspace
from ...model.sparse.dead_lines import dead_lines
from ...model.sparse.impulse_rate import fit_impulses
from ...model.sparse.impulses import ImpulseSearch, Separated
from ...model.sparse.masks import Masks
from ...model.sparse.prediction import fit_prior
from ...model.stripes.detector_map import StraightLines
from ...model.stripes.fit import fit_stripes
from ...model.stripes.sums import Sums, add_up, surveyor_for
from ...model.stripes.tensor import Stripes
from ...numerics.filters import spread_into
from ...numerics.groups import Groups
from ...progress import Progress
from ...settings import USUAL_LAMBDA2
from .first_look import Start
from .line_search import LineSearch
from .model import Model

_USUAL_ROUNDS = 8
_SWAMPED = 0.6
_SETTLED = 0.1
_STRETCH = 10  # pixels of a line over which drift and gain change little


@dataclass(frozen=True)
class Fitted:
    model: Model
    detectors: StraightLines | None  # the likeliest lines, even where they hold no stripes
    masks: Masks  # of the sample
    separated: Separated  # the sample
    convergence: tuple[float, ...]


def fit_sample(start: Start, progress: Progress) -> Fitted:
    return _Fitter(start).run(progress)


class _Fitter:
    def __init__(self, start: Start) -> None:
        self._start, self._scene, self._settings = start, start.scene, start.scene.settings
        self._patch, self._model, self._masks = start.sample.patch, start.model, start.masks
        self._detectors: StraightLines | None = None

    def run(self, progress: Progress) -> Fitted:
        candidates, spares = self._directions()
        self._detectors = next(iter(candidates + spares), None)
        self._look_for_oblique_dead_lines()
        progress.advance(0.2)
        # Missing values take their neighbours' until there is a basis to predict them with.
        whitened, missing = self._model.destriped(self._patch, self._masks), self._masks.missing
        self._refit_subspace(Separated(whitened if missing is None else spread_into(whitened, ~missing, 3), missing))
        progress.advance(0.3)
        separated = self._choose_among(candidates, spares)

        changes: list[float] = []
        limit, image = self._settings.max_iterations or _USUAL_ROUNDS, self._image(separated)
        for index in range(limit):
            progress.advance(0.4 + 0.6 * index / limit)
            separated = self._improve(separated, index)
            last, image = image, self._image(separated)
            changes.append(float(np.square(image - last).sum() / max(np.square(last).sum(), 1e-30)))
            if changes[-1] <= self._settings.tolerance or self._is_linear(separated):
                break
            if index and not self._settings.max_iterations and self._is_within_noise(image - last):
                break
        return Fitted(self._model, self._detectors, self._masks, separated, tuple(changes))

    def _directions(self) -> tuple[list[StraightLines], list[StraightLines]]:
        """The lines that look striped, and the image axes to try if those are not."""
        if not self._settings.remove_stripes:
            return [], []
        search = LineSearch(self._scene, self._start.sample, self._model, self._masks)
        if self._settings.stripe_direction is not None:
            return search.given(self._settings.stripe_direction), []
        candidates = search.likely()
        return candidates, [axis for axis in search.axes() if axis not in candidates]

    def _look_for_oblique_dead_lines(self) -> None:
        detectors, known = self._detectors, self._model.dead_along
        if detectors and known and detectors not in known and dead_lines(self._patch, detectors) is not None:
            self._model = replace(self._model, dead_along=(*known, detectors))
            self._masks = self._model.masks(self._patch)

    def _choose_among(self, candidates: list[StraightLines], spares: list[StraightLines]) -> Separated:
        """Straight things in the scene can outshine its stripes, so each direction is put to the real test."""
        separated = self._model.separated(self._patch, self._masks)
        if len(candidates) == 1 and not candidates[0].is_oblique:
            return separated
        for group in (candidates, spares):
            # Split lines are short, and short lines are easier to mistake.
            whole = [replace(detectors, split=1) for detectors in group]
            powers = [self._power(self._stripes(detectors, separated, with_gain=False)[0]) for detectors in whole]
            if any(powers):
                best = group[int(np.argmax(powers))]
                if best == self._detectors:
                    return separated
                self._detectors = best
                self._refit_subspace(separated)
                return self._model.separated(self._patch, self._masks)
        # Faint stripes that only whole lines will show are likelier along an axis.
        self._detectors = next((way for way in candidates + spares if not way.is_oblique), self._detectors)
        return separated

    def _power(self, stripes: Stripes | None) -> float:
        if stripes is None:
            return 0.0
        subspace = self._model.subspace
        return float(np.log1p(np.square(stripes.strength(subspace) / subspace.noise)).sum())

    def _improve(self, separated: Separated, index: int) -> Separated:
        stripes = None
        if self._detectors is not None:
            # Gain is costly to look for, and shows by the second round if it is there.
            stripes, mean = self._stripes(self._detectors, separated, with_gain=index < 2 or self._model.has_gain)
        self._scene.progress.check()
        if index or stripes is None or separated.unknown is not None:
            # Where there are no stripes, line means are the scene's and belong in the basis.
            self._refit_subspace(separated, by_line=stripes is not None)
        if stripes is not None:
            self._model = self._model.with_mean(mean)
        model = self._model = replace(self._model, stripes=stripes)
        self._scene.progress.check()
        search = ImpulseSearch(
            model.subspace, model.prior, model.destriped(self._patch, self._masks), self._masks.missing
        )
        if self._settings.remove_sparse:
            if model.impulses is not None:
                search.run(model.impulses)
            self._scene.progress.check()
            impulses = fit_impulses(search, model.impulses, np.sqrt(self._settings.lambda2 / USUAL_LAMBDA2))
            self._scene.progress.check()
            search.run(impulses)
            self._model = replace(model, impulses=impulses)
        return search.finish()

    def _refit_subspace(self, separated: Separated, by_line: bool = True) -> None:
        last, patch, detectors = self._model.subspace, self._patch, self._detectors if by_line else None
        bands, filled, unknown = len(last.mean), separated.filled, separated.unknown
        subspace = fit_subspace(last, filled, unknown, None if detectors is None else detectors.lines(patch))
        if detectors is not None and bands > FEW_BANDS and subspace.rank > bands // 6:
            # Stripes that change along their line pass for components of the scene. Short stretches hide them.
            self._scene.progress.check()
            stretch = (patch.rows if detectors.step_axis else patch.columns) // _STRETCH
            labels = detectors.index(patch.rows, patch.columns) * (stretch.max() + 1) + stretch
            stretches = Groups(np.unique(labels, return_inverse=True)[1].reshape(labels.shape))
            local = fit_subspace(last, filled, unknown, stretches, keep_slopes=False)
            if local.rank < _SWAMPED * subspace.rank:
                subspace = local
        self._scene.progress.check()
        rescaled = separated.filled
        if subspace.needs_neighbours:
            rescaled = rescaled * (last.noise / subspace.noise).astype(np.float32)[:, None, None]
        self._model = replace(self._model, subspace=subspace, prior=fit_prior(subspace, rescaled, self._masks.valid))

    def _is_linear(self, separated: Separated) -> bool:
        """With steady offsets and Gaussian noise alone, no part depends on another, so one round is exact."""
        unknown, valid = separated.unknown, self._masks.valid
        if self._model.has_gain or self._model.has_drift:
            return False
        outside = len(separated.filled) * np.count_nonzero(~valid)
        return unknown is None or np.count_nonzero(unknown) - outside < 5e-5 * (unknown.size - outside)

    def _is_within_noise(self, change: np.ndarray) -> bool:
        """Whether a change is small beside the noise that stays in the coefficient images anyway."""
        subspace = self._model.subspace
        whitened = change * (self._start.model.subspace.noise / subspace.noise)[:, None]
        return bool(np.square(whitened).sum(0).mean() < _SETTLED * subspace.rank)

    def _image(self, separated: Separated) -> np.ndarray:
        """Some pixels of the low-rank image, on a scale that does not change from round to round."""
        subspace, valid = self._model.subspace, self._masks.valid
        # Whole diagonals, which a transposed scene shares.
        diagonals = (self._patch.rows + self._patch.columns) % max(np.count_nonzero(valid) // 1000, 1)
        picked = separated.filled[:, valid & (diagonals == diagonals[valid].min())]
        image = subspace.expand(subspace.project(picked)) * (subspace.noise / self._start.model.subspace.noise)[:, None]
        return image - image.mean(1, keepdims=True)

    def _stripes(
        self, detectors: StraightLines, separated: Separated, with_gain: bool
    ) -> tuple[Stripes | None, np.ndarray]:
        self._scene.progress.check()
        terms, valid = self._settings.stripe_rank_along, self._masks.valid
        model = self._model
        surveyor = surveyor_for(
            model.subspace, model.stripes, detectors, self._patch, separated.filled, valid, terms, with_gain
        )
        sums: Sums = {}
        add_up(sums, detectors, surveyor.sums(self._patch, separated, valid))
        self._scene.progress.check()
        stripes, mean = fit_stripes(sums, surveyor, self._model.stripes, self._scene.progress)
        return self._model.unless_rougher(stripes, self._patch, self._masks), mean
