import numpy as np
import pytest

from dsp.alignment.beacon import Beacons
from dsp.alignment.listener import BeaconListener
from tests.dsp.signals import as_complex, impair, noise_power, small_layout

LAYOUT = small_layout(radio_antennas=(1, 1, 1, 1))
BEACONS = Beacons(LAYOUT, 65536, "test")
CARRIER = 2.45e9 / 1.92e6
DELAYS = [0, 9000, -20000, 12345]


def listen(snr_db, clocks_ppm=(0, 0, 0, 0), beacons=BEACONS):
    rng = np.random.default_rng(2)
    record = impair(np.zeros((1, 0)), rng, noise=noise_power(LAYOUT, snr_db))[:, :16384]
    for radio, (delay, ppm) in enumerate(zip(DELAYS, clocks_ppm, strict=True)):
        sent = np.roll(as_complex(beacons.words(radio, 1, 18)), delay, axis=1)
        record += impair(sent, rng, frequency=ppm * 1e-6 * CARRIER, clock_ppm=-ppm, lead=0)[
            :, :16384
        ]
    return BeaconListener(BEACONS, record, 50000, 0.15, CARRIER).hear(range(5))


@pytest.mark.parametrize(("snr_db", "ppm"), [(30, 0), (30, -95), (-10, 40)])
def test_each_radio_is_timed_to_a_sample(snr_db, ppm):
    arrivals = listen(snr_db, [ppm] * 4)
    assert sorted(arrivals) == [0, 1, 2, 3]
    found = [arrivals[radio].delay for radio in range(4)]
    np.testing.assert_allclose(found, DELAYS, atol=0.6)


def test_each_radio_has_its_own_frequency():
    clocks_ppm = [3, 3.02, 14.3, -20]
    arrivals = listen(20, clocks_ppm)
    for radio, ppm in enumerate(clocks_ppm):
        error = arrivals[radio].frequency - ppm * 1e-6 * CARRIER
        assert abs(error) < 4 * arrivals[radio].frequency_error < 0.005e-6 * CARRIER


def test_beacons_of_another_alignment_and_noise_are_not_heard():
    assert listen(30, beacons=Beacons(LAYOUT, 65536, "earlier")) == {}
    assert listen(-60) == {}


def test_antennas_that_hear_the_same_do_not_make_up_a_beacon():
    record = np.repeat(as_complex(BEACONS.words(0, 1, 18))[:, :16384], 4, axis=0)
    listener = BeaconListener(BEACONS, record.astype(np.complex64), 50000, 0.15, CARRIER)
    assert list(listener.hear(range(30))) == [0]
