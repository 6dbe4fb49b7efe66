"""From subcarriers to converter words."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from dsp.jit import kernel

FULL_SCALE = 2048  # of a 12-bit converter
Words = NDArray[np.int16]  # (samples, antennas, 2): I, then Q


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
    _unpack(np.ascontiguousarray(words), signal)
    return signal


def modulate_ofdm(
    grid: NDArray[np.complex64], cyclic_prefix: int, scale: float, words: Words
) -> int:
    """Write `grid` (FFT bins, antennas, symbols) to the start of `words`, times `scale`.

    Returns how many samples were clipped.
    """
    symbols = scipy.fft.ifft(grid.transpose(2, 0, 1), axis=1, norm="forward")
    rows = symbols.view(np.float32).reshape(len(symbols), -1)
    prefix = cyclic_prefix * grid.shape[1] * 2
    return _quantize(rows, prefix, np.float32(scale), words.reshape(-1))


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
def _unpack(words: Words, signal: NDArray[np.complex64]) -> None:
    unit = np.float32(1 / FULL_SCALE)
    for antenna in range(len(signal)):
        for n in range(len(words)):
            signal[antenna, n] = complex(
                np.float32(words[n, antenna, 0]) * unit, np.float32(words[n, antenna, 1]) * unit
            )
