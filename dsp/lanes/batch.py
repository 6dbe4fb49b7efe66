"""A batch of matrices that is worked on together, and the lane arrays that hold it."""

import math
import threading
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
        self.element = element
        self.values = math.prod(data.shape[1:-1])  # real values for one matrix of the batch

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
        self.block = _aligned(0)
        self.arrays: dict[tuple[Any, ...], tuple[Lanes, int]] = {}


def _aligned(size_bytes: int) -> NDArray[np.uint8]:
    raw = np.empty(size_bytes + CACHE_LINE_BYTES, np.uint8)
    return raw[-raw.ctypes.data % CACHE_LINE_BYTES :][:size_bytes]


_memory = _Memory()


class Batch:
    """Hands out lane arrays for `matrices` matrices, valid until the `with` block ends.

    Spare lanes of the last group repeat the last matrix. A thread has one batch at a time.
    """

    def __init__(self, matrices: int, precision: DTypeLike) -> None:
        self.matrices = matrices
        self.precision = np.dtype(precision)
        self.width = VECTOR_BYTES // self.precision.itemsize
        self.groups = -(-matrices // self.width)
        self._used_bytes = 0
        self._arrays = _memory.arrays

    def __enter__(self) -> "Batch":
        return self

    def __exit__(self, *_: object) -> None:
        if _memory.block.size < self._used_bytes <= MAX_KEPT_BYTES:
            _memory.block = _aligned(self._used_bytes)
            self._arrays.clear()
        elif len(self._arrays) > MAX_KEPT_ARRAYS:
            self._arrays.clear()

    def empty(self, element: Element, items: int, rows: int, columns: int) -> Lanes:
        """An array with undefined contents."""
        return self._allocate(element, (self.groups, items, rows, columns))

    def scratch(self, element: Element, items: int, rows: int, columns: int) -> Lanes:
        """Working space for one group, which a kernel uses again for each."""
        return self._allocate(element, (1, items, rows, columns))

    def _allocate(self, element: Element, shape: tuple[int, int, int, int]) -> Lanes:
        start = self._used_bytes
        key = (start, element, shape, self.width)
        if known := self._arrays.get(key):
            array, self._used_bytes = known
            return array
        *outer, columns = shape
        is_complex = element == "complex"
        padded = columns | 1 if is_complex and columns >= PADDED_FROM_COLUMNS else columns
        layout = (*outer, padded, 2, self.width) if is_complex else (*shape, self.width)
        size_bytes = math.prod(layout) * self.precision.itemsize + SLACK_BYTES
        self._used_bytes += size_bytes
        fits = self._used_bytes <= _memory.block.size
        memory = _memory.block[start:] if fits else _aligned(size_bytes)
        array = Lanes(np.ndarray(layout, self.precision, memory)[:, :, :, :columns], element)
        if fits:
            self._arrays[key] = array, self._used_bytes
        return array
