"""Between NumPy's layout, one matrix after another, and the lane layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes import elementwise
from dsp.lanes.batch import CACHE_LINE_BYTES, Batch, Lanes
from dsp.lanes.runs import scalars_past_boundary, tile_from_lanes, tile_to_lanes
from dsp.lanes.vectors import VECTOR_BYTES
from dsp.lanes.views import View, lane_count, lane_kernel, prefetch

LONG_ROW_TILES = 8  # from here on a row is worth one more tile to align it, and prefetching
PREFETCH_TILES = 3


class Mirrored(Lanes):
    """A single complex item that is also at hand row by row: see `mirror`."""

    def __init__(self, lanes: Lanes, rows: NDArray[Any]) -> None:
        super().__init__(lanes.data, lanes.element)
        self.rows = View(rows)


def empty_mirror(batch: Batch, rows: int, columns: int) -> NDArray[Any]:
    """Real (groups, matrices of a group, rows, 2 · columns), with undefined contents."""
    lines = -(-2 * columns * batch.precision.itemsize // CACHE_LINE_BYTES) | 1  # see `Batch`
    memory = batch.empty("real", batch.width, rows, lines * CACHE_LINE_BYTES // VECTOR_BYTES).data
    return memory.reshape(*memory.shape[:3], -1)[..., : 2 * columns]


def mirror(batch: Batch, lanes: Lanes) -> View:
    """A single complex item in working memory, with each matrix laid out as by NumPy."""
    if isinstance(lanes, Mirrored):
        return lanes.rows
    rows = View(empty_mirror(batch, *lanes.shape[2:]))
    batch.run(mirror_kernel, lanes.real_rows, rows)
    return rows


def to_lanes(batch: Batch, matrices: NDArray[Any]) -> Lanes:
    """Take real or complex (matrices, items, rows, columns) in the batch's precision."""
    count, items, rows, columns = matrices.shape
    lanes = batch.empty("complex" if matrices.dtype.kind == "c" else "real", items, rows, columns)
    if matrices.strides[-1] != matrices.itemsize:
        matrices = matrices.copy()
    values = matrices.view(batch.precision)
    target = (values.flags.c_contiguous and lanes.real_run) or lanes.real_rows
    source = View(values.reshape(count, *target.shape[1:]))
    batch.run(spread, source, target)
    return lanes


def from_lanes(batch: Batch, lanes: Lanes, out: NDArray[Any] | None = None) -> NDArray[Any]:
    """Return (matrices, items, rows, columns), or fill `out`, whose matrices are contiguous."""
    if out is None:
        dtype = np.result_type(batch.precision, 1j if lanes.element == "complex" else 1)
        out = np.empty((batch.matrices, *lanes.shape[1:]), dtype)
    if lanes.data.strides[3] > lanes.data.strides[2]:
        lanes = elementwise.copy(batch, lanes)
    source = lanes.real_run or lanes.real_rows
    target = View(out.view(batch.precision).reshape(batch.matrices, *source.shape[1:]))
    batch.run(collect, source, target)
    return out


@lane_kernel
def spread(source: View, target: View) -> None:
    _, rows, length = source.shape
    width = lane_count(source)
    is_long = length >= LONG_ROW_TILES * width
    # NumPy's rows seldom start on a cache line. Tiles that do read each line once, not twice.
    lead = scalars_past_boundary(source) if is_long else 0
    for group in range(target.shape[0]):
        first = group * width
        for row in range(rows):
            # The last tile may spill into the next row, which is written afterwards.
            for start in range(-lead, length, width):
                if is_long:
                    for lane in range(width):
                        prefetch(source, (first + lane, row, start + PREFETCH_TILES * width))
                tile_to_lanes(source, (first, row, max(start, 0)), target[group, row])


@lane_kernel
def collect(source: View, target: View) -> None:
    _, rows, length = target.shape
    width = lane_count(target)
    for group in range(source.shape[0]):
        for row in range(rows):
            for start in range(0, length, width):
                tile_from_lanes(target, (group * width, row, start), source[group, row])


@lane_kernel
def mirror_kernel(source: View, target: View) -> None:
    groups, width, rows, length = target.shape
    for group in range(groups):
        for row in range(rows):
            for start in range(0, length, width):
                tile_from_lanes(target[group], (0, row, start), source[group, row])
