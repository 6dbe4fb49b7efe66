"""Weights times symbols, straight from and to NumPy's layout.

Here the lanes run along a row of symbols, and a weight is the same in all lanes. So nothing has
to be transposed. The sums are of conj(w)·conj(s), since `add_product` conjugates its first factor.
"""

from typing import Any

from numpy.typing import NDArray

from dsp.lanes.batch import Batch, aligned_empty
from dsp.lanes.products import add_product, finish
from dsp.lanes.runs import load_run, store_run
from dsp.lanes.shuffles import deinterleave, interleave, repeat_pair
from dsp.lanes.vectors import conj
from dsp.lanes.views import View, keep_rolled, lane_count, lane_kernel, packed, prefetch, zero


def matmul(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """(matrices, M, N) times (matrices, N, T), complex, of one type, with contiguous rows."""
    out = aligned_empty((*a.shape[:2], b.shape[2]), a.dtype)
    precision = a.real.dtype
    with Batch(1, precision) as batch:
        scratch = batch.scratch("complex", 1, 1, a.shape[2])
        _matmul(
            View(a.view(precision)), View(b.view(precision)), View(out.view(precision)), scratch
        )
    return out


@lane_kernel
def _matmul(left: View, right: View, products: View, scratch: View) -> None:
    matrices, rows, length = products.shape
    width, last, panel = lane_count(products), rows - 1, packed(scratch[0, 0, 0])
    nothing = zero(left)
    for matrix in range(matrices):
        a, b, out = packed(left[matrix]), right[matrix], products[matrix]
        for start in range(0, length, 2 * width):
            count = length - start
            for k in range(b.shape[0]):
                first = load_run(b, (k, start), count)
                panel[k] = conj(deinterleave(first, load_run(b, (k, start + width), count - width)))
            for i0 in range(0, rows, 4):
                i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
                s0 = s1 = s2 = s3 = nothing, nothing, nothing
                for k in range(b.shape[0]):
                    keep_rolled()
                    prefetch(a, (i0 + 8, 8 * k))
                    s0 = add_product(s0, repeat_pair(a, (i0, 2 * k)), panel[k])
                    s1 = add_product(s1, repeat_pair(a, (i1, 2 * k)), panel[k])
                    s2 = add_product(s2, repeat_pair(a, (i2, 2 * k)), panel[k])
                    s3 = add_product(s3, repeat_pair(a, (i3, 2 * k)), panel[k])
                for i, s in ((i0, s0), (i1, s1), (i2, s2), (i3, s3)):
                    first, second = interleave(conj(finish(s)))
                    store_run(out, (i, start), count, first)
                    if count > width:
                        store_run(out, (i, start + width), count - width, second)
