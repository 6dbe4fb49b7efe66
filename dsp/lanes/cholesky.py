"""The inverse of positive definite Hermitian matrices, by Cholesky's factorization."""

from typing import Any

import numpy as np

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, complex_of, conj, fma, imag, real, sqrt, where
from dsp.lanes.views import View, inlined, keep_rolled, lane_kernel, packed, zero


def invert(
    batch: Batch, hermitian: Lanes, loading: float, max_growth: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Return A = (G + loading·I)⁻¹ of a single item, its diagonal as a row, and marks.

    G is first scaled to a unit diagonal, so unequal gains cost no accuracy. The trace of the
    scaled inverse then estimates the condition number. Matrices of the batch where it is not
    under `max_growth` get a mark that is not zero.
    """
    size = hermitian.shape[2]
    out, diagonal = batch.empty("complex", 1, size, size), batch.empty("real", 1, 1, size)
    marks = batch.empty("real", 1, 1, 1)
    scratch = batch.scratch("complex", 1, size + 1, size)
    # Below this, the products that made up G have lost digits to underflow.
    smallest = float(np.finfo(batch.precision).tiny / np.finfo(batch.precision).eps)
    numbers = loading, smallest, max_growth
    batch.run(invert_kernel, hermitian, out, diagonal, marks, scratch, *numbers)
    return out, diagonal, marks


@lane_kernel
def invert_kernel(
    matrices: View,
    inverses: View,
    diagonals: View,
    marks: View,
    scratch: View,
    loading: float,
    smallest: float,
    max_growth: float,
) -> None:
    size = matrices.shape[2]
    work, scales = packed(scratch[0, 0]), packed(scratch[0, 0, size])
    for group in range(matrices.shape[0]):
        g, out = matrices[group, 0], inverses[group, 0]
        for i in range(size):
            scales[i] = where(g[i, i] + loading > smallest, 1 / sqrt(g[i, i] + loading), np.nan)
        _factor(g, scales, work)
        _invert_factor(work, size)
        growth = zero(g)
        for i in range(size):  # (L·Lᴴ)⁻¹ = XᴴX, and the scaling undone
            for j in range(i + 1):
                total = _dot(work[i], work[j], i, size)
                entry = total * real(scales[i]) * real(scales[j])
                out[j, i], out[i, j] = conj(entry), entry
            growth += real(total)
            out[i, i] = diagonals[group, 0, 0, i] = real(entry)
        marks[group, 0, 0, 0] = where(growth < max_growth, zero(g), 1)


@lane_kernel
def _factor(g: View, scales: View, work: View) -> None:
    """Put L, with L·Lᴴ the scaled G, below the diagonal of `work`, and 1 / L[j, j] on it."""
    for j in range(g.shape[0]):
        pivot = real(scales[j]) * 0 + 1  # NaN if the scale is
        for k in range(j):
            pivot -= abs2(work[j, k])
        reciprocal = 1 / sqrt(pivot)
        work[j, j] = reciprocal
        for i in range(j + 1, g.shape[0]):
            entry = complex_of(g[i, j], g[j, i]) * real(scales[i]) * real(scales[j])
            work[i, j] = (entry - _dot(work[i], work[j], 0, j)) * reciprocal


@lane_kernel
def _invert_factor(work: View, size: int) -> None:
    """Put Xᴴ, with X = L⁻¹, above the diagonal of `work`. The diagonal is X's already."""
    for distance in range(1, size):  # entries at one distance do not wait for each other
        for j in range(size - distance):
            i = j + distance
            work[j, i] = _dot(work[j], work[i], j, i) * (0 - real(work[i, i]))


@inlined
def _dot(x: View, y: View, start: int, end: int) -> Any:
    """Σ x·conj(y), as four real sums that do not wait for each other."""
    by_real = by_imag = zero(x)
    for k in range(start, end):
        keep_rolled()
        by_real, by_imag = fma(x[k], real(y[k]), by_real), fma(x[k], imag(y[k]), by_imag)
    return complex_of(real(by_real) + imag(by_imag), imag(by_real) - real(by_imag))
