"""Bytes read by position. Never mapped: mapped pages would count as the process's memory."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol

from captures.errors import FormatError

UNPACKING_ERRORS = (EOFError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)
PIECE_BYTES = 1 << 20
NO_CONTAINER = "there is no such file: {} is not a folder or an archive."


class Source(Protocol):
    @property
    def size(self) -> int: ...

    def read(self, offset: int, count: int) -> bytes:
        """Exactly `count` bytes, or a `FormatError`."""


@dataclass(frozen=True)
class Window:
    """`size` bytes of a seekable stream, from `start` on."""

    stream: IO[bytes]
    size: int
    start: int = 0
    cut: bool = False  # an archive lists it as longer

    def read(self, offset: int, count: int) -> bytes:
        check_within(self, offset + count)
        try:
            self.stream.seek(self.start + offset)
            data = self.stream.read(count)
        except UNPACKING_ERRORS as error:
            raise FormatError(f"the archive is damaged ({error}). Copy it again.") from None
        if len(data) < count:
            raise FormatError("the file became shorter while it was read.")
        return data


def check_within(source: Source, end: int) -> None:
    if end > source.size:
        raise FormatError("the file is cut off or damaged before its samples begin. Copy it again.")


def pieces(source: Source) -> Iterator[bytes]:
    """All of `source` in bounded memory, as for a checksum."""
    for offset in range(0, source.size, PIECE_BYTES):
        yield source.read(offset, min(PIECE_BYTES, source.size - offset))


def open_file(path: Path, files: ExitStack) -> Window:
    if not path.is_file():  # opening a pipe would wait for ever
        raise FormatError("this is not a regular file. Save the samples to a file first.")
    return Window(files.enter_context(path.open("rb")), path.stat().st_size)


def split_at_file(path: Path) -> tuple[Path, str | None]:
    """Split `run.sigmf/user0` into the file on disk and the name of something inside it."""
    if not path.exists():
        for parent in path.parents:
            if parent.is_file():
                return parent, path.relative_to(parent).as_posix()
    return path, None
