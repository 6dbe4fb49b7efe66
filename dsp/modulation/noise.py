"""Gaussian noise: the numbers of NumPy's float32 `standard_normal`, several times sooner.

The method is Marsaglia and Tsang's ziggurat. The bell curve is covered with layers of equal
area, and a random point of a random layer is kept if it lies under the curve. NumPy spends most
of its time on a call and an unpredictable branch for each number; this has neither.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel

LAYERS = 256
TAIL_START = 3.6541528853610088  # where the widest layer ends, for this many layers
POSITIONS = 2**23  # in a layer: what is left of a 32-bit word after the layer and the sign
WORDS_PER_NUMBER = 1.05  # 1.02 on average


def complex_noise(seed: np.random.SeedSequence, shape: tuple[int, ...]) -> NDArray[np.complex64]:
    """Independent circular Gaussian values of unit power."""
    parts = np.empty((*shape, 2), np.float32)
    pairs_of_words = math.ceil(WORDS_PER_NUMBER * parts.size / 2)
    while True:
        words = np.random.PCG64(seed).random_raw(pairs_of_words).view(np.uint32)
        if _fill(words, *_layers(), parts.reshape(-1)):
            break
        pairs_of_words *= 2
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]


@cache
def _layers() -> tuple[NDArray[np.float32], NDArray[np.uint32], NDArray[np.float32]]:
    """Each layer's step between positions, its positions that are sure to be kept, and its floor.

    Layer 1 is at the top and 255 the widest. Layer 0 lies below that, and includes the tail.
    """
    floor = math.exp(-(TAIL_START**2) / 2)
    area = TAIL_START * floor + math.sqrt(math.pi / 2) * math.erfc(TAIL_START / math.sqrt(2))
    edges = [TAIL_START]
    while len(edges) < LAYERS - 1:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    widths = np.array([area / floor, *reversed(edges)])
    sure = np.array([TAIL_START, 0, *widths[1:-1]]) / widths
    floors = np.exp(-(np.array([0, *widths[1:]]) ** 2) / 2)
    steps = (np.concatenate([widths, -widths]) / POSITIONS).astype(np.float32)  # for either sign
    return steps, np.round(sure * POSITIONS).astype(np.uint32), floors.astype(np.float32)


def _fill_exactly(
    words: NDArray[np.uint32],
    steps: NDArray[np.float32],
    sure: NDArray[np.uint32],
    floors: NDArray[np.float32],
    out: NDArray[np.float32],
) -> bool:
    """Return whether there were enough words."""
    used, filled, one = 0, 0, np.float32(1)
    while filled < out.size and used + 1 < words.size:
        word = words[np.uint64(used)]
        used += 1
        layer, position = word & np.uint32(LAYERS - 1), np.int32(word >> 9)
        x = np.float32(position) * steps[word & np.uint32(2 * LAYERS - 1)]
        if position >= sure[layer] and layer:
            height = (floors[layer - 1] - floors[layer]) * _uniform(words[used]) + floors[layer]
            used += 1
            if height >= math.exp(-0.5 * x * x):
                continue
        elif position >= sure[layer]:
            beyond = exponential = np.float32(0)
            while exponential + exponential <= beyond * beyond:
                if used + 1 >= words.size:
                    return False
                beyond = np.float32(-1 / TAIL_START) * np.log1p(-_uniform(words[used]))
                exponential = -np.log1p(-_uniform(words[used + 1]))
                used += 2
            x = (np.float32(TAIL_START) + beyond) * (-one if position >> 8 & 1 else one)
        out[np.uint64(filled)] = x
        filled += 1
    return filled == out.size


_fill = kernel(_fill_exactly, fast_math=False)


@kernel
def _uniform(word: np.uint32) -> np.float32:
    return np.float32(word >> 8) * np.float32(2.0**-24)
