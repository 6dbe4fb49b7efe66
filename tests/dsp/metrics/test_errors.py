import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import bdtr, bdtrc

from dsp.metrics.errors import ErrorTally


def tally_of(bits, errors):
    tally = ErrorTally()
    tally.add(bits, errors)
    return tally


def test_no_bits_give_no_ber():
    assert tally_of(0, 0) == ErrorTally()
    assert ErrorTally().ber is None
    assert ErrorTally().interval() == (0, 1)


def test_no_errors_give_an_upper_bound():
    assert tally_of(10**5, [0] * 10).interval() == (0, pytest.approx(1 - 0.025**1e-6))


def test_evenly_spread_errors_get_the_exact_binomial_interval():
    low, high = tally_of(1000, [1] * 50).interval()
    assert bdtrc(49, 50_000, low) == pytest.approx(0.025)
    assert bdtr(50, 50_000, high) == pytest.approx(0.025)


def test_the_errors_of_a_lone_cluster_count_as_one_burst():
    low, high = tally_of(10**6, 1000).interval()
    assert (low, high) == pytest.approx((0.0253e-3, 5.57e-3), rel=0.01)


@pytest.mark.parametrize(("clusters", "shape"), [(20, 2.0), (200, 0.2), (30, 1e6)])
def test_the_interval_covers_the_truth_with_or_without_bursts(clusters, shape):
    rng = np.random.default_rng(1)
    counts = rng.binomial(10_000, rng.gamma(shape, 0.005 / shape, (500, clusters)))
    intervals = np.array([tally_of(10_000, errors).interval() for errors in counts])
    assert 0.93 <= np.mean((intervals[:, 0] < 0.005) & (intervals[:, 1] > 0.005)) <= 0.99


CLUSTER = st.integers(1, 2**40).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n)))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(CLUSTER, min_size=1, max_size=8))
def test_merging_equals_adding_and_the_interval_holds_the_ber(clusters):
    whole = tally_of(*zip(*clusters, strict=True))
    assert sum((tally_of(*cluster) for cluster in clusters[::-1]), ErrorTally()) == whole
    low, high = whole.interval()
    assert 0 <= low <= whole.ber <= high <= 1


def test_more_errors_than_bits_are_refused():
    with pytest.raises(ValueError, match="between 0 and bits"):
        tally_of(10, 11)
