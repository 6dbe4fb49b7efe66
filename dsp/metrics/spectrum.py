"""The power spectrum of a stream, from a sample of it."""

import numpy as np
from numpy.typing import NDArray

from dsp.lanes.fft import Fft

BINS = 512
STRIDE = 16 * BINS  # one stretch in sixteen is looked at, which costs next to nothing


class Spectrum:
    def __init__(self) -> None:
        self._window = np.hanning(BINS).astype(np.complex64)
        self._bins = np.arange(BINS) - BINS // 2
        self._fft = Fft(BINS, self._bins)
        self._sum = np.zeros(BINS)
        self._count = 0

    def add(self, samples: NDArray[np.complex64]) -> None:
        """Take the next `samples` (antennas, n), where full scale is 1."""
        starts = range(0, samples.shape[1] - BINS + 1, STRIDE)
        stretches = np.empty((len(starts), len(samples), BINS), np.complex64)
        for start, stretch in zip(starts, stretches, strict=True):
            np.multiply(samples[:, start : start + BINS], self._window, out=stretch)
        spectra = self._fft.analyze(stretches.reshape(1, -1, BINS))[0]
        self._sum += np.square(np.abs(spectra)).sum(axis=0)
        self._count += len(spectra)

    def power_dbfs(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Frequencies in cycles per sample, rising, and the mean power in each of their bins."""
        power = self._sum / (max(1, self._count) * BINS * (self._window @ self._window).real)
        return self._bins / BINS, 10 * np.log10(power + 1e-20)
