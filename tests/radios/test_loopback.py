import numpy as np
import pytest

from dsp.channels import FadingChannel
from radios.air import Air, Impairments
from radios.loopback import Loopback
from radios.protocol import RadioSpec, Tuning
from tests.dsp.signals import as_complex, gaussian

RATE, CARRIER = 1.92e6, 2.45e9
TUNING = Tuning(CARRIER, RATE, RATE, -20, 30)
SPECS = [RadioSpec("bcu", 0, 0, 2), RadioSpec("user", 0, 0, 2)]
WIRES = np.eye(2)[None]
COUNT = 1 << 15


def words_of(signal):
    return np.rint(np.stack([signal.real.T, signal.imag.T], axis=-1) * 2048).astype(np.int16)


def through(signal, taps=WIRES, *, seed=1, uplink=False, tuning=TUNING, **faults):
    """What the far radio reads of `signal` (antennas, samples), and the air."""
    channel = FadingChannel(taps[None].astype(np.complex64))
    air = Air(SPECS, tuning, channel, Impairments(**faults), seed)
    loopback = Loopback(air, uplink=uplink)
    sender, receiver = loopback.radios[:: -1 if uplink else 1]
    sender.write(words_of(np.pad(signal, ((0, 0), (0, loopback.lead_samples)))))
    return as_complex(receiver.read(signal.shape[1])), air


def tone(frequency=0.125):
    return 0.1 * np.exp(2j * np.pi * frequency * np.arange(COUNT)) * np.ones((2, 1))


def line_db(signal, frequency, reference=0.125):
    spectrum = np.abs(np.fft.fft(signal[0]))
    line = spectrum[round(frequency * COUNT)] + 1e-12
    return 20 * np.log10(line / spectrum[round(reference * COUNT)])


def noise_like():
    return as_complex(words_of(0.1 * gaussian(np.random.default_rng(1), 2, COUNT)))


@pytest.mark.parametrize("uplink", [False, True])
def test_the_air_is_a_convolution_and_reciprocal(uplink):
    taps, signal = gaussian(np.random.default_rng(2), 9, 2, 2), noise_like()
    received, _ = through(signal, taps, uplink=uplink)
    paths = taps.swapaxes(1, 2) if uplink else taps
    expected = np.array(
        [sum(np.convolve(signal[t], paths[:, r, t])[:COUNT] for t in (0, 1)) for r in (0, 1)]
    )
    scale = np.vdot(expected, received).real / np.vdot(expected, expected).real
    assert scale > 0
    np.testing.assert_allclose(received, scale * expected, atol=0.75 / 2048)


def test_noise_has_the_power_that_was_asked_for():
    received, _ = through(tone(), noise_power=1e-3)
    gain = np.vdot(tone(), received) / np.vdot(tone(), tone())
    assert np.mean(np.abs(received / gain - tone()) ** 2) == pytest.approx(1e-3, rel=0.03)


def test_streams_start_at_their_drawn_delays():
    signal = noise_like()
    received, air = through(signal, start_delay_s=5e-3)
    lag = np.abs(np.fft.ifft(np.fft.fft(received[0]) * np.fft.fft(signal[0]).conj())).argmax()
    assert lag == (air.start_delays[0, 0] - air.start_delays[1, 1]) % COUNT != 0


def test_a_clock_moves_the_carrier_and_the_sample_rate_alike():
    received, _ = through(tone(0.3), user_clock_ppm=(40.0,))
    phase = np.unwrap(np.angle(received[0, 100:]))
    frequency = np.polyfit(np.arange(len(phase)), phase, 1)[0] / (2 * np.pi)
    assert frequency == pytest.approx((0.3 - 40e-6 * CARRIER / RATE) / (1 + 40e-6), abs=1e-8)


def test_phase_noise_has_its_rms_at_each_end():
    received, _ = through(tone(), phase_noise_deg=2)
    assert np.degrees(np.angle(received / tone()).std()) == pytest.approx(2 * 2**0.5, rel=0.1)


def test_iq_imbalance_leaves_an_image():
    images = [line_db(through(tone(), seed=s, iq_imbalance_db=0.5)[0], -0.125) for s in range(6)]
    both_ends_alike = 20 * np.log10(2 * np.tanh(0.5 * np.log(10) / 40))
    assert max(images) == pytest.approx(both_ends_alike, abs=0.5)


def test_a_receiver_adds_its_dc_offset():
    received, _ = through(0 * tone(), 1e-6 * WIRES, dc_offset_dbfs=-40, noise_power=1e-3)
    assert 20 * np.log10(np.abs(received.mean(axis=1))) == pytest.approx([-40, -40], abs=1)


def test_each_seed_has_its_own_phase_and_repeats_exactly():
    faults = {"lo_phase": True, "noise_power": 1e-5, "phase_noise_deg": 1}
    first, again, other = (through(tone(), seed=seed, **faults)[0] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert abs(np.angle(np.vdot(first, other))) > 0.1


def test_converters_saturate_rather_than_wrap():
    quiet, _ = through(tone(0.01))
    loud, _ = through(tone(0.01), tuning=Tuning(CARRIER, RATE, RATE, -20, 70))
    np.testing.assert_allclose(loud.real, np.clip(100 * quiet.real, -1, 1), atol=0.03)


def test_coarse_converters_use_only_their_top_bits():
    received, _ = through(noise_like(), converter_bits=6)
    assert set(np.unique(received.real * 2048 % 64)) == {0}
    assert received.std() > 0.03


def test_a_transmitter_that_runs_dry_is_counted():
    air = Air(SPECS, TUNING, FadingChannel(WIRES[None].astype(np.complex64)), Impairments(), 1)
    sender, receiver = Loopback(air).radios
    assert not receiver.read(100).any()
    assert sender.status().underflows == 1
