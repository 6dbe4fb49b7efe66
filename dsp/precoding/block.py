"""The block of channel matrices that a thread is working on, and what went wrong in it."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dsp.lanes.batch import Batch, Lanes

Result = TypeVar("Result")

_current: ContextVar["Block"] = ContextVar("block")
current_block = _current.get


class Block(Batch):
    """A batch that also collects each BCU's doubts, so that schemes need not pass them on.

    In float32 a doubtful matrix is to be redone in float64. In float64 it is singular.
    """

    def __init__(self, matrices: int, precision: DTypeLike) -> None:
        super().__init__(matrices, precision)
        self.is_float64 = self.precision == np.float64
        self.bcu = 0  # whose step is running
        self.doubts: dict[int, NDArray[np.bool_]] = {}
        self._shared: dict[Hashable, Any] = {}

    def __enter__(self) -> "Block":
        self._token = _current.set(self)
        return self

    def __exit__(self, *error: object) -> None:
        _current.reset(self._token)
        super().__exit__(*error)

    def doubt(self, marks: Lanes | None) -> None:
        """Note that the running BCU does not trust its result for the marked matrices."""
        if marks is not None:
            marked = marks.data.reshape(-1)[: self.matrices] != 0
            self.doubts[self.bcu] = self.doubts.get(self.bcu, False) | marked

    def once(self, function: Callable[..., Result], *arguments: Hashable) -> Result:
        """Call function(self, *arguments), unless a BCU in this process just has.

        BCUs that were sent the very same array would all work out the same thing from it.
        """
        key = (function, *arguments)
        if key not in self._shared:
            self._shared[key] = function(self, *arguments)
        return self._shared[key]
