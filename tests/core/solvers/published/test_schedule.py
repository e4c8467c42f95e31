import numpy as np
import pytest

from lrtdahl.core.solvers.published.schedule import HELD_PENALTY, STIFF_PENALTY, Residuals, Schedule


def followed(residuals, limit=500, lambda2=0.02):
    """The schedule, and its penalties, where `residuals(iteration, penalty)` gives the violation and the change."""
    schedule, penalties = Schedule(1e-6, limit, lambda2), []
    while not schedule.finished:
        penalties.append(schedule.penalty)
        promised = schedule.next_penalty
        schedule.record(Residuals(*residuals(len(penalties), schedule.penalty)))
        assert schedule.penalty == promised
    return schedule, np.array(penalties)


def falling_until(last):
    return lambda iteration, penalty: [0.95 ** min(iteration, last) * (HELD_PENALTY / penalty) ** 2] * 2


@pytest.mark.parametrize("last", [20, 60, 150])
def test_the_penalty_is_held_for_as_long_as_the_residuals_fall(last):
    schedule, penalties = followed(falling_until(last))
    assert last < np.count_nonzero(penalties == HELD_PENALTY) < last + 50
    assert schedule.converged
    assert schedule.residuals[-1] <= 1e-6


def test_a_low_lambda2_slows_the_image_and_is_waited_for():
    assert np.count_nonzero(followed(falling_until(1), lambda2=0.002)[1] == HELD_PENALTY) >= 450


@pytest.mark.parametrize("residuals", [(1e-3, 0), (0, 1e-3)])
def test_one_small_residual_does_not_stop_it(residuals):
    schedule, penalties = followed(lambda *_: residuals, limit=90)
    assert len(penalties) == 90
    assert not schedule.converged


def test_residuals_of_zero_stop_it_once_the_penalty_is_stiff():
    schedule, penalties = followed(lambda *_: (0, 0))
    assert schedule.converged
    assert penalties[-1] < STIFF_PENALTY < schedule.penalty


def test_a_low_limit_cuts_the_hold_and_not_the_rise_and_does_not_count_as_converged():
    schedule, penalties = followed(falling_until(150), limit=90)
    assert penalties[-1] > STIFF_PENALTY
    assert schedule.residuals[-1] <= 1e-6
    assert not schedule.converged
