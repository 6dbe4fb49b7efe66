import numpy as np
import pytest
import scipy.fft

from dsp.sampling.fourier import fast_size, fft, ifft


@pytest.mark.parametrize("size", [None, 288, 512])
def test_transforms_are_those_of_double_precision_up_to_rounding(size):
    x = np.random.default_rng(0).normal(size=(2, 3, 548)).astype(np.float32).view(np.complex64)
    assert fft(x, size).dtype == ifft(x).dtype == np.complex64
    np.testing.assert_allclose(fft(x, size), scipy.fft.fft(x.astype(complex), size), atol=1e-4)
    np.testing.assert_allclose(ifft(x), scipy.fft.ifft(x.astype(complex)), atol=1e-6)
    np.testing.assert_allclose(ifft(x, 1), scipy.fft.ifft(x, norm="forward"), atol=1e-4)


@pytest.mark.skipif(not hasattr(scipy.fft, "_pocketfft"), reason="this SciPy has another FFT")
@pytest.mark.parametrize("period", [80, 144, 288, 320, 1096])
def test_transforms_give_the_bits_by_which_release_0_1_found_its_preambles(period):
    x = np.random.default_rng(0).normal(size=(2, 21, 2 * period)).astype(np.float32).view("c8")
    np.testing.assert_array_equal(fft(x), scipy.fft.fft(x))
    np.testing.assert_array_equal(ifft(x), scipy.fft.ifft(x))


def test_fast_sizes_are_scipys():
    sizes = [*range(1, 2000), 65537, 1_000_003]
    assert list(map(fast_size, sizes)) == list(map(scipy.fft.next_fast_len, sizes))
