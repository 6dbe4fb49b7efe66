import contextlib
import threading
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.lanes import threads
from dsp.lanes.threads import CALLER, TAKEN, all_finish_soon, next_part, share


def parts(progress, thread, matrices, size):
    first, count = next_part(progress, thread, 0, matrices, size)
    while count:
        yield range(first, first + count)
        first, count = next_part(progress, thread, count, matrices, size)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 300), st.integers(1, 40), st.integers(1, 6), st.randoms())
def test_each_matrix_is_handed_out_once_in_whatever_order_threads_ask(matrices, size, count, rng):
    progress, taken = np.zeros(TAKEN + count, np.int64), []
    asking = [parts(progress, thread, matrices, size) for thread in range(count)]
    while asking:
        thread = rng.choice(asking)
        if (part := next(thread, None)) is None:
            asking.remove(thread)
        else:
            assert len(part) <= size
            taken += part
    assert sorted(taken) == list(range(matrices))
    assert all_finish_soon(progress, matrices)


def test_the_caller_takes_over_from_a_thread_that_never_starts():
    released, taken = threading.Event(), []
    threads.pool(1).submit(released.wait)

    def work(progress, thread):
        taken.extend((thread, len(part)) for part in parts(progress, thread, 40, 16))
        return all_finish_soon(progress, 40)

    try:
        share(work, 2, None)
    finally:
        released.set()
    assert taken == [(CALLER, 16), (CALLER, 4), (CALLER, 16), (CALLER, 4)]


def test_the_caller_waits_for_a_part_that_outlasts_its_polling():
    has_part, gave_up, done = threading.Event(), threading.Event(), []

    def work(progress, thread):
        if thread == CALLER:
            has_part.wait()
        for part in parts(progress, thread, 2, 1):
            if thread != CALLER:
                has_part.set()
                gave_up.wait()
                threading.Event().wait(0.05)
            done.extend(part)
        is_finished = all_finish_soon(progress, 2)
        gave_up.set()
        return is_finished

    share(work, 2, None)
    assert done == [0, 1]


@pytest.mark.parametrize("is_interrupted", [False, True])
def test_other_threads_hold_the_arrays_only_after_an_interrupt(is_interrupted):
    released, used = threading.Event(), [np.zeros(1)]
    alive = weakref.ref(used[0])

    def work(progress, thread):
        if thread == CALLER and is_interrupted:
            raise KeyboardInterrupt
        return thread == CALLER or released.wait()

    with contextlib.suppress(KeyboardInterrupt):
        share(work, 2, used.pop())
    is_held = alive() is not None
    released.set()
    assert is_held == is_interrupted
