"""The power spectrum of a stream, from a sample of it."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

BINS = 512
STRIDE = 16 * BINS  # one stretch in sixteen is looked at, which costs next to nothing


class Spectrum:
    def __init__(self) -> None:
        self._window = np.hanning(BINS).astype(np.float32)
        self._sum = np.zeros(BINS)
        self._count = 0

    def add(self, samples: NDArray[np.complex64]) -> None:
        """Take the next `samples` (antennas, n), where full scale is 1."""
        starts = np.arange(0, samples.shape[1] - BINS + 1, STRIDE)
        spectra = scipy.fft.fft(samples[:, starts[:, None] + np.arange(BINS)] * self._window)
        self._sum += (np.abs(spectra).astype(np.float64) ** 2).sum(axis=(0, 1))
        self._count += len(samples) * len(starts)

    def power_dbfs(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Frequencies in cycles per sample, rising, and the mean power in each of their bins."""
        power = self._sum / (max(1, self._count) * BINS * (self._window @ self._window))
        return np.arange(BINS) / BINS - 0.5, 10 * np.log10(scipy.fft.fftshift(power) + 1e-20)
