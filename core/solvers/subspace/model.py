"""Everything that is global to a scene, and how it takes one patch apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.image.subspace import Spectrum
from ...model.sample import Patch
from ...model.sparse.impulses import Impulses, Search, Separated
from ...model.sparse.stuck_values import StuckValues, dead_lines
from ...model.stripes.border_pixels import stray_stripes
from ...model.stripes.detector_map import Geometry
from ...model.stripes.tensor import Stripes
from ...numerics.filters import any_known


@dataclass(frozen=True)
class Masks:
    """Values that say nothing about the scene. Each is None where there are none."""

    gaps: np.ndarray | None  # no data
    saturated: np.ndarray | None
    missing: np.ndarray | None  # those two, and dead lines and stuck values
    valid: np.ndarray  # height x width: pixels with a value that is not missing

    @property
    def inside(self) -> np.ndarray:
        """Height x width: pixels with data, sound or not."""
        return np.ones_like(self.valid) if self.gaps is None else any_known(self.gaps)

    def faults(self, unknown: np.ndarray | None) -> np.ndarray | None:
        """The unknown values that are sparse noise."""
        for excuse in (self.gaps, self.saturated):
            if unknown is not None and excuse is not None:
                unknown = unknown & ~excuse
        return unknown


def find_masks(patch: Patch, stuck: StuckValues, dead_along: tuple[Geometry, ...]) -> Masks:
    # A NaN poisons the minimum, which costs less than a mask.
    gaps = np.isnan(patch.values) if np.isnan(patch.values.min()) else None
    saturated, missing = stuck.saturated(patch.values), None
    for mask in (gaps, saturated, stuck.struck(patch.values), *(dead_lines(patch, way) for way in dead_along)):
        if mask is not None and mask.any():
            missing = mask if missing is None else missing | mask
    valid = np.ones(patch.values.shape[1:], bool) if missing is None else any_known(missing)
    return Masks(gaps, saturated, missing, valid)


@dataclass(frozen=True)
class Model:
    stuck: StuckValues
    dead_along: tuple[Geometry, ...]
    spectrum: Spectrum
    prior: np.ndarray  # see `fit_prior`
    impulses: Impulses | None = None
    stripes: Stripes | None = None

    @property
    def has_gain(self) -> bool:
        return self.stripes is not None and self.stripes.gain is not None

    @property
    def has_drift(self) -> bool:
        return self.stripes is not None and len(self.stripes.series) > 1

    def with_mean(self, mean: np.ndarray) -> Model:
        return replace(self, spectrum=replace(self.spectrum, mean=mean))

    def masks(self, patch: Patch) -> Masks:
        return find_masks(patch, self.stuck, self.dead_along)

    def destriped(self, patch: Patch, masks: Masks) -> np.ndarray:
        """The whitened values less the stripes, and 0 where missing."""
        whitened = self._less_mapped_stripes(patch, masks)
        if self.stripes is not None and self.stripes.geometry.is_oblique:
            pixels, further = self._strays(self.stripes, whitened, patch, masks)
            whitened.reshape(len(whitened), -1)[:, pixels] -= further
        return whitened

    def stripe_layer(self, patch: Patch, masks: Masks) -> np.ndarray:
        """The stripes in the input's units."""
        if self.stripes is None:
            return np.zeros_like(patch.values)
        layer = self.stripes.layer(patch)
        if self.stripes.geometry.is_oblique:
            pixels, further = self._strays(self.stripes, self._less_mapped_stripes(patch, masks), patch, masks)
            layer.reshape(len(layer), -1)[:, pixels] += further * self.spectrum.noise[:, None]
        if masks.saturated is not None:
            np.copyto(layer, 0, where=masks.saturated)
        return layer

    def _less_mapped_stripes(self, patch: Patch, masks: Masks) -> np.ndarray:
        whitened = self.spectrum.whiten(patch.values)
        if self.stripes is not None:
            self.stripes.take_from(whitened, patch, self.spectrum)
        if masks.missing is not None:
            np.copyto(whitened, 0, where=masks.missing)
        return whitened

    def _strays(
        self, stripes: Stripes, whitened: np.ndarray, patch: Patch, masks: Masks
    ) -> tuple[np.ndarray, np.ndarray]:
        labels = stripes.geometry.index(patch.rows, patch.columns)
        first = max(labels.min() - 1, 0)
        table = (stripes.series[0][:, first : labels.max() + 2] / self.spectrum.noise[:, None]).astype(np.float32)
        return stray_stripes(self.spectrum, self.prior, table, labels - first, whitened, masks.missing)

    def believable(self, stripes: Stripes | None, patch: Patch, masks: Masks) -> Stripes | None:
        """The stripes, unless taking them off raises the gradient term. With few bands that is the last word."""
        if stripes is None or not self.spectrum.is_crowded:
            return stripes
        axis = stripes.geometry.step_axis + 1

        def roughness(trial: Stripes | None) -> float:
            whitened = replace(self, stripes=trial).destriped(patch, masks)
            if masks.missing is not None:
                whitened[masks.missing] = np.nan
            return float(np.nansum(np.sqrt(np.sqrt(np.square(np.diff(whitened, axis=axis)) + 1)), dtype=float))

        return stripes if roughness(stripes) <= roughness(None) else None

    def separated(self, patch: Patch, masks: Masks) -> Separated:
        whitened = self.destriped(patch, masks)
        if masks.missing is None and self.impulses is None:
            return Separated(whitened, None)
        search = Search(self.spectrum, self.prior, whitened, masks.missing)
        if self.impulses is not None:
            search.run(self.impulses)
        return search.finish()
