import math

import numpy as np
import pytest

from dsp.channels.fading import complex_gaussian
from dsp.metrics.theory import awgn_ber, zero_forcing_ber
from dsp.modulation.qam import count_bit_errors, demodulate, modulate


def q(x):
    return math.erfc(x / math.sqrt(2)) / 2


def test_qpsk_and_16qam_have_their_textbook_formulas():
    assert awgn_ber(10, 2) == pytest.approx(q(math.sqrt(10)))
    x = math.sqrt(10 / 5)
    assert awgn_ber(10, 4) == pytest.approx((3 * q(x) + 2 * q(3 * x) - q(5 * x)) / 4)
    assert zero_forcing_ber(20, 2, 1, 1) == pytest.approx((1 - math.sqrt(50 / 51)) / 2)


@pytest.mark.parametrize(("bits", "snr_db"), [(6, 5), (6, 17), (8, 10), (8, 23)])
def test_dense_constellations_match_a_count(bits, snr_db):
    rng = np.random.default_rng(0)
    sent = rng.integers(0, 2**bits, 200_000, np.uint8)
    heard = modulate(sent, bits) + complex_gaussian(rng, sent.shape) * 10 ** (-snr_db / 20)
    counted = count_bit_errors(sent, demodulate(heard, bits)) / (sent.size * bits)
    assert counted == pytest.approx(awgn_ber(snr_db, bits), rel=0.015)


def test_zero_forcing_is_the_mean_over_inverted_channels():
    channels = complex_gaussian(np.random.default_rng(0), (20_000, 3, 5))
    gains = 1 / np.sum(np.abs(np.linalg.pinv(channels)) ** 2, axis=1)
    mean = awgn_ber(14 + 10 * np.log10(gains / 3), 4).mean()
    assert zero_forcing_ber(14, 4, antennas=5, users=3) == pytest.approx(mean, rel=0.02)
