"""Linear algebra so small that a call to LAPACK or BLAS costs more than the sums."""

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
            scale = 1 / systems[index, i, i].real
            rest = range(np.uint64(i + 1), np.uint64(length))  # unsigned indices need no check
            for k in rest:
                entry = systems[index, i, k]
                systems[index, i, k] = complex(entry.real * scale, entry.imag * scale)
            for j in range(size):
                if j != i:
                    factor = systems[index, j, i]
                    for k in rest:
                        systems[index, j, k] -= factor * systems[index, i, k]


@kernel
def energy(values: NDArray[np.complexfloating]) -> float:
    """Σ|x|², for use in kernels."""
    total = 0.0
    for n in range(len(values)):
        total += values[n].real * values[n].real + values[n].imag * values[n].imag
    return total
