"""A batch of matrices that is worked on together, and the lane arrays that hold it."""

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dsp.lanes.vectors import VECTOR_BYTES
from dsp.lanes.views import Element, View

CACHE_LINE_BYTES = 64
# Whole tiles are transposed, so the last one may reach this far past the end of an array.
SLACK_BYTES = VECTOR_BYTES * VECTOR_BYTES // 4
# A thread keeps this much memory between batches at most: fresh pages cost more than the sums.
MAX_KEPT_BYTES = 64 << 20
MAX_KEPT_ARRAYS = 4096
# Rows this long get an odd length, or walking down a column would hit one cache set only.
PADDED_FROM_COLUMNS = 16


class Lanes(View):
    """For each matrix of a batch, `items` small matrices: shape (groups, items, rows, columns).

    A group is as many matrices of the batch as a vector has lanes. A Hermitian matrix is
    held as a real one: real parts on and below the diagonal, imaginary parts mirrored above.
    """

    def __init__(self, data: NDArray[Any], element: Element) -> None:
        super().__init__(data, element)
        self.values = math.prod(data.shape[1:-1])  # real values for one matrix of the batch
        self._splits: dict[tuple[int, ...], list[Lanes]] = {}

    def split_columns(self, sizes: tuple[int, ...]) -> "list[Lanes]":
        """Views of consecutive runs of columns."""
        if sizes not in self._splits:
            parts = np.split(self.data, np.cumsum(sizes[:-1], dtype=int), axis=3)
            self._splits[sizes] = [Lanes(part, self.element) for part in parts]
        return self._splits[sizes]

    @cached_property
    def stacked(self) -> "Lanes":
        """The items one below the other, as a single item."""
        groups, items, rows, _ = self.shape
        return Lanes(self.data.reshape(groups, 1, items * rows, *self.data.shape[3:]), self.element)

    @cached_property
    def transposed(self) -> "Lanes":
        return Lanes(self.data.swapaxes(2, 3), self.element)

    @cached_property
    def real_rows(self) -> View:
        """Shape (groups, items · rows, real values in a row)."""
        groups, items, rows, _ = self.shape
        return View(self.data.reshape(groups, items * rows, -1, self.data.shape[-1]), "real")

    @cached_property
    def real_run(self) -> View | None:
        """Shape (groups, 1, all real values), if no padding lies between them."""
        if not self.data.flags.c_contiguous:
            return None
        return View(self.data.reshape(self.shape[0], 1, -1, self.data.shape[-1]), "real")


class _Memory(threading.local):
    """What a thread's last batch left for the next, still warm in the cache."""

    def __init__(self) -> None:
        self.block, self.address = aligned(0)
        self.arrays: dict[tuple[Any, ...], Lanes] = {}

    def reserve(self, size_bytes: int) -> None:
        if self.block.size < size_bytes:
            self.block, self.address = aligned(size_bytes)
            self.arrays.clear()

    def trim(self) -> None:
        if self.block.size > MAX_KEPT_BYTES:
            self.block, self.address = aligned(0)
            self.arrays.clear()
        elif len(self.arrays) > MAX_KEPT_ARRAYS:
            self.arrays.clear()


def aligned(size_bytes: int) -> tuple[NDArray[np.uint8], int]:
    """Memory that starts on a cache line, and its address."""
    raw = np.empty(size_bytes + CACHE_LINE_BYTES, np.uint8)
    address = raw.ctypes.data
    skip = -address % CACHE_LINE_BYTES
    return raw[skip : skip + size_bytes], address + skip


def aligned_empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """As `np.empty`, but no vector stored to it straddles two cache lines."""
    return np.ndarray(shape, dtype, aligned(math.prod(shape) * dtype.itemsize)[0])


thread_memory = _Memory()


class Batch:
    """Hands out lane arrays for `matrices` matrices, valid until the `with` block ends.

    Spare lanes of the last group repeat the last matrix. A thread has one batch at a time.
    """

    def __init__(self, matrices: int, precision: DTypeLike) -> None:
        self.matrices = matrices
        self.precision: np.dtype[Any] = np.dtype(precision)
        self.width = VECTOR_BYTES // self.precision.itemsize
        self.groups = -(-matrices // self.width)
        self.used_bytes = 0
        self._recycled: dict[tuple[Any, ...], Lanes] = {}

    def __enter__(self) -> "Batch":
        return self

    def __exit__(self, *_: object) -> None:
        thread_memory.reserve(self.used_bytes)
        thread_memory.trim()

    def run(self, kernel: Callable[..., None], *arguments: View | float) -> None:
        """Every kernel is called through here, so that a subclass can record it instead."""
        kernel(*arguments)

    def empty(self, element: Element, items: int, rows: int, columns: int) -> Lanes:
        """An array with undefined contents."""
        shape = (self.groups, items, rows, columns)
        return self._recycled.pop((element, shape), None) or self._allocate(element, shape)

    def scratch(self, element: Element, items: int, rows: int, columns: int) -> Lanes:
        """Working space for one group, which a kernel uses again for each."""
        return self._allocate(element, (1, items, rows, columns))

    def recycle(self, array: Lanes) -> None:
        """Let `empty` hand out an array again while it is still in the cache."""
        if array.data.strides[2] >= array.data.strides[3]:  # not a transposed view
            self._recycled[array.element, array.shape] = array

    def _allocate(self, element: Element, shape: tuple[int, int, int, int]) -> Lanes:
        *outer, columns = shape
        is_complex = element == "complex"
        padded = columns | 1 if is_complex and columns >= PADDED_FROM_COLUMNS else columns
        layout = (*outer, padded, 2, self.width) if is_complex else (*shape, self.width)
        start = self.used_bytes
        self.used_bytes += math.prod(layout) * self.precision.itemsize + SLACK_BYTES

        key = (start, element, shape, self.width)
        is_kept = self._may_keep()
        if is_kept and key in thread_memory.arrays:
            return thread_memory.arrays[key]
        memory = thread_memory.block[start:] if is_kept else self._fresh(start)
        array = Lanes(np.ndarray(layout, self.precision, memory)[:, :, :, :columns], element)
        if is_kept:
            thread_memory.arrays[key] = array
        return array

    def _may_keep(self) -> bool:
        return self.used_bytes <= thread_memory.block.size

    def _fresh(self, start: int) -> NDArray[np.uint8]:
        return aligned(self.used_bytes - start)[0]
