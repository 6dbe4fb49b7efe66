import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dsp.channels.fading import complex_gaussian
from dsp.metrics.symbol_link import count_errors, receive
from dsp.modulation.qam import count_bit_errors, demodulate, modulate


@settings(derandomize=True, deadline=None, max_examples=30)
@given(*[st.integers(1, most) for most in (3, 4, 3, 19, 21)], st.sampled_from([2, 4, 6, 8]))
@example(11, 16, 3, 256, 5, 4)  # in several parts
def test_errors_are_those_of_the_equation_written_out(batch, k, n_r, n_t, symbols, bits):
    rng = np.random.default_rng(0)
    streams = max(1, n_r - 1)
    channel = complex_gaussian(rng, (batch, k, n_r, n_t))
    weights = complex_gaussian(rng, (batch, n_t, k * streams))
    equalizers = complex_gaussian(rng, (batch, k, n_r, streams))  # not orthonormal
    noise = complex_gaussian(rng, (batch, k, n_r, symbols))
    labels = rng.integers(0, 2**bits, (batch, k * streams, symbols), np.uint8)
    sent = weights @ modulate(labels, bits)

    amplitude = np.sqrt(10**1.2 / (k * streams))
    combine = equalizers.conj().swapaxes(-1, -2)
    heard = (combine @ (amplitude * channel @ sent[:, None] + noise)).reshape(labels.shape)
    effective = (combine @ channel).reshape(batch, -1, n_t) @ weights
    decided = demodulate(heard / (amplitude * np.einsum("bii->bi", effective)[..., None]), bits)

    received = receive(channel, weights, equalizers, modulate(labels, bits), noise)
    counted = count_errors(labels, *received, 12, bits)
    np.testing.assert_array_equal(counted, count_bit_errors(labels, decided, axis=(1, 2)))


def test_a_stream_that_gets_nothing_has_half_its_bits_wrong():
    labels = np.arange(16, dtype=np.uint8).reshape(1, 1, 16)
    one = np.ones((1, 1, 1, 1), np.complex64)
    received = receive(0 * one, one[0], one, modulate(labels, 4), one.repeat(16, -1))
    assert count_errors(labels, *received, 100, 4) == 32
