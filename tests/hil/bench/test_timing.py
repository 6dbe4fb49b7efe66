import resource

import numpy as np
import pytest

from hil import heap
from hil.bench import groups, timing
from hil.bench.rows import Row


def test_works_take_turns_and_the_shortest_time_of_each_counts():
    now, order = [0.0], []

    def work(name, durations):
        def call():
            order.append(name)
            now[0] += durations.pop(0)

        return call

    works = work("a", [3, 1, 2]), work("b", [4, 6, 5])
    assert timing.best_seconds(*works, rounds=3, clock=lambda: now[0]) == [1, 4]
    assert "".join(order) == "ababab"


def test_the_peak_is_of_what_is_held_at_once():
    peak = timing.peak_bytes(lambda: [np.ones(10**6, np.uint8).sum() for _ in range(5)])
    assert peak == pytest.approx(10**6, rel=0.2)


def test_nan_agrees_with_nothing():
    with pytest.raises(RuntimeError, match="x: the results differ"):
        timing.require_agreement("x", [0, np.nan], [0, 0], 1)


@pytest.mark.skipif(not heap.IS_GLIBC, reason="only glibc's heap is given room")
def test_a_rival_has_no_page_faults_for_its_temporary_arrays(monkeypatch):
    def rows():
        np.ones(1 << 26, np.uint8)
        before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        for _ in range(4):
            np.ones(1 << 26, np.uint8)
        yield Row("faults", resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before, "")

    monkeypatch.setitem(groups.GROUPS, "design", groups.Group("", rows, has_rival=True))
    assert groups.measure("design")[0].value < 32  # one array is 32 huge pages
