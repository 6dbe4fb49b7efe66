"""What is to be sent: a file, which is read piece by piece, or bytes."""

import hashlib
import io
import stat
from collections.abc import Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from hil.errors import InputError
from hil.results.transfer.pieces import MANIFEST, Manifest

Sendable = bytes | bytearray | memoryview | str | PathLike[str]
Payload = Sendable | Sequence[Sendable]  # for all users, or one for each


class Content:
    """The checksum is taken first, so a file that changes while it is sent cannot pass."""

    def __init__(self, source: Sendable, files: ExitStack) -> None:
        self.in_memory = not isinstance(source, str | PathLike)
        self._file: io.BytesIO | io.BufferedReader
        if isinstance(source, str | PathLike):
            self._file = files.enter_context(_open(Path(source)))
        elif isinstance(source, bytes | bytearray | memoryview):
            self._file = io.BytesIO(bytes(source))  # a view may have strides
        else:
            raise InputError(
                f"a payload must be bytes or a file's path, not {type(source).__name__}. "
                "An array gives its bytes with .tobytes()."
            )
        digest = hashlib.file_digest(self._file, "sha256").digest()
        self.manifest = Manifest(self._file.seek(0, io.SEEK_END), digest)
        if not self.manifest.size:
            name = "the payload" if self.in_memory else source
            raise InputError(f"{name!s} is empty, so there is nothing to send.")

    def piece(self, number: int, length: int) -> bytes:
        start = number * length
        head = self.manifest.pack()[start : start + length]
        self._file.seek(max(0, start - MANIFEST.size))
        return (head + self._file.read(length - len(head))).ljust(length, b"\0")


def open_contents(payload: Payload, users: int, files: ExitStack) -> list[Content]:
    """One for each user."""
    if not isinstance(payload, list | tuple):
        return [Content(payload, files)] * users  # type: ignore[arg-type]
    if len(payload) != users:
        raise InputError(
            f"there are {len(payload)} payloads for {users} users. Give one for each, or one alone."
        )
    return [Content(one, files) for one in payload]


def _open(path: Path) -> io.BufferedReader:
    try:
        if stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for its writer
            return path.open("rb")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot send {path}: {reason}. Name a file that can be read.") from None
    advice = "Pack it into one file" if path.is_dir() else "Copy what it gives into a file"
    raise InputError(f"cannot send {path}: it is not a regular file. {advice}, and send that.")
