"""Between NumPy's layout, one matrix after another, and the lane layout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.views import (
    View,
    lane_count,
    lane_kernel,
    load_run,
    prefetch,
    store_run,
    transpose_tile,
)


def to_lanes(batch: Batch, matrices: NDArray[Any]) -> Lanes:
    """Take real or complex (matrices, items, rows, columns) in the batch's precision."""
    count, items, rows, columns = matrices.shape
    lanes = batch.empty("complex" if matrices.dtype.kind == "c" else "real", items, rows, columns)
    if matrices.strides[-1] != matrices.itemsize:
        matrices = matrices.copy()
    values = matrices.view(batch.precision)
    target = (values.flags.c_contiguous and lanes.real_run) or lanes.real_rows
    source = View(values.reshape(count, *target.shape[1:]))
    _spread(source, target, batch.scratch("real", 1, 1, target.shape[2]))
    return lanes


def from_lanes(batch: Batch, lanes: Lanes, out: NDArray[Any] | None = None) -> NDArray[Any]:
    """Return (matrices, items, rows, columns), or fill `out`, whose matrices are contiguous."""
    if out is None:
        dtype = np.result_type(batch.precision, 1j if lanes.element == "complex" else 1)
        out = np.empty((batch.matrices, *lanes.shape[1:]), dtype)
    if lanes.data.strides[3] > lanes.data.strides[2]:
        copy = batch.empty(lanes.element, *lanes.shape[1:])
        copy.data[...] = lanes.data
        lanes = copy
    source = lanes.real_run or lanes.real_rows
    target = View(out.view(batch.precision).reshape(batch.matrices, *source.shape[1:]))
    _collect(source, target, batch.scratch("real", 1, 1, source.shape[2]))
    return out


# Both kernels move one matrix's whole row at a time through `stage`. Matrices often lie a
# power of two apart, and touching all of a group's at once would thrash one cache set.


@lane_kernel
def _spread(source: View, target: View, scratch: View) -> None:
    matrices, rows, length = source.shape
    width, stage = lane_count(source), scratch[0, 0, 0]
    for group in range(target.shape[0]):
        for row in range(rows):
            for lane in range(width):
                matrix = source[min(group * width + lane, matrices - 1)]
                for start in range(0, length, width):
                    prefetch(matrix, (row + 1, start))
                    stage[start + lane] = load_run(matrix, (row, start), length - start)
            # The last tile may spill into the next row, which is written afterwards.
            for start in range(0, length, width):
                transpose_tile(stage, start, target[group, row], start)


@lane_kernel
def _collect(source: View, target: View, scratch: View) -> None:
    matrices, rows, length = target.shape
    width, stage = lane_count(target), scratch[0, 0, 0]
    for group in range(source.shape[0]):
        for row in range(rows):
            for start in range(0, length, width):
                transpose_tile(source[group, row], start, stage, start)
            for lane in range(min(width, matrices - group * width)):
                matrix = target[group * width + lane]
                for start in range(0, length, width):
                    prefetch(matrix, (row + 1, start))
                    store_run(matrix, (row, start), length - start, stage[start + lane])
