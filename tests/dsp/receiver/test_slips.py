import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.frame.header import Header
from dsp.receiver.estimation import Sounding
from dsp.receiver.slips import SlipMonitor
from tests.dsp.signals import gaussian, small_layout

LAYOUT = small_layout(radio_antennas=(1, 3, 2, 2))
PORTS = np.repeat(range(4), LAYOUT.radio_antennas)
quick = settings(max_examples=25, deadline=None, derandomize=True)


def check_after(delays, turns=0.0):
    """What the monitor says once each port has been delayed and turned."""
    monitor, before = SlipMonitor(LAYOUT), gaussian(np.random.default_rng(1), 2, 8, 1)
    before = before / np.abs(before) * np.ones(192)
    angles = np.reshape(turns, (-1, 1)) - 2 * np.pi * np.outer(delays, LAYOUT.data_frequencies)
    for counter, channel in enumerate([before, before * np.exp(1j * angles)]):
        sounding = Sounding(channel.astype(np.complex64), 1e-12, 1e-12, np.ones(8))
        check = monitor.check(Header(counter, 0, False, 0, 0), sounding, True)
    return check


@given(st.floats(-16, 16), st.integers(0, 3), st.integers(2, 100))
@quick
def test_a_late_radio_is_named_whatever_the_common_delay(common, radio, late):
    assert check_after(common + late * np.equal(PORTS, radio)).slipped == {radio}


@given(st.integers(-64, 64), st.floats(0, 1))
@quick
def test_a_turn_is_measured_against_the_whole_array(quarters, turn):
    turns = turn * (PORTS == 0)
    check = check_after(np.full(8, quarters / 4), turns)
    assert not check.slipped
    assert check.turn_rad == pytest.approx(turn - np.angle(np.exp(1j * turns).sum()), abs=1e-4)
