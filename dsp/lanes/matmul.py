"""Weights times symbols, straight from and to NumPy's layout.

Here the lanes run along a row of symbols, real and imaginary parts in turn, and a weight is
the same in all lanes: w·s = Re(w)·s + Im(w)·(i·s). So nothing has to be transposed.
"""

from typing import Any

from numpy.typing import NDArray

from dsp.lanes.batch import Batch, aligned_empty
from dsp.lanes.runs import load_run, store_run
from dsp.lanes.vectors import fma, times_i
from dsp.lanes.views import View, lane_count, lane_kernel, prefetch, zero


def matmul(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """(matrices, M, N) times (matrices, N, T), complex, of one type, with contiguous rows."""
    out = aligned_empty((*a.shape[:2], b.shape[2]), a.dtype)
    precision = a.real.dtype
    with Batch(1, precision) as batch:
        scratch = batch.scratch("real", 1, a.shape[2], 4)
        _matmul(
            View(a.view(precision)), View(b.view(precision)), View(out.view(precision)), scratch
        )
    return out


@lane_kernel
def _matmul(left: View, right: View, products: View, scratch: View) -> None:
    matrices, rows, length = products.shape
    width, last, panel = lane_count(products), rows - 1, scratch[0, 0]
    for matrix in range(matrices):
        a, b, out = left[matrix], right[matrix], products[matrix]
        for start in range(0, length, 2 * width):
            second, count = start + width, length - start
            for k in range(b.shape[0]):
                panel[k, 0] = load_run(b, (k, start), count)
                panel[k, 1] = load_run(b, (k, second), count - width)
                panel[k, 2], panel[k, 3] = times_i(panel[k, 0]), times_i(panel[k, 1])
            for i0 in range(0, rows, 4):
                i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
                s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = zero(a)
                for k in range(b.shape[0]):
                    prefetch(a, (i0 + 8, 8 * k))
                    re, im = 2 * k, 2 * k + 1
                    x, y, ix, iy = panel[k, 0], panel[k, 1], panel[k, 2], panel[k, 3]
                    s0 = fma(a[i0, im], ix, fma(a[i0, re], x, s0))
                    t0 = fma(a[i0, im], iy, fma(a[i0, re], y, t0))
                    s1 = fma(a[i1, im], ix, fma(a[i1, re], x, s1))
                    t1 = fma(a[i1, im], iy, fma(a[i1, re], y, t1))
                    s2 = fma(a[i2, im], ix, fma(a[i2, re], x, s2))
                    t2 = fma(a[i2, im], iy, fma(a[i2, re], y, t2))
                    s3 = fma(a[i3, im], ix, fma(a[i3, re], x, s3))
                    t3 = fma(a[i3, im], iy, fma(a[i3, re], y, t3))
                for i, s, t in ((i0, s0, t0), (i1, s1, t1), (i2, s2, t2), (i3, s3, t3)):
                    store_run(out, (i, start), count, s)
                    if count > width:
                        store_run(out, (i, second), count - width, t)
