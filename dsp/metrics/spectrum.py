"""The power spectrum of a stream, from a sample of it."""

import numpy as np
from numpy.typing import NDArray

from dsp.lanes.fft import Fft

BINS = 512
STRIDE = 16 * BINS  # one stretch in sixteen is looked at, which costs next to nothing
BATCH = 32  # stretches that are transformed together


class Spectrum:
    def __init__(self) -> None:
        self._window = np.hanning(BINS).astype(np.complex64)
        self._bins = np.arange(BINS) - BINS // 2
        self._fft = Fft(BINS, self._bins)
        self._sum = np.zeros(BINS)
        self._count = 0
        self._waiting: list[NDArray[np.complex64]] = []

    def add(self, samples: NDArray[np.complex64]) -> None:
        """Take the next `samples` (antennas, n), where full scale is 1."""
        starts = range(0, samples.shape[1] - BINS + 1, STRIDE)
        self._waiting += [samples[:, start : start + BINS].copy() for start in starts]
        self._count += len(starts) * len(samples)
        if len(self._waiting) * len(samples) >= BATCH:
            self._sum, self._waiting = self._total(), []

    def power_dbfs(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Frequencies in cycles per sample, rising, and the mean power in each of their bins."""
        power = self._total() / (max(1, self._count) * BINS * (self._window @ self._window).real)
        return self._bins / BINS, 10 * np.log10(power + 1e-20)

    def _total(self) -> NDArray[np.float64]:
        if not self._waiting:
            return self._sum
        spectra = self._fft.analyze(np.concatenate(self._waiting)[None] * self._window)[0]
        return self._sum + np.square(np.abs(spectra)).sum(axis=0)
