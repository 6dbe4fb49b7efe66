"""Transforms of any length, along the last axis, of complex64 and in that precision.

They give the bits of `scipy.fft`, by which old recordings were decoded, but spare a short run the
tenth of its time that SciPy takes to import. Both libraries call pocketfft.
"""

import numpy as np

# The functions of np.fft that do not scale their result go by way of double precision.
from numpy.fft import _pocketfft_umath as pocketfft  # type: ignore[attr-defined]
from numpy.typing import NDArray


def fft(samples: NDArray[np.complex64], size: int | None = None) -> NDArray[np.complex64]:
    """X[k] = Σₙ x[n]·exp(−2πj·k·n / size), with `samples` padded to `size`."""
    spectrum = np.empty((*samples.shape[:-1], size or samples.shape[-1]), np.complex64)
    return pocketfft.fft(samples, np.float32(1), out=spectrum)


def ifft(spectrum: NDArray[np.complex64], scale: float | None = None) -> NDArray[np.complex64]:
    """x[n] = scale·Σₖ X[k]·exp(2πj·k·n / size). By default, it undoes `fft`."""
    factor = np.float32(1 / spectrum.shape[-1] if scale is None else scale)
    return pocketfft.ifft(spectrum, factor, out=np.empty(spectrum.shape, np.complex64))


def fast_size(least: int) -> int:
    """The first size from `least` on that has no prime factor above 11."""
    size = max(least, 1)
    while pow(2 * 3 * 5 * 7 * 11, size.bit_length(), size):
        size += 1
    return size
