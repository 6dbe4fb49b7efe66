import numpy as np
import pytest
from scipy.special import j0

from dsp.channels import indoor, rayleigh
from dsp.channels.delays import LEAD_SAMPLES, delay_taps

BAND = np.linspace(-0.39, 0.39, 79)


def desk(seed, **options):
    options = {"delay_spread_s": 300e-9} | options
    return indoor(np.random.default_rng(seed), 2, 2, [4, 4], 1.92e6, **options)


def test_fractional_taps_are_a_delay_across_the_band():
    delays = np.linspace(0, 3, 25)
    taps = delay_taps(delays)
    response = np.exp(-2j * np.pi * np.outer(BAND, np.arange(len(taps)) - LEAD_SAMPLES)) @ taps
    np.testing.assert_allclose(response, np.exp(-2j * np.pi * np.outer(BAND, delays)), atol=0.016)


def test_rayleigh_taps_are_gaussian_and_age_as_jakes_says():
    channel = rayleigh(np.random.default_rng(0), 16, 2, 128, taps=4, doppler_hz=10)
    start = channel.taps(0.3)
    assert (start.shape, start.dtype) == ((4, 32, 128), np.complex64)
    assert channel.mean_gain == pytest.approx(1, abs=0.01)
    assert np.mean(np.abs(2 * start) ** 4) == pytest.approx(2, abs=0.1)
    for lag_s in (0, 0.01, 0.038, 0.06, 0.3):
        correlation = 4 * np.mean(channel.taps(0.3 + lag_s) * start.conj())
        assert correlation == pytest.approx(j0(2 * np.pi * 10 * lag_s), abs=0.03)


def test_a_seed_starts_from_one_channel_at_any_doppler():
    still, moving = (rayleigh(np.random.default_rng(3), 2, 1, 4, doppler_hz=hz) for hz in (0, 50))
    np.testing.assert_allclose(moving.taps(0), still.taps(7), atol=1e-6)


@pytest.mark.parametrize("doppler_hz", [0, 5])
def test_indoor_is_short_selective_and_of_unit_gain(doppler_hz):
    channel = desk(1, doppler_hz=doppler_hz)
    assert len(channel.taps()) <= 20
    gains = [np.sum(np.abs(channel.taps(time_s)) ** 2) / 32 for time_s in range(300)]
    assert np.mean(gains) == pytest.approx(1, abs=0.03)
    assert np.ptp(20 * np.log10(np.abs(channel.response(BAND))), axis=0).mean() > 8


def test_indoor_has_the_delay_spread_it_is_given():
    channel = indoor(np.random.default_rng(0), 16, 2, [64], 20e6, delay_spread_s=500e-9)
    profile = np.mean(np.abs(channel.taps()) ** 2, axis=(1, 2))
    spread_samples = np.sqrt(np.cov(np.arange(profile.size), aweights=profile, bias=True))
    assert spread_samples == pytest.approx(10, rel=0.05)


def test_indoor_users_separate_on_every_subcarrier_of_every_seed():
    for seed in range(100):
        per_user = desk(seed).response(BAND).reshape(-1, 2, 2, 8)
        _, strengths, directions = np.linalg.svd(per_user)
        inverse = np.linalg.pinv(strengths[..., :1] * directions[..., 0, :])
        assert np.max(np.sum(np.abs(inverse) ** 2, axis=1)) < 2, seed  # no worse than −3 dB
