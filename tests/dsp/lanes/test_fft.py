import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.lanes.fft import Fft
from tests.dsp.signals import gaussian

quick = settings(max_examples=40, deadline=None, derandomize=True)
shapes = st.integers(3, 12), st.floats(0, 1), st.integers(1, 3), st.integers(0, 19)


def some_bins(rng, size, share):
    return rng.permutation(size)[: max(1, round(share * size))] - size // 2


@given(*shapes)
@quick
def test_analysis_is_numpys_fft_at_the_bins(power, share, antennas, symbols):
    rng, size = np.random.default_rng(symbols), 2**power
    bins = some_bins(rng, size, share)
    samples = gaussian(rng, antennas, symbols, size + 5).astype(np.complex64)[:, :, 3:-2]
    expected = np.fft.fft(samples.astype(complex))[:, :, bins]
    np.testing.assert_allclose(Fft(size, bins).analyze(samples), expected, atol=2e-6 * size**0.5)


@given(*shapes)
@quick
def test_synthesis_is_numpys_inverse_fft_of_the_bins(power, share, antennas, symbols):
    rng, size = np.random.default_rng(symbols), 2**power
    bins = some_bins(rng, size, share)
    cells = gaussian(rng, len(bins), antennas + 1, symbols).astype(np.complex64)[:, 1:]
    grid = np.zeros((size, antennas, symbols), complex)
    grid[bins] = cells
    expected = np.fft.ifft(grid, axis=0, norm="forward").transpose(2, 0, 1)
    np.testing.assert_allclose(Fft(size, bins).synthesize(cells), expected, atol=2e-6 * size**0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Fft(96, np.arange(4)), "power of two"),
        (lambda: Fft(8, np.arange(9)), "fewer than 9 bins"),
        (lambda: Fft(8, np.arange(4)).analyze(np.zeros((1, 1, 16), "c8")), "rows of 16"),
        (lambda: Fft(8, np.arange(4)).analyze(np.zeros((1, 1, 8), "c16")), "complex64"),
        (lambda: Fft(8, np.arange(4)).analyze(np.zeros((1, 1, 16), "c8")[..., ::2]), "contiguous"),
        (lambda: Fft(8, np.arange(4)).synthesize(np.zeros((5, 1, 1), "c8")), "5 rows"),
    ],
)
def test_what_the_kernels_would_overrun_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
