"""A zlib stream read by position, in bounded memory.

MATLAB stores all I before all Q, and often one channel after another, so one block of samples
comes from many places in the stream. Each place keeps a decompressor of its own.
"""

import zlib
from dataclasses import dataclass, field, replace
from typing import Any, Self

from captures.capture import MAX_CHANNELS
from captures.errors import FormatError
from captures.source import Source, check_within

INPUT_BYTES = 1 << 15  # small, since every cursor may hold this much
SKIP_BYTES = 1 << 20
CHECKPOINT_BYTES = 1 << 24  # the most that is unpacked in vain to reach a new place
MAX_CURSORS = 2 * MAX_CHANNELS  # I and Q of every channel


@dataclass
class Cursor:
    """A place in the stream that lies between `offset` and `end` of `source`."""

    source: Source
    offset: int
    end: int
    position: int = 0  # in unpacked bytes
    inflater: Any = field(default_factory=zlib.decompressobj)

    def copy(self) -> Self:
        return replace(self, inflater=self.inflater.copy())

    def take(self, count: int) -> bytes:
        """The next `count` bytes, or fewer where the stream ends."""
        pieces = []
        while count and not self.inflater.eof:
            packed = self.inflater.unconsumed_tail
            if not packed:
                packed = self.source.read(self.offset, min(INPUT_BYTES, self.end - self.offset))
                self.offset += len(packed)
            try:
                piece = self.inflater.decompress(packed, count)
            except zlib.error as error:
                raise FormatError(
                    f"the compressed data is damaged ({error}). Copy the file again."
                ) from None
            if not piece and not packed:
                break
            pieces.append(piece)
            count -= len(piece)
            self.position += len(piece)
        return b"".join(pieces)


class Inflated:
    """At most `max_bytes` from `cursor`. A first pass finds the size.

    That pass also checks zlib's checksum, which the bare stream in a zip archive does not have.
    """

    def __init__(self, cursor: Cursor, max_bytes: int) -> None:
        self._checkpoints = [cursor.copy()]
        self._cursors: dict[int, Cursor] = {}
        while cursor.take(min(SKIP_BYTES, max_bytes - cursor.position)):
            if cursor.position % CHECKPOINT_BYTES == 0:
                self._checkpoints.append(cursor.copy())
        self.size = cursor.position

    def read(self, offset: int, count: int) -> bytes:
        check_within(self, offset + count)
        cursor = self._cursors.pop(offset, None)
        if cursor is None:
            cursor = self._checkpoints[offset // CHECKPOINT_BYTES].copy()
            while cursor.take(min(SKIP_BYTES, offset - cursor.position)):
                pass
        data = cursor.take(count)
        if len(data) < count:
            raise FormatError("the file changed while it was read.")
        self._cursors[cursor.position] = cursor
        if len(self._cursors) > MAX_CURSORS:
            del self._cursors[next(iter(self._cursors))]
        return data
