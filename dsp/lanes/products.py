"""Matrix products on lane arrays.

Each keeps a tile of 2 × 4 complex sums in registers, so that 12 loads feed 8 products.
At an edge the tile repeats its last row or column, which saves a second loop for remainders.
"""

from typing import Any

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, complex_of, conj, fma, imag, real
from dsp.lanes.views import View, lane_kernel, zero

BAND_ROWS = 64  # of a product at a time, so that what they need stays in the level 2 cache


def gram(batch: Batch, a: Lanes) -> Lanes:
    """A·Aᴴ, Hermitian."""
    _, items, rows, _ = a.shape
    out = batch.empty("real", items, rows, rows)
    batch.run(gram_kernel, a, out)
    return out


def adjoint_times(batch: Batch, a: Lanes, b: Lanes) -> Lanes:
    """Aᴴ·B."""
    out = batch.empty("complex", a.shape[1], a.shape[3], b.shape[3])
    batch.run(adjoint_times_kernel, a, b, out)
    return out


@lane_kernel
def add_product(sums: Any, x: Any, y: Any) -> Any:
    """Add conj(x)·y to a running sum, with Gauss's three real products in place of four."""
    return (
        fma(real(x), real(y), sums[0]),
        fma(imag(x), imag(y), sums[1]),
        fma(real(x) - imag(x), real(y) + imag(y), sums[2]),
    )


@lane_kernel
def finish(sums: Any) -> Any:
    """The complex value of a running sum."""
    return complex_of(sums[0] + sums[1], sums[2] - sums[0] + sums[1])


@lane_kernel
def adjoint_times_kernel(left: View, right: View, products: View) -> None:
    groups, items, rows, _ = products.shape
    for group in range(groups):
        for item in range(items):
            a, b, out = left[group, item], right[group, item], products[group, item]
            for first in range(0, rows, BAND_ROWS):
                _adjoint_times_band(a, b, out, first, min(first + BAND_ROWS, rows))


@lane_kernel
def _adjoint_times_band(a: View, b: View, out: View, first: int, end: int) -> None:
    last, nothing = out.shape[1] - 1, real(zero(a))
    for j0 in range(0, last + 1, 4):
        j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
        for i0 in range(first, end, 2):
            i1 = min(i0 + 1, end - 1)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = nothing, nothing, nothing
            for k in range(a.shape[0]):
                x, y = a[k, i0], a[k, i1]
                s0, t0 = add_product(s0, x, b[k, j0]), add_product(t0, y, b[k, j0])
                s1, t1 = add_product(s1, x, b[k, j1]), add_product(t1, y, b[k, j1])
                s2, t2 = add_product(s2, x, b[k, j2]), add_product(t2, y, b[k, j2])
                s3, t3 = add_product(s3, x, b[k, j3]), add_product(t3, y, b[k, j3])
            out[i0, j0], out[i1, j0] = finish(s0), finish(t0)
            out[i0, j1], out[i1, j1] = finish(s1), finish(t1)
            out[i0, j2], out[i1, j2] = finish(s2), finish(t2)
            out[i0, j3], out[i1, j3] = finish(s3), finish(t3)


@lane_kernel
def gram_kernel(matrices: View, grams: View) -> None:
    groups, items, rows, _ = matrices.shape
    for group in range(groups):
        for item in range(items):
            a, out = matrices[group, item], grams[group, item]
            for i in range(0, rows, 4):
                if rows - i > 2:
                    _gram_on_diagonal(a, i, out)
                else:
                    _gram_of_last_two(a, i, out)
                for j in range(0, i, 2):
                    _gram_below_diagonal(a, i, j, out)


@lane_kernel
def _gram_on_diagonal(a: View, i0: int, out: View) -> None:
    """The triangle of four rows times themselves."""
    last = a.shape[0] - 1
    i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
    s10 = s20 = s21 = s30 = s31 = s32 = zero(a)
    d0 = d1 = d2 = d3 = zero(out)
    for m in range(a.shape[1]):
        x0, x1, x2, x3 = a[i0, m], a[i1, m], a[i2, m], a[i3, m]
        d0, d1, d2, d3 = d0 + abs2(x0), d1 + abs2(x1), d2 + abs2(x2), d3 + abs2(x3)
        s10, s20, s30 = fma(x1, conj(x0), s10), fma(x2, conj(x0), s20), fma(x3, conj(x0), s30)
        s21, s31, s32 = fma(x2, conj(x1), s21), fma(x3, conj(x1), s31), fma(x3, conj(x2), s32)
    _put(out, i1, i0, s10)
    _put(out, i2, i0, s20)
    _put(out, i2, i1, s21)
    _put(out, i3, i0, s30)
    _put(out, i3, i1, s31)
    _put(out, i3, i2, s32)
    out[i0, i0], out[i1, i1], out[i2, i2], out[i3, i3] = d0, d1, d2, d3


@lane_kernel
def _gram_of_last_two(a: View, i0: int, out: View) -> None:
    """The same for two rows or one, as of most users, at a quarter of the work."""
    i1, s10, d0, d1 = a.shape[0] - 1, zero(a), zero(out), zero(out)
    for m in range(a.shape[1]):
        x0, x1 = a[i0, m], a[i1, m]
        s10, d0, d1 = fma(x1, conj(x0), s10), d0 + abs2(x0), d1 + abs2(x1)
    _put(out, i1, i0, s10)
    out[i0, i0], out[i1, i1] = d0, d1


@lane_kernel
def _gram_below_diagonal(a: View, i0: int, j: int, out: View) -> None:
    """Four rows times two earlier ones."""
    last, nothing = a.shape[0] - 1, zero(out)
    i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
    s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = nothing, nothing, nothing
    for m in range(a.shape[1]):
        x, y = a[j, m], a[j + 1, m]
        s0, t0 = add_product(s0, x, a[i0, m]), add_product(t0, y, a[i0, m])
        s1, t1 = add_product(s1, x, a[i1, m]), add_product(t1, y, a[i1, m])
        s2, t2 = add_product(s2, x, a[i2, m]), add_product(t2, y, a[i2, m])
        s3, t3 = add_product(s3, x, a[i3, m]), add_product(t3, y, a[i3, m])
    for i, s, t in ((i0, s0, t0), (i1, s1, t1), (i2, s2, t2), (i3, s3, t3)):
        _put(out, i, j, finish(s))
        _put(out, i, j + 1, finish(t))


@lane_kernel
def _put(hermitian: View, row: int, column: int, value: Any) -> None:
    hermitian[column, row], hermitian[row, column] = imag(value), real(value)
