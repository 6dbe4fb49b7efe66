"""A tall product Aᴴ·B of lane arrays, written straight to NumPy's layout.

Transposing the result would cost a third as much as making it. So the small factor is transposed
instead, into the panels of `panels`, and A is read one matrix at a time.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes import panels
from dsp.lanes.batch import CACHE_LINE_BYTES, Batch, Lanes
from dsp.lanes.layout import mirror
from dsp.lanes.runs import store_run
from dsp.lanes.shuffles import repeat_pair, swap_lanes
from dsp.lanes.vectors import MANY_REGISTERS, VECTOR_BYTES
from dsp.lanes.views import (
    View,
    inlined,
    lane_count,
    lane_kernel,
    packed,
    prefetch,
    tile,
)

TILE_ROWS, TILE_VECTORS = 4 if MANY_REGISTERS else 2, 2
PREFETCH_ROWS = 4  # ahead in the result, so that stores need not wait for memory
LINE_VALUES = CACHE_LINE_BYTES // 4
# Fetched with each tile: all of the next input, if that is at most twice as large as the result.
UPCOMING_LINES = 4 * TILE_ROWS * TILE_VECTORS * VECTOR_BYTES // CACHE_LINE_BYTES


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


def to_panels(batch: Batch, b: Lanes) -> Lanes:
    """A single item as panels, each a tile wide: those of a group's first matrix, then the next."""
    _, _, rows, columns = b.shape
    out = batch.empty("real", columns // TILE_VECTORS, rows, panels.PANEL_VECTORS * TILE_VECTORS)
    batch.run(to_panels_kernel, b, out, batch.scratch("complex", 1, 1, batch.width))
    return out


def adjoint_times(batch: Batch, a: Lanes, b: Lanes, out: NDArray[Any], done: NDArray[Any]) -> None:
    """Fill `out`, (matrices, rows, columns) with contiguous rows. `b` is from `to_panels`.

    This product leaves the memory idle, so it meanwhile fetches the next batch's input. That is
    what follows `done`, which has the shape (matrices, rows, any) and is not itself read.
    """
    precision = batch.precision
    views = mirror(batch, a), b, View(out.view(precision)), View(done.view(precision))
    batch.run(adjoint_times_kernel, *views)


@lane_kernel
def to_panels_kernel(b: View, out: View, scratch: View) -> None:
    (groups, _, rows, columns), width, swapped = b.shape, lane_count(b), packed(scratch[0, 0, 0])
    count = columns // (TILE_VECTORS * width)
    for group in range(groups):
        for k in range(rows):
            for vector in range(columns // width):
                swap_lanes(b[group, 0, k], vector * width, swapped)
                panel, j = divmod(vector, TILE_VECTORS)
                for lane in range(width):
                    panels.put(packed(out[group, lane * count + panel, k]), j, swapped[lane], True)


@lane_kernel
def adjoint_times_kernel(left: View, right: View, products: View, done: View) -> None:
    (matrices, rows, length), width = products.shape, lane_count(products)
    count = length // (2 * width * TILE_VECTORS)
    share = TILE_ROWS * done.shape[2] // count  # of the next input, for each tile
    for matrix in range(matrices):
        group, lane = matrix // width, matrix % width
        a, out = packed(left[group, lane]), packed(products[matrix])
        upcoming = packed(done[matrices + matrix])
        for top in range(0, rows, TILE_ROWS):
            for panel in range(count):
                for line in range(UPCOMING_LINES):
                    prefetch(upcoming, (top, panel * share + line * LINE_VALUES))
                _fill(a, packed(right[group, lane * count + panel]), top, panel * TILE_VECTORS, out)


@inlined
def _fill(a: View, panel: View, top: int, start: int, out: View) -> None:
    """One tile of the product, from row `top` and vector `start` on."""
    width, sums, entries = lane_count(out), tile(a, TILE_ROWS, TILE_VECTORS), tile(a, TILE_ROWS, 1)
    for k in range(panel.shape[0]):
        for i in range(TILE_ROWS):
            entries[i, 0, 0] = repeat_pair(a, (k, 2 * (top + i)))
        panels.add_products(sums, entries, panel[k])
    for i in range(TILE_ROWS):
        for j in range(TILE_VECTORS):
            at, (first, second) = 2 * width * (start + j), panels.finish(sums[i, j], True)
            store_run(out, (top + i, at), width, first)
            store_run(out, (top + i, at + width), width, second)
            for offset in range(0, 2 * width, LINE_VALUES):
                prefetch(out, (top + i + PREFETCH_ROWS, at + offset))
