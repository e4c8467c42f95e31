"""Everything that is global to a scene, and how it takes one patch apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.image.subspace import Subspace
from ...model.sample import Patch
from ...model.sparse.impulses import Impulses, ImpulseSearch, Separated
from ...model.sparse.masks import Masks, find_masks
from ...model.sparse.stuck_values import StuckValues
from ...model.stripes.border_pixels import reassign_border_pixels
from ...model.stripes.detector_map import StraightLines
from ...model.stripes.tensor import Stripes


@dataclass(frozen=True)
class Model:
    stuck: StuckValues
    dead_along: tuple[StraightLines, ...]
    subspace: Subspace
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
        return replace(self, subspace=replace(self.subspace, mean=mean))

    def masks(self, patch: Patch) -> Masks:
        return find_masks(patch, self.stuck, self.dead_along)

    def destriped(self, patch: Patch, masks: Masks) -> np.ndarray:
        """The whitened values less the stripes, and 0 where missing."""
        whitened = self._less_mapped_stripes(patch, masks)
        if self.stripes is not None and self.stripes.detectors.is_oblique:
            pixels, further = self._border_pixels(self.stripes, whitened, patch, masks)
            whitened.reshape(len(whitened), -1)[:, pixels] -= further
        return whitened

    def stripe_layer(self, patch: Patch, masks: Masks) -> np.ndarray:
        """The stripes in the input's units."""
        if self.stripes is None:
            return np.zeros_like(patch.values)
        layer = self.stripes.layer(patch)
        if self.stripes.detectors.is_oblique:
            pixels, further = self._border_pixels(self.stripes, self._less_mapped_stripes(patch, masks), patch, masks)
            layer.reshape(len(layer), -1)[:, pixels] += further * self.subspace.noise[:, None]
        if masks.saturated is not None:
            np.copyto(layer, 0, where=masks.saturated)
        return layer

    def _less_mapped_stripes(self, patch: Patch, masks: Masks) -> np.ndarray:
        whitened = self.subspace.whiten(patch.values)
        if self.stripes is not None:
            self.stripes.take_from(whitened, patch, self.subspace)
        if masks.missing is not None:
            np.copyto(whitened, 0, where=masks.missing)
        return whitened

    def _border_pixels(
        self, stripes: Stripes, whitened: np.ndarray, patch: Patch, masks: Masks
    ) -> tuple[np.ndarray, np.ndarray]:
        labels = stripes.detectors.index(patch.rows, patch.columns)
        first = max(labels.min() - 1, 0)
        table = (stripes.series[0][:, first : labels.max() + 2] / self.subspace.noise[:, None]).astype(np.float32)
        return reassign_border_pixels(self.subspace, self.prior, table, labels - first, whitened, masks.missing)

    def unless_rougher(self, stripes: Stripes | None, patch: Patch, masks: Masks) -> Stripes | None:
        """The stripes, unless taking them off raises the gradient term. With few bands that is the last word."""
        if stripes is None or not self.subspace.needs_neighbours:
            return stripes
        axis = stripes.detectors.step_axis + 1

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
        search = ImpulseSearch(self.subspace, self.prior, whitened, masks.missing)
        if self.impulses is not None:
            search.run(self.impulses)
        return search.finish()
