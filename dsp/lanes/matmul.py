"""Weights times symbols, straight from and to NumPy's layout.

Here the lanes run along a row of symbols, and a weight is the same in all lanes. So nothing has
to be transposed. The sums are of conj(w)·conj(s), since `add_product` conjugates its first factor.
"""

import math
from typing import Any

from numpy.typing import NDArray

from dsp.lanes.batch import Batch, aligned_empty
from dsp.lanes.products import add_product, finish, sum_of_parts
from dsp.lanes.runs import load_run, store_run
from dsp.lanes.shuffles import deinterleave, interleave, repeat_pair
from dsp.lanes.vectors import MANY_REGISTERS, conj
from dsp.lanes.views import View, keep_rolled, lane_count, lane_kernel, packed, prefetch, tile

TILE_ROWS = 4 if MANY_REGISTERS else 3


def matmul(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """(matrices, M, N) times (matrices, N, T), complex, of one type, with contiguous rows."""
    shape, precision = (*a.shape[:2], b.shape[2]), a.real.dtype
    with Batch(1, precision) as batch:
        size = math.prod(shape)
        out = aligned_empty((size + batch.width,), a.dtype)[:size].reshape(shape)
        scratch = batch.scratch("complex", 1, 1, a.shape[2])
        _matmul(
            View(a.view(precision)), View(b.view(precision)), View(out.view(precision)), scratch
        )
    return out


@lane_kernel
def _matmul(left: View, right: View, products: View, scratch: View) -> None:
    """Stores of part of a vector are slow, so a row's end spills into what is written later.

    Hence the columns go from last to first, and `products` needs room for a vector after it.
    """
    matrices, rows, length = products.shape
    width, last, panel = lane_count(products), rows - 1, packed(scratch[0, 0, 0])
    for matrix in range(matrices):
        a, b, out = packed(left[matrix]), right[matrix], products[matrix]
        for start in range((length - 1) // (2 * width) * 2 * width, -1, -2 * width):
            count = length - start
            for k in range(b.shape[0]):
                first = load_run(b, (k, start), count)
                panel[k] = conj(deinterleave(first, load_run(b, (k, start + width), count - width)))
            for top in range(0, rows, TILE_ROWS):
                sums = tile(a, TILE_ROWS, 1)
                for k in range(b.shape[0]):
                    keep_rolled()
                    prefetch(a, (top + 2 * TILE_ROWS, 2 * TILE_ROWS * k))
                    for i in range(TILE_ROWS):
                        weight = repeat_pair(a, (min(top + i, last), 2 * k))
                        add_product(sums[i, 0], weight, panel[k], sum_of_parts(panel[k]))
                for i in range(TILE_ROWS):
                    first, second = interleave(conj(finish(sums[i, 0])))
                    store_run(out, (min(top + i, last), start), width, first)
                    if count > width:
                        store_run(out, (min(top + i, last), start + width), width, second)
