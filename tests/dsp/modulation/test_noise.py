import numpy as np
import pytest

from dsp.channels.fading import complex_gaussian
from dsp.modulation import noise


@pytest.mark.parametrize("shape", [(1,), (3, 5), (1000, 1000)])  # the last has 500 in the tail
def test_the_noise_is_numpys_bit_for_bit(shape):
    seed = np.random.SeedSequence(7)
    expected = complex_gaussian(np.random.default_rng(seed), shape)
    np.testing.assert_array_equal(noise.complex_noise(seed, shape), expected)


def test_too_few_random_words_change_nothing(monkeypatch):
    seed = np.random.SeedSequence(8)
    expected = noise.complex_noise(seed, (5000,))
    monkeypatch.setattr(noise, "WORDS_PER_NUMBER", 0.01)
    np.testing.assert_array_equal(noise.complex_noise(seed, (5000,)), expected)
