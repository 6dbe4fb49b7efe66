import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.channels.fading import complex_gaussian
from dsp.modulation.decisions import errors_by_snr
from dsp.modulation.qam import count_bit_errors, demodulate, modulate

SNRS_DB = (-10, 12, 40)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(*[st.integers(1, most) for most in (3, 4, 3, 21)], st.sampled_from([2, 4, 6, 8]))
def test_errors_are_those_of_the_equation_written_out(batch, k, n_r, symbols, bits):
    rng = np.random.default_rng(0)
    streams = k * max(1, n_r - 1)
    gains = complex_gaussian(rng, (batch, streams, streams)) + 4 * np.eye(streams, dtype="f")
    equalizers = complex_gaussian(rng, (batch, k, n_r, streams // k))  # not orthonormal
    noise = complex_gaussian(rng, (batch, k, n_r, symbols))
    labels = rng.integers(0, 2**bits, (batch, streams, symbols), np.uint8)
    combined = (equalizers.conj().mT @ noise).reshape(labels.shape)

    counted = errors_by_snr(gains, equalizers, labels, noise, SNRS_DB, bits)
    for snr_db, errors in zip(SNRS_DB, counted, strict=True):
        scaled = np.sqrt(10 ** (snr_db / 10) / streams) * gains
        heard = scaled @ modulate(labels, bits) + combined
        decided = demodulate(heard / np.einsum("bii->bi", scaled)[..., None], bits)
        np.testing.assert_array_equal(errors, count_bit_errors(labels, decided, axis=(1, 2)))


def test_a_stream_that_gets_nothing_has_half_its_bits_wrong():
    labels = np.arange(16, dtype=np.uint8).reshape(1, 1, 16)
    one = np.ones((1, 1, 1, 1), np.complex64)
    assert errors_by_snr(0 * one[0], one, labels, one.repeat(16, -1), [100], 4) == 32
