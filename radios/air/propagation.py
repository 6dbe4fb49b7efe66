"""A MIMO channel applied to a stream, by overlap-save convolution."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Signal = NDArray[np.complex64]


class Propagation:
    """Filters (transmit antennas, samples) into (receive antennas, samples)."""

    def __init__(self, taps_at: Callable[[float], Signal]) -> None:
        """`taps_at(time_s)` gives (taps, receive antennas, transmit antennas)."""
        self._taps_at = taps_at
        self._time_s: float | None = None
        self._response: Signal  # (FFT bins, receive antennas, transmit antennas)
        self._history: Signal  # the last inputs, which later outputs still depend on

    def apply(self, signal: Signal, time_s: float) -> Signal:
        """Filter the next samples with the channel as it stands at `time_s`."""
        if time_s != self._time_s:
            self._load(time_s)
        size, overlap, count = len(self._response), self._history.shape[1], signal.shape[1]
        hop = size - overlap
        padded = np.zeros((len(signal), overlap + -(-count // hop) * hop), np.complex64)
        padded[:, :overlap] = self._history
        padded[:, overlap : overlap + count] = signal
        self._history = padded[:, count : count + overlap].copy()

        blocks = sliding_window_view(padded, size, axis=1)[:, ::hop]
        spectrum = scipy.fft.fft(blocks.transpose(2, 0, 1), axis=0)  # (size, antennas, blocks)
        received = scipy.fft.ifft((self._response @ spectrum).transpose(1, 2, 0))
        return received[:, :, overlap:].reshape(len(received), -1)[:, :count]

    def _load(self, time_s: float) -> None:
        taps = self._taps_at(time_s)
        if self._time_s is None:
            self._history = np.zeros((taps.shape[2], len(taps) - 1), np.complex64)
        size = max(128, 1 << (4 * len(taps) - 1).bit_length())  # at most a quarter is overlap
        self._response = scipy.fft.fft(taps, size, axis=0)
        self._time_s = time_s
