"""Wide matrices of a few rows, read where NumPy has them, with results in the lane layout.

A channel is too large for the cache and needs little arithmetic, so transposing it would cost
more than using it. Here the lanes run along a row, as in `matmul`, and memory is read in order.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes.batch import CACHE_LINE_BYTES, Batch, Lanes
from dsp.lanes.layout import Mirrored, empty_mirror
from dsp.lanes.runs import load_run, store_run, tile_to_lanes
from dsp.lanes.shuffles import sum_lanes
from dsp.lanes.vectors import fma, negate_real, swap_parts
from dsp.lanes.views import (
    View,
    keep_rolled,
    lane_count,
    lane_kernel,
    one_lane,
    packed,
    prefetch,
    repeat,
    zero,
)

MAX_ROWS = 4  # whose Gram matrix fits in the registers
MIN_COLUMNS = 32  # with fewer, adding up the lanes costs more than transposing
WIDEST_VECTOR_COLUMNS = 8


@dataclass(frozen=True, eq=False)
class Wide:
    """Complex64 matrices, each cut into `parts` equal runs of columns."""

    array: NDArray[Any]  # (matrices, items, rows, parts · columns), contiguous
    parts: int

    @property
    def columns(self) -> int:
        return self.array.shape[3] // self.parts

    @property
    def view(self) -> View:
        return View(self.array.view(self.array.real.dtype))


@dataclass(frozen=True)
class Part:
    """One run of columns. It stands in for a lane array."""

    whole: Wide
    index: int

    @property
    def array(self) -> NDArray[Any]:
        return self.whole.array[..., self.index * self.whole.columns :][..., : self.whole.columns]

    @property
    def values(self) -> int:
        return 2 * self.array[0].size


def suits(rows: int, columns: int) -> bool:
    """Whether parts of this shape may be given to the kernels here, and gain by it."""
    return 1 < rows <= MAX_ROWS and columns >= MIN_COLUMNS and columns % WIDEST_VECTOR_COLUMNS == 0


def grams(batch: Batch, a: Wide) -> list[Lanes]:
    """A·Aᴴ of each part, Hermitian."""
    _, items, rows, _ = a.array.shape
    out = batch.empty("real", a.parts * items, rows, rows)
    batch.run(grams_kernel, a.view, out)
    return [Lanes(out.data[:, part * items :][:, :items], "real") for part in range(a.parts)]


def adjoint_times(batch: Batch, a: Lanes, b: Wide) -> list[Lanes]:
    """Aᴴ·B of each part, with the items one below the other."""
    (_, items, _, rows), columns = a.shape, b.array.shape[3]
    out = batch.empty("complex", 1, items * rows, columns)
    mirror = empty_mirror(batch, items * rows, columns)
    batch.run(adjoint_times_kernel, a, b.view, out.real_rows, View(mirror))
    parts = out.split_columns((b.columns,) * b.parts), np.split(mirror, b.parts, axis=3)
    return [Mirrored(lanes, rows) for lanes, rows in zip(*parts, strict=True)]


@lane_kernel
def grams_kernel(matrices: View, out: View) -> None:
    (count, items, _, length), width = matrices.shape, lane_count(out)
    parts = out.shape[1] // items
    step = length // parts
    for matrix in range(count):
        a, grams = matrices[matrix], one_lane(out[matrix // width], matrix % width)
        for item in range(items):
            for part in range(parts):
                _gram(a[item], part * step, step, grams[part * items + item])
    last = out[out.shape[0] - 1]
    for spare in range((count - 1) % width + 1, width):
        source, target = one_lane(last, spare - 1), one_lane(last, spare)
        for item in range(last.shape[0]):
            for i in range(last.shape[1]):
                for j in range(last.shape[2]):
                    target[item, i, j] = source[item, i, j]


@lane_kernel
def _gram(a: View, start: int, length: int, out: View) -> None:
    """Re(x·conj(y)) is the sum over real values of x·y, and Im(x·conj(y)) that of x·(i·y).

    Each has a loop of its own, since 16 registers cannot hold all the sums at once.
    """
    width, i2, i3 = lane_count(a), min(2, a.shape[0] - 1), a.shape[0] - 1
    ahead, step = a.shape[0] * (a.shape[1] + start), a.shape[0] * width // 2
    d0 = d1 = r10 = r20 = r21 = r30 = r31 = r32 = zero(a)
    for m in range(start, start + length, width):
        (x0, x1, x2, x3), ahead = _column(a, m, ahead), ahead + step
        d0, d1 = fma(x0, x0, d0), fma(x1, x1, d1)
        r10, r20, r30 = fma(x1, x0, r10), fma(x2, x0, r20), fma(x3, x0, r30)
        r21, r31, r32 = fma(x2, x1, r21), fma(x3, x1, r31), fma(x3, x2, r32)
    d2 = d3 = q10 = q20 = q21 = q30 = q31 = q32 = zero(a)
    for m in range(start, start + length, width):
        (x0, x1, x2, x3), ahead = _column(a, m, ahead), ahead + step
        d2, d3 = fma(x2, x2, d2), fma(x3, x3, d3)
        y0, y1, y2 = swap_parts(x0), swap_parts(x1), swap_parts(x2)
        q10, q20, q30 = fma(x1, y0, q10), fma(x2, y0, q20), fma(x3, y0, q30)
        q21, q31, q32 = fma(x2, y1, q21), fma(x3, y1, q31), fma(x3, y2, q32)
    q10, q20, q30 = negate_real(q10), negate_real(q20), negate_real(q30)
    q21, q31, q32 = negate_real(q21), negate_real(q31), negate_real(q32)
    # The diagonal is written last, since repeated rows spill onto it.
    out[1, 0], out[0, 1], out[i2, 0], out[0, i2] = sum_lanes(r10, q10, r20, q20)
    out[i2, 1], out[1, i2], out[i3, 0], out[0, i3] = sum_lanes(r21, q21, r30, q30)
    out[i3, 1], out[1, i3], out[i3, i2], out[i2, i3] = sum_lanes(r31, q31, r32, q32)
    out[0, 0], out[1, 1], out[i2, i2], out[i3, i3] = sum_lanes(d0, d1, d2, d3)


@lane_kernel
def adjoint_times_kernel(left: View, right: View, out: View, mirror: View) -> None:
    """Each item is worked out for a group's matrices in turn, and transposed while in the cache."""
    groups, items, _, rows = left.shape
    width, item_values = lane_count(out), right.shape[2] * right.shape[3]
    for group in range(groups):
        for item in range(items):
            a, top = left[group, item], item * rows
            for lane in range(width):
                b = right[min(group * width + lane, right.shape[0] - 1), item]
                ahead = item_values * (items if lane < width - 1 else 1 - lane * items)
                re, im = one_lane(a, lane), one_lane(a, width + lane)
                _combine(re, im, b, ahead, mirror[group, lane], top)
            for row in range(top, top + rows):
                for start in range(0, out.shape[2], width):
                    tile_to_lanes(mirror[group], (0, row, start), out[group, row])


@lane_kernel
def _combine(re: View, im: View, b: View, ahead: int, out: View, top: int) -> None:
    """conj(a)·b = Re(a)·b − i·Im(a)·b, into the rows from `top` on."""
    width, out = lane_count(b), packed(out)
    step = b.shape[0] * width // re.shape[1]
    for i in range(re.shape[1]):
        a_re, (a0, a1, a2, a3) = _factors(re, i), _factors(im, i)
        a_im = negate_real(a0), negate_real(a1), negate_real(a2), negate_real(a3)
        for m in range(0, b.shape[1], width):
            keep_rolled()
            x, ahead = _column(b, m, ahead), ahead + step
            store_run(out, (top + i, m), width, _dot(a_re, x) + swap_parts(_dot(a_im, x)))


@lane_kernel
def _column(a: View, m: int, ahead: int) -> Any:
    """A vector from each of four rows, the last repeated if there are fewer.

    Also fetches the two vectors that lie `ahead` values after the matrix's start.
    """
    width, i2, i3 = lane_count(a), min(2, a.shape[0] - 1), a.shape[0] - 1
    a = packed(a)
    for offset in range(0, 2 * width, CACHE_LINE_BYTES // 4):
        prefetch(a, (0, ahead + offset))
    x0, x1 = load_run(a, (0, m), width), load_run(a, (1, m), width)
    return x0, x1, load_run(a, (i2, m), width), load_run(a, (i3, m), width)


@lane_kernel
def _factors(a: View, j: int) -> Any:
    """Four scalars of a column, each in all lanes, with zeros for rows that `_column` repeats."""
    rows, nothing = a.shape[0], zero(a)
    third = repeat(a, (2, j)) if rows > 2 else nothing
    return repeat(a, (0, j)), repeat(a, (1, j)), third, repeat(a, (3, j)) if rows > 3 else nothing


@lane_kernel
def _dot(a: Any, x: Any) -> Any:
    return fma(a[3], x[3], fma(a[2], x[2], fma(a[1], x[1], a[0] * x[0])))
