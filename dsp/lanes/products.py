"""Matrix products on lane arrays.

Each keeps a tile of 2 × 4 complex sums in registers, so that 12 loads feed 32 multiply-adds.
At an edge the tile repeats its last row or column, which saves a second loop for remainders.
"""

from typing import Any

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import conj, fma, imag, real
from dsp.lanes.views import View, lane_kernel, zero


def gram(batch: Batch, a: Lanes) -> Lanes:
    """A·Aᴴ, Hermitian."""
    _, items, rows, _ = a.shape
    out = batch.empty("real", items, rows, rows)
    _gram(a, out)
    return out


def adjoint_times(batch: Batch, a: Lanes, b: Lanes) -> Lanes:
    """Aᴴ·B."""
    out = batch.empty("complex", a.shape[1], a.shape[3], b.shape[3])
    _adjoint_times(a, b, out)
    return out


@lane_kernel
def _store_hermitian(out: View, row: int, column: int, value: Any) -> None:
    if column <= row:
        out[column, row] = imag(value)
        out[row, column] = real(value)


@lane_kernel
def _gram(matrices: View, grams: View) -> None:
    groups, items, rows, columns = matrices.shape
    last = rows - 1
    for group in range(groups):
        for item in range(items):
            a, out = matrices[group, item], grams[group, item]
            for j0 in range(0, rows, 2):
                j1 = min(j0 + 1, last)
                for i0 in range(j0, rows, 4):
                    i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
                    s00 = s10 = s20 = s30 = s01 = s11 = s21 = s31 = zero(a)
                    for m in range(columns):
                        y0, y1 = conj(a[j0, m]), conj(a[j1, m])
                        s00, s01 = fma(a[i0, m], y0, s00), fma(a[i0, m], y1, s01)
                        s10, s11 = fma(a[i1, m], y0, s10), fma(a[i1, m], y1, s11)
                        s20, s21 = fma(a[i2, m], y0, s20), fma(a[i2, m], y1, s21)
                        s30, s31 = fma(a[i3, m], y0, s30), fma(a[i3, m], y1, s31)
                    for i, left, right in (
                        (i0, s00, s01),
                        (i1, s10, s11),
                        (i2, s20, s21),
                        (i3, s30, s31),
                    ):
                        _store_hermitian(out, i, j0, left)
                        _store_hermitian(out, i, j1, right)


@lane_kernel
def _adjoint_times(left: View, right: View, products: View) -> None:
    groups, items, rows, columns = products.shape
    last = columns - 1
    for group in range(groups):
        for item in range(items):
            a, b, out = left[group, item], right[group, item], products[group, item]
            for j0 in range(0, columns, 4):
                j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
                for i0 in range(0, rows, 2):
                    i1 = min(i0 + 1, rows - 1)
                    s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = zero(a)
                    for k in range(a.shape[0]):
                        x0, x1 = conj(a[k, i0]), conj(a[k, i1])
                        s00, s10 = fma(x0, b[k, j0], s00), fma(x1, b[k, j0], s10)
                        s01, s11 = fma(x0, b[k, j1], s01), fma(x1, b[k, j1], s11)
                        s02, s12 = fma(x0, b[k, j2], s02), fma(x1, b[k, j2], s12)
                        s03, s13 = fma(x0, b[k, j3], s03), fma(x1, b[k, j3], s13)
                    out[i0, j0], out[i0, j1], out[i0, j2], out[i0, j3] = s00, s01, s02, s03
                    out[i1, j0], out[i1, j1], out[i1, j2], out[i1, j3] = s10, s11, s12, s13
