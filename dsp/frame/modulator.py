"""From subcarriers to converter words."""

import numpy as np
from numpy.typing import NDArray

from dsp.constants import FULL_SCALE, Words
from dsp.frame.layout import FrameLayout
from dsp.jit import kernel
from dsp.lanes.fft import Fft
from dsp.sampling.words import as_pairs, take_row


def antenna_rms(backoff_db: float) -> float:
    """The size of the average antenna's signal, in converter words."""
    return FULL_SCALE * 10 ** (-backoff_db / 20)


def to_words(signal: NDArray[np.complex64]) -> Words:
    """Round and saturate `signal` (samples, antennas), which is in units of converter words."""
    parts = np.ascontiguousarray(signal)[..., None].view(np.float32)
    return np.clip(np.rint(parts), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)


def from_words(words: Words) -> NDArray[np.complex64]:
    """Return (antennas, samples), with full scale at 1."""
    signal = np.empty((words.shape[1], len(words)), np.complex64)
    _unpack(as_pairs(words), signal)
    return signal


class OfdmModulator:
    """Turns grids into frames of words, times `scale`, and counts the samples that it clips."""

    def __init__(self, layout: FrameLayout, scale: float) -> None:
        self._layout = layout
        self._scale = np.float32(scale)
        self._fft = Fft(layout.fft_size, layout.used_subcarriers)
        self.clipped_samples = 0

    def modulate(self, grid: NDArray[np.complex64]) -> Words:
        """`grid` is (antennas, used subcarriers, symbols). Silence fills the rest of the frame."""
        layout, (antennas, _, symbols) = self._layout, grid.shape
        words = np.empty((layout.frame_samples, antennas, 2), np.int16)
        words[symbols * layout.symbol_samples :] = 0
        rows = self._fft.synthesize(grid.swapaxes(0, 1)).reshape(symbols, -1).view(np.float32)
        prefix = layout.cyclic_prefix * antennas * 2
        self.clipped_samples += _quantize(rows, prefix, self._scale, words.reshape(-1))
        return words


@kernel
def _quantize(
    symbols: NDArray[np.float32], prefix: int, scale: np.float32, words: NDArray[np.int16]
) -> int:
    """Each row of `symbols` is one OFDM symbol as flat I and Q values, as `words` holds them."""
    lowest, highest = np.float32(-FULL_SCALE), np.float32(FULL_SCALE - 1)
    length = symbols.shape[1]
    clipped = 0
    for index in range(len(symbols)):
        values = symbols[index]
        target = words[index * (prefix + length) :]
        body, tail = target[prefix:], target[length:]
        saturated = 0
        for n in range(length):
            value = np.rint(values[n] * scale)
            limited = min(max(value, lowest), highest)
            saturated += limited != value
            body[n] = np.int32(limited)
        for n in range(prefix):
            target[n] = tail[n]
        clipped += saturated
    return clipped


@kernel
def _unpack(pairs: NDArray[np.int32], signal: NDArray[np.complex64]) -> None:
    unit, row = np.float32(1 / FULL_SCALE), np.empty(signal.shape[1], np.int32)
    for antenna in range(len(signal)):
        take_row(pairs, len(signal), antenna, row)
        for n in range(len(row)):
            i, q = np.float32(np.int16(row[n])), np.float32(np.int16(row[n] >> 16))
            signal[antenna, n] = complex(i * unit, q * unit)
