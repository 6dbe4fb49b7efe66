"""Weights times symbols, straight from and to NumPy's layout.

The lanes run along a row of symbols, as in `panels`, so nothing has to be transposed.
"""

import math
from typing import Any

from numpy.typing import NDArray

from dsp.lanes import panels
from dsp.lanes.batch import Batch, aligned_empty
from dsp.lanes.runs import load_run, store_run
from dsp.lanes.shuffles import deinterleave, repeat_pair
from dsp.lanes.vectors import MANY_REGISTERS
from dsp.lanes.views import (
    View,
    inlined,
    lane_count,
    lane_kernel,
    packed,
    prefetch,
    tile,
)

TILE_ROWS, TILE_VECTORS = (4, 1) if MANY_REGISTERS else (2, 2)
PREFETCH_ROWS = 8


def matmul(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """(matrices, M, N) times (matrices, N, T), complex, of one type, with contiguous rows."""
    shape, precision = (*a.shape[:2], b.shape[2]), a.real.dtype
    with Batch(1, precision) as batch:
        size = math.prod(shape)
        out = aligned_empty((size + batch.width,), a.dtype)[:size].reshape(shape)
        scratch = batch.scratch("real", 1, a.shape[2], panels.PANEL_VECTORS * TILE_VECTORS)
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
    width, panel = lane_count(products), packed(scratch[0, 0])
    step = 2 * width * TILE_VECTORS
    for matrix in range(matrices):
        a, b, out = packed(left[matrix]), right[matrix], packed(products[matrix])
        for start in range((length - 1) // step * step, -1, -step):
            for k in range(b.shape[0]):
                for j in range(TILE_VECTORS):
                    at = start + 2 * width * j
                    first = load_run(b, (k, at), length - at)
                    z = deinterleave(first, load_run(b, (k, at + width), length - at - width))
                    panels.put(panel[k], j, z, False)
            for top in range(0, rows, TILE_ROWS):
                _fill(a, panel, top, start, out)


@inlined
def _fill(a: View, panel: View, top: int, start: int, out: View) -> None:
    """One tile of the product, from row `top` and real value `start` on."""
    last, length, width = out.shape[0] - 1, out.shape[1], lane_count(out)
    sums, entries = tile(a, TILE_ROWS, TILE_VECTORS), tile(a, TILE_ROWS, 1)
    for k in range(panel.shape[0]):
        prefetch(a, (top + PREFETCH_ROWS, 2 * TILE_ROWS * k))
        for i in range(TILE_ROWS):
            entries[i, 0, 0] = repeat_pair(a, (min(top + i, last), 2 * k))
        panels.add_products(sums, entries, panel[k])
    for i in range(TILE_ROWS):
        for j in range(TILE_VECTORS):
            row, at = out[min(top + i, last)], start + 2 * width * j
            first, second = panels.finish(sums[i, j], False)
            if at < length:
                store_run(row, at, width, first)
            if at + width < length:
                store_run(row, at + width, width, second)
