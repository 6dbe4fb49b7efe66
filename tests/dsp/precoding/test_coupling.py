import numpy as np
import pytest

import dsp
from dsp.precoding import SCHEMES, schedule
from dsp.precoding.coupling import design_coupling
from tests.dsp.precoding.reference import rayleigh


def assert_is_channel_times_weights(channel, scheme, bcus, **options):
    coupling = design_coupling(channel, scheme, bcus, 2, snr_db=0, **options)
    precoder = dsp.design_precoder(channel, scheme, bcus, 2, snr_db=0, **options)
    equivalent = precoder.equalizers.conj().mT @ channel.astype(complex)
    gains = equivalent.reshape(len(channel), -1, channel.shape[-1]) @ precoder.weights
    np.testing.assert_allclose(coupling.gains, gains, atol=1e-5 * np.abs(gains).max())
    np.testing.assert_array_equal(coupling.equalizers, precoder.equalizers)
    assert coupling.fronthaul == precoder.fronthaul
    return coupling


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("bcus", [[3, 9], [32, 32]])
def test_the_gains_are_those_of_the_weights_leakage_included(scheme, bcus):
    assert_is_channel_times_weights(rayleigh(1, 19, 3, 3, sum(bcus)), scheme, bcus)


@pytest.mark.parametrize("scheme", ["apd", "ezf", "fd", "mrt"])
@pytest.mark.parametrize("is_loaded", [False, True])
def test_the_gains_are_right_with_and_without_the_compiled_loop(scheme, is_loaded, monkeypatch):
    monkeypatch.setattr(schedule, "is_loaded", lambda: is_loaded)
    assert_is_channel_times_weights(rayleigh(1, 3, 2, 2, 12), scheme, 3)


def test_a_quantized_bus_leaks():
    coupling = assert_is_channel_times_weights(rayleigh(1, 5, 3, 2, 12), "apd", 2, bus_bits=4)
    assert np.abs(np.triu(coupling.gains, 1)).max() > 0.01


@pytest.mark.parametrize("scheme", ["apd", "fd"])
def test_correlated_users_are_redone_in_float64(scheme):
    channel = rayleigh(1, 20, 3, 2, 16)
    channel[7, 1] = channel[7, 0] + 1e-3 * channel[7, 1]
    assert assert_is_channel_times_weights(channel, scheme, 2).fronthaul.apart["redo"] > 0


def test_a_singular_channel_is_named_and_one_that_is_not_finite_refused():
    channel = rayleigh(1, 20, 3, 2, 12)
    channel[7, 1] = channel[7, 0]
    with pytest.warns(dsp.SingularChannelWarning, match="1 of 20 .* number 7"):
        assert_is_channel_times_weights(channel, "apd", 2)
    channel[3, 0, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"index \(3, 0, 0, 0\)"):
        design_coupling(channel, "apd", 2, 2)
