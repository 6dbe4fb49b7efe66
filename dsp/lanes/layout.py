"""Between NumPy's layout, one matrix after another, and the lane layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes import elementwise
from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.runs import scalars_past_boundary, tile_from_lanes, tile_to_lanes
from dsp.lanes.views import View, lane_count, lane_kernel, prefetch

LONG_ROW_TILES = 8  # from here on a row is worth one more tile to align it, and prefetching
PREFETCH_TILES = 3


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
