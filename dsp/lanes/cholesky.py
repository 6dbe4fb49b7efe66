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
            for j in range(0, i + 1, 2):
                other = min(j + 1, i)
                first, second = _dots(work[j], work[other], work[i], i, size)
                for row, total in ((j, first), (other, second)):
                    entry = total * real(scales[i]) * real(scales[row])
                    out[row, i], out[i, row] = entry, conj(entry)
            growth += real(total)
            out[i, i] = diagonals[group, 0, 0, i] = real(entry)
        marks[group, 0, 0, 0] = where(growth < max_growth, zero(g), 1)


@lane_kernel
def _factor(g: View, scales: View, work: View) -> None:
    """Put L, with L·Lᴴ the scaled G, below the diagonal of `work`, and 1 / L[j, j] on it."""
    size, work, scales = g.shape[0], packed(work), packed(scales)
    for j in range(size):
        work[j, j] = real(scales[j]) * 0 + 1  # NaN if the scale is
    for j in range(size):
        reciprocal = 1 / sqrt(real(work[j, j]))
        work[j, j] = reciprocal
        for i in range(j + 1, size, 2):
            other = min(i + 1, size - 1)
            first, second = _dots(work[i], work[other], work[j], 0, j)
            for row, total in ((i, first), (other, second)):
                entry = complex_of(g[row, j], g[j, row]) * real(scales[row]) * real(scales[j])
                work[row, j] = (entry - total) * reciprocal
        for i in range(j + 1, size):
            work[i, i] = real(work[i, i]) - abs2(work[i, j])


@lane_kernel
def _invert_factor(work: View, size: int) -> None:
    """Put Xᴴ, with X = L⁻¹, above the diagonal of `work`. The diagonal is X's already."""
    work = packed(work)
    for i in range(1, size):
        scale = 0 - real(work[i, i])
        for j in range(0, i, 2):
            first, second = _dots(work[j], work[j + 1], work[i], j + 1, i)
            work[j, i] = fma(conj(work[i, j]), real(work[j, j]), first) * scale
            if j + 1 < i:
                work[j + 1, i] = second * scale


@inlined
def _dots(x: View, w: View, y: View, start: int, end: int) -> Any:
    """Σ x·conj(y) and Σ w·conj(y): eight real sums, enough that none waits for its last step."""
    x_real = x_imag = w_real = w_imag = zero(x)
    for k in range(start, end):
        keep_rolled()
        x_real, x_imag = fma(x[k], real(y[k]), x_real), fma(x[k], imag(y[k]), x_imag)
        w_real, w_imag = fma(w[k], real(y[k]), w_real), fma(w[k], imag(y[k]), w_imag)
    return _minus_i_times(x_real, x_imag), _minus_i_times(w_real, w_imag)


@inlined
def _minus_i_times(a: Any, b: Any) -> Any:
    """a − i·b."""
    return complex_of(real(a) + imag(b), imag(a) - real(b))
