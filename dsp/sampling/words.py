"""Between converter words, which interleave the antennas, and a row for each antenna.

I and Q move as one 32-bit pair. Two antennas, as on most radios, have loops of their own, since
LLVM uses vectors only if it knows the stride.
"""

import numpy as np
from numpy.typing import NDArray

from dsp.constants import Words
from dsp.jit import kernel


def as_pairs(words: Words) -> NDArray[np.int32]:
    """(samples · antennas,), in the one layout that the kernels are compiled for."""
    if not (words.flags.c_contiguous and words.flags.writeable):
        words = words.copy()
    return words.reshape(-1).view(np.int32)


@kernel
def take_row(pairs: NDArray[np.int32], antennas: int, antenna: int, row: NDArray[np.int32]) -> None:
    own = pairs[antenna:]
    if antennas == 2:
        for n in range(len(row)):
            row[n] = own[2 * n]
    else:
        for n in range(len(row)):
            row[n] = own[np.uint64(antennas * n)]


@kernel
def interleave(rows: NDArray[np.int32], pairs: NDArray[np.int32]) -> None:
    antennas, samples = rows.shape
    if antennas == 2:
        for n in range(samples):
            pairs[2 * n], pairs[2 * n + 1] = rows[0, n], rows[1, n]
    else:
        for antenna in range(antennas):
            for n in range(samples):
                pairs[np.uint64(antennas * n + antenna)] = rows[antenna, n]
