"""A sliding window on an endless stream."""

import numpy as np
from numpy.typing import NDArray

HEADROOM = 3  # times the samples that are needed, so that compacting is rare


class StreamBuffer:
    """Holds samples `start` to `end` of a stream of shape (antennas, samples)."""

    def __init__(self, antennas: int) -> None:
        self._storage = np.empty((antennas, 0), np.complex64)
        self._origin = 0  # the stream index of the storage's first column
        self.start = 0
        self.end = 0

    def append(self, samples: NDArray[np.complex64]) -> None:
        count = samples.shape[1]
        if self.end + count - self._origin > self._storage.shape[1]:
            self._make_room(count)
        offset = self.end - self._origin
        self._storage[:, offset : offset + count] = samples
        self.end += count

    def window(self, start: int, stop: int) -> NDArray[np.complex64]:
        """Return samples `start` to `stop`, with zeros where none are held.

        The result may be a view, which the next `append` can overwrite.
        """
        first = min(max(start, self.start), self.end)
        last = max(min(stop, self.end), first)
        held = self._storage[:, first - self._origin : last - self._origin]
        if (first, last) == (start, stop):
            return held
        padded = np.zeros((len(held), stop - start), np.complex64)
        if held.size:
            padded[:, first - start : last - start] = held
        return padded

    def discard_before(self, index: int) -> None:
        self.start = min(max(self.start, index), self.end)

    def _make_room(self, count: int) -> None:
        held = self.window(self.start, self.end)
        capacity = (held.shape[1] + count) * HEADROOM
        if capacity > self._storage.shape[1]:
            self._storage = np.empty((len(held), capacity), np.complex64)
        # Row by row, or NumPy would take the two for overlapping and copy twice.
        for row, samples in zip(self._storage, held, strict=True):
            row[: len(samples)] = samples
        self._origin = self.start
