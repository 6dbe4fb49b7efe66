"""Square Gray QAM of unit mean power.

A label is the bits of one symbol as an integer: the high half picks the in-phase level and the
low half the quadrature level, each by its Gray code, counted from the most negative level.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel

BITS_PER_SYMBOL = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def level_spacing(bits_per_symbol: int) -> float:
    """The distance between neighbouring points."""
    if bits_per_symbol not in BITS_PER_SYMBOL.values():
        raise ValueError(f"bits_per_symbol must be 2, 4, 6 or 8, not {bits_per_symbol!r}.")
    return float(np.sqrt(6 / (2**bits_per_symbol - 1)))


@cache
def constellation(bits_per_symbol: int) -> NDArray[np.complex64]:
    """The point of every label, (2**bits_per_symbol,), read-only."""
    spacing = level_spacing(bits_per_symbol)
    position = np.arange(2 ** (bits_per_symbol // 2))
    levels = np.empty(position.size)
    levels[position ^ (position >> 1)] = (position - position.mean()) * spacing
    points = (levels[:, None] + 1j * levels).ravel().astype(np.complex64)
    points.flags.writeable = False
    return points


def modulate(labels: NDArray[np.uint8], bits_per_symbol: int) -> NDArray[np.complex64]:
    """The points of `labels` (...), each under 2**bits_per_symbol."""
    return constellation(bits_per_symbol).take(labels)


def demodulate(symbols: NDArray[np.complexfloating], bits_per_symbol: int) -> NDArray[np.uint8]:
    """The labels of the points nearest to `symbols` (...). NaN counts as the lowest level."""
    steps_per_unit = np.float32(1 / level_spacing(bits_per_symbol))
    parts = np.ascontiguousarray(symbols, np.complex64).reshape(-1).view(np.float32)
    labels = np.empty(np.shape(symbols), np.uint8)
    _decide(parts, steps_per_unit, bits_per_symbol // 2, labels.reshape(-1))
    return labels


def count_bit_errors(
    sent: NDArray[np.uint8], received: NDArray[np.uint8], axis: int | tuple[int, ...] | None = None
) -> NDArray[np.int64]:
    """The bits in which two arrays of labels differ, summed over `axis`."""
    return np.bitwise_count(sent ^ received).sum(axis=axis, dtype=np.int64)


@kernel
def nearest_gray_code(steps: np.float32, levels: np.float32) -> np.int32:
    """The code of the level nearest to `steps` level spacings from zero, for use in kernels."""
    position = steps + np.float32(0.5) * levels
    position = position if position > np.float32(0) else np.float32(0)
    top = levels - np.float32(1)
    index = np.int32(position if position < top else top)
    return np.int32(index ^ (index >> 1))


@kernel
def _decide(
    parts: NDArray[np.float32],
    steps_per_unit: np.float32,
    bits_per_axis: int,
    labels: NDArray[np.uint8],
) -> None:
    levels = np.float32(1 << bits_per_axis)
    for n in range(labels.size):
        in_phase = nearest_gray_code(parts[2 * n] * steps_per_unit, levels)
        quadrature = nearest_gray_code(parts[2 * n + 1] * steps_per_unit, levels)
        labels[n] = (in_phase << bits_per_axis) | quadrature
