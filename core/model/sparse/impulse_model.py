"""What is expected of impulses in a scene: how often they strike each band, and beyond what surprise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..image.subspace import Subspace
from .prediction import Predictor, innovation_at

# The rate assumed where none was seen, so that a gross spike outside the sample is still caught.
RAREST = 1e-8


@dataclass(frozen=True)
class Impulses:
    """What to expect of a band's surprise: a value less its prediction, in standard deviations of that difference."""

    scale: np.ndarray  # the usual size of the surprise
    limit: np.ndarray  # the multiple of that above which a value is an impulse
    rate: np.ndarray  # the share of values that are impulses
    dark_spikes: bool = False  # whether dips in one pixel and a few bands strike all over the spectrum

    def bounds(self, predictor: Predictor) -> np.ndarray:
        """Bands x 1: the misfit below which no known value is an impulse."""
        return np.asarray((self.limit * self.scale)[:, None] * predictor.slack, np.float32)

    def may_strike(
        self, subspace: Subspace, prior: np.ndarray, whitened: np.ndarray, missing: np.ndarray | None
    ) -> bool:
        """A quick look, which spares most of a sound scene the medians of a search among few bands."""
        if not subspace.needs_neighbours or self.rate.max() > RAREST or min(whitened.shape[1:]) < 3:
            return True
        predictor = Predictor(subspace, prior)
        # The other half is left for the ground's own step, which could hide part of an impulse's.
        suspects = predictor.abrupt(whitened, self.bounds(predictor) / 2)
        misfit = predictor.misfit(innovation_at(subspace, whitened, missing, suspects))
        return bool((np.abs(misfit) > self.bounds(predictor)).any())
