"""Tests for your own CI. Installing ezf-hil gives pytest the two fixtures and the marker."""

import numpy as np
import pytest

import hil


@pytest.mark.hil_lab("desk", "air.snr_db=20", "link.frames=5")
def test_the_ber_stays_under_its_limit(loopback_lab):
    assert hil.run(loopback_lab).ber_with_lost < 1e-3


@pytest.mark.hil_lab("desk", "link.frames=30", faults=["slip:bcu0.1@0.7s"])
def test_the_link_comes_back_after_a_slip(emulated_radios):
    result = hil.run(emulated_radios.lab)
    assert [list(slip.radios) for slip in result.slips] == [["bcu[0].radios[1]"]]
    assert result.ber < 1e-3


def test_a_pyadi_script_hears_its_tone(emulated_radios):
    import adi

    uris = emulated_radios.emulator.uris
    sender, receiver = adi.ad9361(uris[0]), adi.ad9361(uris[-1])
    for radio in (sender, receiver):
        radio.sample_rate = 1_920_000
        radio.tx_lo = radio.rx_lo = 2_450_000_000
    sender.dds_single_tone(240_000, 0.1)
    spectrum = np.abs(np.fft.fft(receiver.rx()[0]))
    tone_hz = np.fft.fftfreq(len(spectrum), 1 / 1.92e6)[spectrum.argmax()]
    assert tone_hz == pytest.approx(240e3, abs=50e3)  # like real ones, the two clocks differ
