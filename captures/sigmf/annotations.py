"""Annotations that come in any order and leave sorted, without growing in memory."""

import heapq
from collections.abc import Iterator
from typing import IO

RUN_LENGTH = 4096  # annotations sorted in memory before they go to disk
READ_BYTES = 4096  # held for each run while they merge


class AnnotationSpool:
    """An external merge sort of one-line JSON objects, by their first sample."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._pending: list[tuple[int, bytes]] = []
        self._runs: list[tuple[int, int]] = []  # where each starts and ends in the scratch file

    def add(self, start: int, line: bytes) -> None:
        """Keep `line`. If this raises `OSError`, it is kept all the same."""
        self._pending.append((start, line))
        if len(self._pending) >= RUN_LENGTH:
            offset = self._runs[-1][1] if self._runs else 0
            run = b"".join(b"%d %s\n" % entry for entry in sorted(self._pending))
            self._scratch.seek(offset)
            unwritten = memoryview(run)
            while unwritten:
                unwritten = unwritten[self._scratch.write(unwritten) :]
            self._runs, self._pending = [*self._runs, (offset, offset + len(run))], []

    def __iter__(self) -> Iterator[bytes]:
        runs = [self._read_run(offset, end) for offset, end in self._runs]
        return (line for _, line in heapq.merge(*runs, sorted(self._pending)))

    def _read_run(self, offset: int, end: int) -> Iterator[tuple[int, bytes]]:
        unfinished = b""
        for position in range(offset, end, READ_BYTES):
            self._scratch.seek(position)
            piece = self._scratch.read(min(READ_BYTES, end - position))
            *entries, unfinished = (unfinished + piece).split(b"\n")
            for entry in entries:
                start, _, line = entry.partition(b" ")
                yield int(start), line
