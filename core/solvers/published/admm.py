"""Algorithm 1 of the paper, on a float32 cube of bands x rows x columns scaled to [0, 1], with vertical stripes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import SolverError
from ...numerics.differences import difference, difference_adjoint, solve_smoothing
from ...numerics.shrinkage import generalised_soft_threshold, soft_threshold
from ...numerics.slabs import Slabs
from ...numerics.tucker import Tucker, decompose
from ...progress import Progress
from .schedule import Residuals, Schedule

STRIPE_SHRINKAGE = 0.005
# Times the input's energy: no run that is going anywhere comes near it.
_DIVERGED = 1e4

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Problem:
    """Eq. 11. Each triple runs bands, rows, columns."""

    image_ranks: tuple[int, int, int]
    stripe_ranks: tuple[int, int, int] | None  # None leaves the stripe term out
    exponents: Triple
    weights: Triple
    lambda1: float
    lambda2: float | None  # None leaves the sparse term out


class Admm:
    """The variables of Eq. 12. `observed` is taken over, and where `missing` is set it follows the estimate."""

    def __init__(
        self, observed: np.ndarray, missing: np.ndarray | None, problem: Problem, slabs: Slabs, progress: Progress
    ) -> None:
        def zeros() -> np.ndarray:
            return np.zeros(observed.shape, observed.dtype)

        self.image, self.stripes, self.sparse = zeros(), zeros(), zeros()  # X, B, S
        self._observed, self._smooth = observed, zeros()  # Y, Z
        self._image_multiplier = zeros()  # Lambda 1
        self._axes = [axis for axis in range(3) if problem.weights[axis] and observed.shape[axis] > 1]
        self._step_multipliers = {axis: zeros() for axis in self._axes}  # Lambda 2
        # F is only ever read as D'(beta F - Lambda 2) in Eq. 19, so that one array is kept in place of three.
        self._step_pull = zeros()
        self._image_tucker: Tucker | None = None
        self._stripe_tucker: Tucker | None = None
        self._missing, self._problem, self._slabs, self._progress = missing, problem, slabs, progress
        self._penalty = 0.0  # beta
        self._band_size = observed[0].size
        # Where no spectral rank pushes a stripe out of X, only its two edges do, and B has to cost less than they.
        limited = problem.image_ranks[0] <= len(observed) / 2
        self._stripe_shrinkage = STRIPE_SHRINKAGE if limited else min(problem.lambda1 / 2, STRIPE_SHRINKAGE)
        self._input_energy = sum(slabs.each(lambda bands: _energy(observed[bands]), len(observed), self._band_size))

    def run(self, schedule: Schedule) -> None:
        """Lines 4 to 11."""
        self._penalty, done = schedule.penalty, 0.0
        # While Z is 0 so is X, so the count starts with the first X that is not.
        self._update_all_but_image(self._penalty)
        while not schedule.finished:
            done = max(done, schedule.share_done)
            self._progress.advance(done)
            change, size = self._update_image()
            violation = self._update_all_but_image(schedule.next_penalty)
            schedule.record(Residuals(violation / size, change / size) if size else Residuals(1.0, 1.0))

    def _update_all_but_image(self, next_penalty: float) -> float:
        """Returns the energy by which the constraints are missed."""
        self._update_smooth()
        violation = self._update_steps(next_penalty)
        self._update_stripes()
        violation += sum(self._slabs.each(self._update_sparse_and_multiplier, len(self.image), self._band_size))
        self._penalty = next_penalty
        return violation

    def _update_image(self) -> tuple[float, float]:
        """Eq. 14 and 15. Returns the energy of the change in X, and of X before it."""
        target = self._smooth  # Z is not read again before Eq. 19 replaces it

        def aim(bands: slice) -> None:
            target[bands] -= self._image_multiplier[bands] / self._penalty

        def replace(bands: slice) -> tuple[float, float]:
            old = self.image[bands]
            return _energy(image[bands] - old), _energy(old)

        self._slabs.each(aim, len(target), self._band_size)
        self._image_tucker = self._decompose(target, self._problem.image_ranks, self._image_tucker)
        image = self._image_tucker.expand(self._progress, self._slabs.workers)
        change, size = map(sum, zip(*self._slabs.each(replace, len(image), self._band_size)))
        self.image = image
        if not change + size <= _DIVERGED * self._input_energy:
            raise _diverged()
        return change, size

    def _update_smooth(self) -> None:
        """Eq. 19."""
        penalty = self._penalty

        def right_side(bands: slice) -> None:
            side = np.multiply(self.image[bands], penalty, out=self._smooth[bands])
            side += self._unexplained(bands, self.stripes, self.sparse)
            side += self._image_multiplier[bands]
            side += self._step_pull[bands]

        self._slabs.each(right_side, len(self.image), self._band_size)
        solve_smoothing(self._smooth, 1 + penalty, [penalty * w**2 for w in self._problem.weights], self._slabs)

    def _update_steps(self, next_penalty: float) -> float:
        """Eq. 22, and the second line of Eq. 29, which nothing in between reads. Returns the energy of DZ - F."""
        problem, penalty = self._problem, self._penalty

        def along(axis: int, where: tuple[slice, ...]) -> float:
            weight, multiplier = problem.weights[axis], self._step_multipliers[axis][where]
            gap = difference(self._smooth[where], axis)
            gap *= weight
            target = multiplier * (1 / penalty)
            target += gap
            steps = generalised_soft_threshold(target, problem.lambda1 / penalty, problem.exponents[axis])
            gap -= steps
            multiplier += np.multiply(gap, penalty, out=target)
            steps *= next_penalty
            steps -= multiplier
            steps *= weight
            self._step_pull[where] += difference_adjoint(steps, axis)
            return _energy(gap)

        def spatial(bands: slice) -> float:
            self._step_pull[bands] = 0
            return sum(along(axis, (bands,)) for axis in self._axes if axis)

        def spectral(rows: slice) -> float:
            return along(0, (slice(None), rows))

        gaps = self._slabs.each(spatial, len(self.image), self._band_size)
        if 0 in self._axes:
            gaps += self._slabs.each(spectral, self.image.shape[1], self.image[:, 0].size)
        return sum(gaps)

    def _update_stripes(self) -> None:
        """Eq. 24 and 25. The norm on B acts as a soft threshold on its core, which keeps its ranks."""
        ranks = self._problem.stripe_ranks
        if ranks is None:
            return

        def aim(bands: slice) -> None:
            self.stripes[bands] = self._unexplained(bands, self._smooth, self.sparse)

        self._slabs.each(aim, len(self.stripes), self._band_size)
        fit = self._stripe_tucker = self._decompose(self.stripes, ranks, self._stripe_tucker)
        core = soft_threshold(fit.core, self._stripe_shrinkage * math.sqrt(self.stripes.shape[1]))
        self.stripes = Tucker(core, fit.factors).expand(self._progress, self._slabs.workers)

    def _update_sparse_and_multiplier(self, bands: slice) -> float:
        """Eq. 28, and the first line of Eq. 29. Returns the energy of X - Z."""
        smooth = self._smooth[bands]
        if self._missing is not None:
            np.copyto(self._observed[bands], smooth + self.stripes[bands], where=self._missing[bands])
        if self._problem.lambda2 is not None:
            self.sparse[bands] = soft_threshold(
                self._unexplained(bands, self._smooth, self.stripes), self._problem.lambda2
            )
        gap = self.image[bands] - smooth
        self._image_multiplier[bands] += self._penalty * gap
        return _energy(gap)

    def _unexplained(self, bands: slice, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        rest = self._observed[bands] - first[bands]
        rest -= second[bands]
        return rest

    def _decompose(self, target: np.ndarray, ranks: tuple[int, int, int], start: Tucker | None) -> Tucker:
        try:
            return decompose(target, ranks, start, progress=self._progress, workers=self._slabs.workers)
        except np.linalg.LinAlgError as error:
            raise _diverged() from error


def _energy(values: np.ndarray) -> float:
    return float(np.einsum("ijk,ijk->ij", values, values).sum(dtype=float))


def _diverged() -> SolverError:
    return SolverError(
        "The published solver diverged: lower LAMBDA1 or the gradient weights, or use the default method."
    )
