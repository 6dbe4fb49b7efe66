"""Tells a frame that lost samples, or a radio, from one that only met noise.

The tracking tones are constant through a frame. Lost samples and slips change them for good.
A burst of interference only scatters them, and its errors belong in the BER.
"""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel

WINDOW = 8  # symbols that are averaged on each side of a comparison
JUMP_SHARE = 0.08  # of the tones' power; a slip of one radio in four changes more than this
NOISE_ALLOWANCE = 4.5  # times the jump that noise gives on average, which it passes once in 1e8
PHASE_NOISE_RAD = 0.6  # a turn of all tones together up to this is followed, and no jump
COLLAPSE_SIGMAS = 6


@kernel
def is_intact(tones: NDArray[np.complex64]) -> bool:
    """Judge `tones` (antennas, symbols, tones), from which the offsets have been taken out."""
    antennas, symbols, count = tones.shape
    windows = symbols - WINDOW + 1
    means = np.empty((windows, antennas * count), np.complex128)
    power, doubt = np.zeros(windows), np.zeros(windows)  # of each mean, and of the noise in it
    for a in range(antennas):
        for k in range(count):
            total, energy = 0j, 0.0
            for t in range(symbols):
                total += tones[a, t, k]
                energy += _squared(complex(tones[a, t, k]))
                first = t - WINDOW + 1
                if first >= 0:
                    mean = total / WINDOW
                    means[first, a * count + k] = mean
                    power[first] += _squared(mean)
                    doubt[first] += (energy / WINDOW - _squared(mean)) / (WINDOW - 1)
                    total -= tones[a, first, k]
                    energy -= _squared(complex(tones[a, first, k]))

    # Between neighbouring windows, a fading channel has no time to move.
    for before in range(windows - WINDOW):
        after, overlap = before + WINDOW, 0j
        for n in range(means.shape[1]):
            overlap += means[before, n].conjugate() * means[after, n]
        turn = max(0.0, abs(math.atan2(overlap.imag, overlap.real)) - PHASE_NOISE_RAD)
        jump = power[before] + power[after] - 2 * abs(overlap) * math.cos(turn)
        if jump > JUMP_SHARE * power[before] + NOISE_ALLOWANCE * (doubt[before] + doubt[after]):
            return False

    # Deep in noise a jump hides, but it still shows that the frame ends unlike it began.
    lost = began = power[0] - doubt[0]
    for n in range(means.shape[1]):
        lost -= (means[0, n].conjugate() * means[-1, n]).real
    variance = power[0] * (doubt[0] + doubt[-1]) / (2 * means.shape[1])
    return not (lost > began / 2 and lost * abs(lost) > COLLAPSE_SIGMAS**2 * variance)


@kernel
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
