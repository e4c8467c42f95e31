"""Fitting everything global: noise, basis, impulses and stripes, each in turn until they settle."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...blocks import Window
from ...progress import Progress
from ...settings import USUAL_LAMBDA2
from .bearing import Bearings
from .impulses import Separated, fit_impulses, without_impulses
from .lines import Geometry, Groups
from .local import spread_into
from .model import Masks, Model
from .sample import Sample
from .scene import Scene
from .spectrum import fit_spectrum
from .stripe_fit import fit_stripes
from .stripe_sums import PatchSums, Sums, Surveyor, add_up, fit_gauge
from .stripes import Stripes

_USUAL_ROUNDS = 6
_MOST_TERMS = 32


@dataclass(frozen=True)
class Fitted:
    model: Model
    geometry: Geometry | None  # the likeliest lines, even where they hold no stripes
    separated: Separated  # the sample
    convergence: tuple[float, ...]


class Fitter:
    """Works on the sample, and on the whole scene for the stripes."""

    def __init__(self, scene: Scene, sample: Sample, model: Model, masks: Masks) -> None:
        self._scene, self._sample, self._model, self._masks = scene, sample, model, masks
        self._settings, self._patch = scene.settings, sample.patch
        self._geometry: Geometry | None = None
        self._pivot: np.ndarray | None = None

    def fit_sample(self, progress: Progress) -> Fitted:
        self._start(progress.part(0, 0.4))
        changes: list[float] = []
        limit = self._settings.max_iterations or _USUAL_ROUNDS
        separated = self._model.separated(self._patch, self._masks)
        image = self._image(separated)
        for index in range(limit):
            progress.advance(0.4 + 0.6 * index / limit)
            self._improve(separated, is_first=not index)
            progress.check()
            separated = self._model.separated(self._patch, self._masks)
            last, image = image, self._image(separated)
            changes.append(float(np.square(image - last).sum() / max(np.square(last).sum(), 1e-30)))
            if changes[-1] <= self._settings.tolerance or self._is_linear(separated):
                break
        return Fitted(self._model, self._geometry, separated, tuple(changes))

    def _start(self, progress: Progress) -> None:
        """Finds the lines and the first spectrum. Missing values take their neighbours' until there is a basis."""
        masks, settings = self._masks, self._settings
        self._first_spread = self._model.spectrum.noise
        bearings = Bearings(self._scene, self._sample, self._model, masks) if settings.remove_stripes else None
        candidates: list[Geometry] = []
        if bearings is not None and settings.stripe_direction is not None:
            candidates = [bearings.geometry(settings.stripe_direction, is_exact=True)]
        elif bearings is not None:
            candidates = [bearings.geometry(angle) for angle in bearings.likely()]
        spares = [] if bearings is None or settings.stripe_direction is not None else bearings.axes()
        spare_axes = [Geometry(self._scene.rows, self._scene.columns, angle) for angle in spares]
        del bearings
        self._geometry = next(iter(candidates + spare_axes), None)
        progress.advance(0.5)

        whitened = self._model.destriped(self._patch, masks)
        if masks.missing is not None:
            whitened = spread_into(whitened, ~masks.missing, 3)
        self._refit_spectrum(Separated(whitened, masks.missing), self._geometry, added_noise=0)
        progress.advance(0.8)
        if len(candidates) != 1 or spare_axes:
            self._choose_among(candidates, [axis for axis in spare_axes if axis not in candidates])

    def _choose_among(self, candidates: list[Geometry], spares: list[Geometry]) -> None:
        """Straight things in the scene can outshine its stripes, so each direction is put to the real test."""
        separated = self._model.separated(self._patch, self._masks)
        for group in (candidates, spares):
            found = [self._sample_stripes(geometry, separated, with_gain=False)[0] for geometry in group]
            powers = [self._power(stripes) for stripes in found]
            if any(powers):
                best = group[int(np.argmax(powers))]
                if best != self._geometry:
                    self._geometry = best
                    self._refit_spectrum(separated, best)
                return

    def _power(self, stripes: Stripes | None) -> float:
        if stripes is None:
            return 0.0
        steady = stripes.series[0] / self._model.spectrum.noise[:, None]
        return float(np.log1p(100 * np.square(steady).mean(1)).sum())

    def _improve(self, separated: Separated, is_first: bool) -> None:
        stripes = None
        if self._geometry is not None:
            stripes, mean = self._sample_stripes(self._geometry, separated, with_gain=True)
        if not is_first or stripes is None or separated.unknown is not None:
            # Where there are no stripes, line means are the scene's and belong in the basis.
            self._refit_spectrum(separated, None if stripes is None else self._geometry)
        if stripes is not None:
            self._model = self._model.with_mean(mean)
        model = self._model = replace(self._model, stripes=stripes)
        if self._settings.remove_sparse:
            strictness = np.sqrt(self._settings.lambda2 / USUAL_LAMBDA2)
            whitened = model.destriped(self._patch, self._masks)
            impulses = fit_impulses(model.spectrum, model.impulses, whitened, self._masks.missing, strictness)
            self._model = replace(model, impulses=impulses)

    def _refit_spectrum(self, separated: Separated, geometry: Geometry | None, added_noise: float = 1) -> None:
        known = np.ones(separated.filled.shape, bool) if separated.unknown is None else ~separated.unknown
        lines = None if geometry is None else geometry.lines(self._patch)
        spectrum = fit_spectrum(self._model.spectrum, separated.filled, known, lines, added_noise)
        model = replace(self._model, spectrum=spectrum)
        whitened = model.destriped(self._patch, self._masks) if spectrum.is_crowded else separated.filled
        prior = without_impulses(spectrum, whitened, self._masks.missing).prior
        self._model = replace(model, impulses=replace(model.impulses, prior=prior))

    def _is_linear(self, separated: Separated) -> bool:
        """With steady offsets and Gaussian noise alone, no part depends on another and one round is exact."""
        stripes, unknown = self._model.stripes, separated.unknown
        if stripes is not None and (stripes.gain is not None or len(stripes.series) > 1):
            return False
        valid = self._masks.valid
        return unknown is None or np.count_nonzero(unknown[:, valid]) < 1e-5 * len(unknown) * np.count_nonzero(valid)

    def _image(self, separated: Separated) -> np.ndarray:
        """Some pixels of the low-rank image, on a scale that does not change from round to round."""
        spectrum = self._model.spectrum
        pixels = np.flatnonzero(self._masks.valid)
        picked = separated.filled.reshape(len(spectrum.mean), -1)[:, pixels[:: max(len(pixels) // 1000, 1) | 1]]
        image = spectrum.expand(spectrum.project(picked)) * spectrum.noise[:, None] + spectrum.mean[:, None]
        return (image - image.mean(1, keepdims=True)) / self._first_spread[:, None]

    def _surveyor(self, geometry: Geometry, separated: Separated, with_gain: bool, segments: int = 8) -> Surveyor:
        spectrum = self._model.spectrum
        gauge, calm, pivot = fit_gauge(spectrum, geometry, self._patch, separated.filled, self._masks.valid)
        stripes = self._model.stripes
        if stripes is not None and stripes.gain is not None:
            pivot = (stripes.pivot - spectrum.mean) / spectrum.noise
        segments = max(segments, 2 * (self._terms or 0))
        return Surveyor(spectrum, geometry, segments, gauge, calm, pivot if with_gain else None)

    @property
    def _terms(self) -> int | None:
        given = self._settings.stripe_rank_along
        return None if given is None else min(given, _MOST_TERMS)

    def _sample_stripes(self, geometry: Geometry, separated: Separated, with_gain: bool) -> tuple[Stripes | None, np.ndarray]:
        self._scene.progress.check()
        surveyor = self._surveyor(geometry, separated, with_gain)
        sums: Sums = {}
        add_up(sums, geometry, surveyor.sums(self._patch, separated, self._masks.valid))
        return fit_stripes(sums, surveyor, self._model.stripes, self._terms)

    def scene_passes(self, fitted: Fitted) -> int:
        """How often the scene must be read for its stripes."""
        model = fitted.model
        if self._sample.is_whole or fitted.geometry is None:
            return 0
        if model.stripes is None:
            # With few bands, whole lines can show stripes that the sample is too short for.
            return int(model.spectrum.is_crowded)
        if model.impulses.rate.max() > 1e-3 or np.isfinite(model.stuck.impulses).any():
            return 3
        return 1 if model.stripes.gain is None and self._is_linear(fitted.separated) else 2

    def fit_scene(self, fitted: Fitted, progress: Progress) -> Model:
        """The model with the stripes of every line of the scene."""
        passes, geometry, model = self.scene_passes(fitted), fitted.geometry, fitted.model
        if not passes or geometry is None:
            return model
        length = self._scene.rows * self._scene.columns * geometry.split // geometry.count
        with_gain = model.stripes is not None and model.stripes.gain is not None
        drifts = model.stripes is not None and len(model.stripes.series) > 1
        segments = int(np.clip(length // 256, 8, 16)) * 2 if drifts else 8
        surveyor = self._surveyor(geometry, fitted.separated, with_gain, segments)
        impulses, stripes = model.impulses, None
        for index in range(passes):
            # Until the stripes are off, they would be taken for impulses.
            searching = impulses if index else replace(impulses, limit=np.full_like(impulses.limit, np.inf))
            current = replace(model, impulses=searching, stripes=stripes)
            sums: Sums = {}
            for part in self._scene.each_block(
                lambda window, current=current: self._block_sums(current, surveyor, window),  # type: ignore[misc]
                progress.part(index / passes, (index + 1) / passes),
            ):
                if part is not None:
                    add_up(sums, geometry, part)
            stripes, mean = fit_stripes(sums, replace(surveyor, spectrum=model.spectrum), stripes, self._terms)
            model = model.with_mean(mean)
        return replace(model, stripes=stripes)

    def _block_sums(self, model: Model, surveyor: Surveyor, window: Window) -> PatchSums | None:
        # One more pixel across the lines gives the step into the next block.
        axis, grown = surveyor.geometry.step_axis, list(window)
        grown[axis] = slice(window[axis].start, min(window[axis].stop + 1, self._scene.cube.shape[1 + axis]))
        patch = self._scene.patch((grown[0], grown[1]))
        masks = model.masks(patch)
        if not masks.valid.any():
            return None
        own = tuple(slice(span.stop - span.start) for span in window)
        return surveyor.sums(patch, model.separated(patch, masks), masks.valid, own)
