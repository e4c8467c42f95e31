import threading

import pytest

from lrtdahl.core.numerics.helpers import helped, shared


def thread_of(_):
    return threading.get_ident()


def test_items_are_worked_on_at_once_and_come_back_in_order():
    meeting = threading.Barrier(2, timeout=30)

    def work(item):
        meeting.wait()
        return item, set(shared(thread_of, range(5))) == {threading.get_ident()}

    with helped(2):
        assert shared(work, range(6)) == [(item, True) for item in range(6)]


def test_without_helpers_the_caller_does_it_all():
    with helped(1):
        assert set(shared(thread_of, range(5))) == {threading.get_ident()}
    with helped(3):
        assert set(shared(thread_of, range(5), threads=1)) == {threading.get_ident()}
    assert set(shared(thread_of, range(5))) == {threading.get_ident()}


@pytest.mark.parametrize("fails_here", [False, True])
def test_a_failure_on_either_thread_is_raised(fails_here):
    meeting, caller = threading.Barrier(2, timeout=30), threading.get_ident()

    def work(_):
        meeting.wait()
        if (threading.get_ident() == caller) == fails_here:
            raise KeyError

    with helped(2), pytest.raises(KeyError):
        shared(work, range(2))
