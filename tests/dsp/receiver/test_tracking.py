import numpy as np
import pytest
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.receiver.tracking import derotate, track_tones
from tests.dsp.signals import gaussian, small_layout

TONES = small_layout().tone_subcarriers
quick = settings(max_examples=30, deadline=None, derandomize=True)
tracks = st.integers(1, 3), st.integers(30, 500), st.floats(-0.5, 0.5), st.floats(-1e-3, 1e-3)


def rotation(symbols, turn, slope, wander=0.0):
    time = np.arange(symbols) - (symbols - 1) / 2
    return np.exp(1j * (np.outer(time, turn + slope * TONES) + np.reshape(wander, (-1, 1))))


@given(*tracks)
@quick
def test_derotation_undoes_a_track(antennas, symbols, turn, slope):
    rng = np.random.default_rng(symbols)
    cells, wander = gaussian(rng, antennas, symbols, 11), rng.normal(size=symbols)
    found = derotate(cells.astype(np.complex64), TONES, turn, slope, wander)
    np.testing.assert_allclose(found * rotation(symbols, turn, slope, wander), cells[..., :8], 1e-5)


@given(*tracks)
@quick
def test_turn_and_slope_are_measured(antennas, symbols, turn, slope):
    tones = gaussian(np.random.default_rng(symbols), antennas, 1, 8) * rotation(
        symbols, turn, slope
    )
    track = track_tones(tones.astype(np.complex64), TONES)
    assert (track.turn_rad, track.slope_rad) == pytest.approx((turn, slope), abs=1e-7)
    assert track.intact


@given(*tracks)
@quick
def test_the_wander_is_the_phase_filtered_by_octaves(antennas, symbols, turn, slope):
    rng = np.random.default_rng(symbols)
    walk = 0.01 * rng.normal(size=symbols).cumsum()
    tones = rotation(symbols, turn, slope, walk) + 0.1 * gaussian(rng, antennas, symbols, 8)
    track = track_tones(tones.astype(np.complex64), TONES)

    steady = tones / rotation(symbols, track.turn_rad, track.slope_rad)
    mean = steady.mean(axis=1, keepdims=True)
    steps = np.sum(np.abs(np.diff(steady, axis=1)) ** 2, axis=(0, 2))
    variance = np.median(steps) / (4 * mean.size * np.sum(np.abs(mean) ** 2))
    spectrum = scipy.fft.dct(np.angle(np.sum(mean.conj() * steady, axis=(0, 2))), norm="ortho")
    for octave in np.split(spectrum, [edge for edge in 2 ** np.arange(2, 9) if edge < symbols]):
        octave *= max(0, 1 - variance / np.mean(octave**2))
    np.testing.assert_allclose(track.wander_rad, scipy.fft.idct(spectrum, norm="ortho"), atol=1e-5)


@given(st.integers(8, 88), st.sampled_from([0, -1, np.exp(0.3j * TONES)]))
@quick
def test_tones_that_vanish_or_jump_are_damage(symbol, change):
    tones = 1 + 0.05 * gaussian(np.random.default_rng(symbol), 2, 96, 8).astype(np.complex64)
    assert track_tones(tones, TONES).intact
    tones[:, symbol:] *= change
    assert not track_tones(tones, TONES).intact
