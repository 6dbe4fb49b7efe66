"""Small systems of linear equations, for which a call to LAPACK costs more than the sums."""

import numpy as np
from numpy.typing import NDArray

from dsp.jit import kernel

LAPACK_FROM_SIZE = 64


def solve_positive(systems: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return A⁻¹B, using up `systems` (count, n, n + m), each [A | B] with A positive definite."""
    size = systems.shape[1]
    if size >= LAPACK_FROM_SIZE:
        systems[:, :, size:] = np.linalg.solve(systems[:, :, :size], systems[:, :, size:])
    else:
        _eliminate(systems)
    return systems[:, :, size:]


@kernel
def _eliminate(systems: NDArray[np.complex128]) -> None:
    """Gauss–Jordan. A positive definite matrix needs no pivoting, and its pivots are real."""
    count, size, length = systems.shape
    for index in range(count):
        for i in range(size):
            pivot_row, scale = systems[index, i, i + 1 :], 1 / systems[index, i, i].real
            for k in range(length - i - 1):
                pivot_row[k] *= scale
            for j in range(size):
                if j != i:
                    row, factor = systems[index, j, i + 1 :], systems[index, j, i]
                    for k in range(length - i - 1):
                        row[k] -= factor * pivot_row[k]
