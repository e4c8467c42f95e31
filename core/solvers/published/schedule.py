"""Chooses the penalty beta of each iteration from the residuals so far, and says when to stop.

The ranks and p < 1 make the problem non-convex. At a fixed beta the iterates therefore come near a minimum and then
circle it, the more widely the lower beta is; but only a low beta lets them travel. So beta is held while the residuals
fall, as in the method of multipliers, and raised once they stall, which closes the circle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

# Well under the data term's curvature, which is the share of values that S leaves alone: a tenth under heavy noise.
HELD_PENALTY = 0.05
# The data term's greatest curvature. Above it the penalty rules, and the image has all but stopped.
STIFF_PENALTY = 1.0
HIGHEST_PENALTY = 1e6
GROWTH, STIFF_GROWTH = 1.2, 1.5
# The residuals have stalled when their sum over a window is above this share of their sum over the window before.
STALLED = 0.75
# Z and its multiplier swing with a period near 2 pi / sqrt(beta) iterations, and a trough must not pass for a stall.
SHORTEST_WINDOW = 25
# S lets the image move by lambda2 an iteration, so a window has to last until it can have moved this far.
WINDOW_TRAVEL = 0.5
_USUAL_HOLD = 2.5  # windows; only the progress bar relies on it


@dataclass(frozen=True)
class Residuals:
    """What one iteration leaves, each as a share of the energy of X."""

    violation: float  # of the constraints X = Z and DZ = F
    change: float  # in X: the measure of line 11

    @property
    def larger(self) -> float:
        return max(self.violation, self.change)


class Schedule:
    """Ask `next_penalty` before each iteration and `record` after it, until `finished`."""

    def __init__(self, tolerance: float, limit: int, lambda2: float | None) -> None:
        self.penalty = HELD_PENALTY  # of the coming iteration
        self.residuals: list[float] = []  # the larger of the two, for each iteration so far
        self._tolerance, self._limit = tolerance, limit
        self._window = max(SHORTEST_WINDOW, round(WINDOW_TRAVEL / lambda2) if lambda2 else 0)
        self._stalled = False
        # While the iterates circle they are far from their centre, so no run may end at the held penalty.
        self._latest_rise = limit - math.ceil(_iterations_to_close(HELD_PENALTY))

    @property
    def next_penalty(self) -> float:
        """That of the iteration after the coming one."""
        if self._held:
            return self.penalty
        return min(self.penalty * (GROWTH if self.penalty < STIFF_PENALTY else STIFF_GROWTH), HIGHEST_PENALTY)

    def record(self, residuals: Residuals) -> None:
        held, self.penalty = self._held, self.next_penalty
        self.residuals.append(residuals.larger)
        if held and len(self.residuals) >= 2 * self._window:
            before, last = self.residuals[-2 * self._window : -self._window], self.residuals[-self._window :]
            self._stalled = sum(last) > STALLED * sum(before) or max(last) <= self._tolerance

    @property
    def finished(self) -> bool:
        return self._settled or len(self.residuals) >= self._limit

    @property
    def converged(self) -> bool:
        """False too where the limit cut the hold short: a rising penalty settles any image, right or wrong."""
        return self._stalled and self._settled

    @property
    def share_done(self) -> float:
        """A forecast, for the progress bar."""
        done = len(self.residuals)
        hold = max(_USUAL_HOLD * self._window - done, self._window / 5) if self._held else 0
        return done / min(done + hold + max(_iterations_to_close(self.penalty), 1), self._limit)

    @property
    def _held(self) -> bool:
        return not self._stalled and len(self.residuals) < self._latest_rise

    @property
    def _settled(self) -> bool:
        return self.penalty > STIFF_PENALTY and self.residuals[-1] <= self._tolerance


def _iterations_to_close(penalty: float) -> float:
    """To a hundred times the stiff penalty, by when the residuals are under the usual tolerance."""
    soft = max(math.log(STIFF_PENALTY / penalty, GROWTH), 0)
    return soft + math.log(100 * STIFF_PENALTY / max(penalty, STIFF_PENALTY), STIFF_GROWTH)
