import numpy as np
import pytest

from dsp.metrics.spectrum import BINS, Spectrum


@pytest.mark.parametrize("frequency", [-0.375, 0, 0.125])
def test_a_tone_shows_at_its_frequency_with_its_power(frequency):
    spectrum = Spectrum()
    tone = 0.1 * np.exp(2j * np.pi * frequency * np.arange(20000)) * np.ones((3, 1))
    for samples in (tone, tone[:, : BINS - 1]):
        spectrum.add(samples.astype(np.complex64))
    frequencies, power_dbfs = spectrum.power_dbfs()
    assert frequencies[power_dbfs.argmax()] == frequency
    assert np.sum(10 ** (power_dbfs / 10)) == pytest.approx(0.01, rel=1e-4)
