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
from dsp.lanes.products import add_product, finish, sum_of_parts
from dsp.lanes.runs import store_run
from dsp.lanes.shuffles import interleave, repeat_lane, swap_lanes
from dsp.lanes.vectors import MANY_REGISTERS
from dsp.lanes.views import (
    View,
    inlined,
    keep_rolled,
    lane_count,
    lane_kernel,
    packed,
    prefetch,
    tile,
)

TILE_ROWS, TILE_VECTORS = (4, 2) if MANY_REGISTERS else (1, 4)
NARROW_TILE_VECTORS = 2  # for rows that are no multiple of the above
# Rows of one matrix before the next has its turn. Tall tiles keep their part of A in the level 1
# cache meanwhile. Flat tiles read B so often that it is B that must stay there.
BAND_ROWS = TILE_ROWS if MANY_REGISTERS else 64
PREFETCH_ROWS = 4  # ahead in the result, so that stores need not wait for memory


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
    is_whole = rows % TILE_ROWS == 0 and columns % (NARROW_TILE_VECTORS * batch.width) == 0
    return is_whole and batch.precision == np.float32


def along_rows(batch: Batch, b: Lanes) -> tuple[Lanes, Lanes]:
    """A single item as (groups, matrices of a group, rows, vectors), and its `sum_of_parts`."""
    _, _, rows, columns = b.shape
    shape = batch.width, rows, columns // batch.width
    out, part_sums = batch.empty("complex", *shape), batch.empty("real", *shape)
    batch.run(along_rows_kernel, b, Lanes(np.moveaxis(out.data, 1, 3), "complex"), part_sums)
    return out, part_sums


def adjoint_times(batch: Batch, a: Lanes, b: tuple[Lanes, Lanes], out: NDArray[Any]) -> None:
    """Fill `out`, (matrices, rows, columns) with contiguous rows. `b` is from `along_rows`."""
    batch.run(adjoint_times_kernel, a, *b, View(out.view(batch.precision)))


@lane_kernel
def along_rows_kernel(b: View, out: View, part_sums: View) -> None:
    groups, rows, vectors, width = out.shape
    for group in range(groups):
        for i in range(rows):
            for j in range(vectors):
                swap_lanes(b[group, 0, i], j * width, out[group, i, j])
                if not MANY_REGISTERS:  # with many, `_fill` has room to add the parts itself
                    for lane in range(width):
                        part_sums[group, lane, i, j] = sum_of_parts(out[group, i, j, lane])


@lane_kernel
def adjoint_times_kernel(left: View, right: View, part_sums: View, products: View) -> None:
    (matrices, rows, _), width, vectors = products.shape, lane_count(products), right.shape[3]
    in_whole_tiles = vectors - vectors % TILE_VECTORS
    for group in range(left.shape[0]):
        a, first = packed(left[group, 0]), group * width
        for band in range(0, rows, BAND_ROWS):
            for lane in range(min(width, matrices - first)):
                b = packed(right[group, lane]), packed(part_sums[group, lane])
                out = packed(products[first + lane])
                for top in range(band, min(band + BAND_ROWS, rows), TILE_ROWS):
                    for start in range(0, in_whole_tiles, TILE_VECTORS):
                        _fill(tile(a, TILE_ROWS, TILE_VECTORS), a, lane, b, top, start, out)
                    if in_whole_tiles < vectors:
                        sums = tile(a, TILE_ROWS, NARROW_TILE_VECTORS)
                        _fill(sums, a, lane, b, top, in_whole_tiles, out)


@inlined
def _fill(sums: View, a: View, lane: int, b: Any, top: int, start: int, out: View) -> None:
    """One tile of the product, from row `top` and vector `start` on."""
    (rows, vectors, _), (values, part_sums), width = sums.shape, b, lane_count(out)
    for k in range(values.shape[0]):
        keep_rolled()
        for i in range(rows):
            x = repeat_lane(a, (k, top + i), lane)
            for j in range(vectors):
                y = values[k, start + j]
                y_sum = sum_of_parts(y) if MANY_REGISTERS else part_sums[k, start + j]
                add_product(sums[i, j], x, y, y_sum)
    for i in range(rows):
        for j in range(vectors):
            at, (first, second) = 2 * width * (start + j), interleave(finish(sums[i, j]))
            store_run(out, (top + i, at), width, first)
            store_run(out, (top + i, at + width), width, second)
            prefetch(out, (top + i + PREFETCH_ROWS, at))
            if MANY_REGISTERS:
                prefetch(out, (top + i + PREFETCH_ROWS, at + width))
