"""A tall product of lane arrays, written straight to NumPy's layout.

Transposing the result would cost a third as much as making it. So the small factor is transposed
instead: its lanes run along a row, and the other factor is read one lane at a time. Every entry
gets the same operations as in `products.adjoint_times`, and so the same bits.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.products import add_product, finish
from dsp.lanes.runs import store_run
from dsp.lanes.shuffles import interleave, repeat_lane, swap_lanes
from dsp.lanes.vectors import real
from dsp.lanes.views import View, keep_rolled, lane_count, lane_kernel, packed, prefetch, zero

TILE_ROWS, TILE_VECTORS = 4, 2


@dataclass(frozen=True)
class Product:
    """Aᴴ·B of single items, left until it is known which layout is wanted."""

    a: Lanes
    b: Lanes

    @property
    def values(self) -> int:
        return 2 * self.a.shape[3] * self.b.shape[3]


def suits(batch: Batch, product: Product) -> bool:
    """Whether the product is made of whole tiles."""
    rows, columns = product.a.shape[3], product.b.shape[3]
    is_whole = rows % TILE_ROWS == 0 and columns % (TILE_VECTORS * batch.width) == 0
    return is_whole and batch.precision == np.float32


def along_rows(batch: Batch, b: Lanes) -> Lanes:
    """A single item as (groups, matrices of a group, rows, vectors in a row)."""
    _, _, rows, columns = b.shape
    out = batch.empty("complex", batch.width, rows, columns // batch.width)
    batch.run(along_rows_kernel, b, Lanes(np.moveaxis(out.data, 1, 3), "complex"))
    return out


def adjoint_times(batch: Batch, a: Lanes, b: Lanes, out: NDArray[Any]) -> None:
    """Fill `out`, (matrices, rows, columns) with contiguous rows. `b` is from `along_rows`."""
    batch.run(adjoint_times_kernel, a, b, View(out.view(batch.precision)))


@lane_kernel
def along_rows_kernel(b: View, out: View) -> None:
    groups, rows, vectors, width = out.shape
    for group in range(groups):
        for i in range(rows):
            for j in range(vectors):
                swap_lanes(b[group, 0, i], j * width, out[group, i, j])


@lane_kernel
def adjoint_times_kernel(left: View, right: View, products: View) -> None:
    (matrices, rows, _), width = products.shape, lane_count(products)
    for group in range(left.shape[0]):
        a, first = packed(left[group, 0]), group * width
        for i in range(0, rows, TILE_ROWS):  # outermost, so these stay in the level 1 cache
            for lane in range(min(width, matrices - first)):
                b, out = packed(right[group, lane]), packed(products[first + lane])
                for j in range(0, right.shape[3], TILE_VECTORS):
                    _tile(a, lane, b, i, j, out)


@lane_kernel
def _tile(left: View, lane: int, b: View, i: int, j: int, out: View) -> None:
    nothing, width = real(zero(b)), lane_count(b)
    s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = nothing, nothing, nothing
    for k in range(b.shape[0]):
        keep_rolled()
        prefetch(out, (i + TILE_ROWS, k * 8))  # so that the next rows need no wait to be stored
        x, y = b[k, j], b[k, j + 1]
        a = repeat_lane(left, (k, i), lane)
        s0, t0 = add_product(s0, a, x), add_product(t0, a, y)
        a = repeat_lane(left, (k, i + 1), lane)
        s1, t1 = add_product(s1, a, x), add_product(t1, a, y)
        a = repeat_lane(left, (k, i + 2), lane)
        s2, t2 = add_product(s2, a, x), add_product(t2, a, y)
        a = repeat_lane(left, (k, i + 3), lane)
        s3, t3 = add_product(s3, a, x), add_product(t3, a, y)
    _store(out[i], 2 * width * j, s0, t0)
    _store(out[i + 1], 2 * width * j, s1, t1)
    _store(out[i + 2], 2 * width * j, s2, t2)
    _store(out[i + 3], 2 * width * j, s3, t3)


@lane_kernel
def _store(row: View, start: int, s: Any, t: Any) -> None:
    width, (v0, v1), (v2, v3) = lane_count(row), interleave(finish(s)), interleave(finish(t))
    store_run(row, start, width, v0)
    store_run(row, start + width, width, v1)
    store_run(row, start + 2 * width, width, v2)
    store_run(row, start + 3 * width, width, v3)
