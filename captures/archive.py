"""Tar and zip archives, read in place. Nothing is extracted, and links are never followed."""

import copy
import posixpath
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import IO

from captures.errors import FormatError, quoted
from captures.source import UNPACKING_ERRORS, Window, open_file

MAX_MEMBERS = 10_000
TOO_MANY = f"the archive holds more than the limit of {MAX_MEMBERS} files. Split it."
PROBE_BYTES = 4096  # small, since the piece that meets a cut is lost

Members = dict[str, Callable[[], Window]]


def archive_members(path: Path, files: ExitStack) -> Members:
    """A function that opens each regular file of the archive, by its name."""
    whole = open_file(path, files)
    is_zip = whole.read(0, min(whole.size, 4)) == b"PK\3\4"
    try:
        members = _zip_members(whole, files) if is_zip else _tar_members(whole, files)
    except (*UNPACKING_ERRORS, NotImplementedError, ValueError):
        raise FormatError(
            "this is not a tar or zip archive, or it is too damaged to list. Copy it again."
        ) from None
    return {posixpath.normpath(name).lstrip("/"): opener for name, opener in members.items()}


def has_suffix(name: str, suffix: str) -> bool:
    """In any case. The `._` companions that macOS adds to archives and memory sticks have none."""
    return name.lower().endswith(suffix) and not posixpath.basename(name).startswith("._")


def _zip_members(whole: Window, files: ExitStack) -> Members:
    archive = files.enter_context(zipfile.ZipFile(whole.stream))
    if len(archive.infolist()) > MAX_MEMBERS:
        raise FormatError(TOO_MANY)

    def open_member(member: zipfile.ZipInfo) -> Window:
        try:
            return Window(files.enter_context(archive.open(member)), member.file_size)
        except (*UNPACKING_ERRORS, RuntimeError, ValueError):
            raise FormatError(
                f"{quoted(member.filename)} is encrypted, damaged or packed by an unknown "
                "method. Unpack the archive."
            ) from None

    return {
        member.filename.replace("\\", "/"): partial(open_member, member)
        for member in archive.infolist()
        if not member.filename.endswith("/")
    }


def _tar_members(whole: Window, files: ExitStack) -> Members:
    members: list[tarfile.TarInfo] = []
    last_is_cut = False
    with _open_tar(whole) as archive:
        compressed = archive.fileobj is not whole.stream
        try:
            for member in archive:
                members.append(member)
                if len(members) > MAX_MEMBERS:
                    raise FormatError(TOO_MANY)
            while compressed and archive.fileobj.read(PROBE_BYTES):
                pass  # the compression's checksum is at the very end
        except (EOFError, tarfile.ReadError):
            last_is_cut = True

    def open_member(member: tarfile.TarInfo) -> Window:
        if not compressed and not member.issparse():
            size = max(min(member.size, whole.size - member.offset_data), 0)
            return Window(whole.stream, size, member.offset_data, cut=size < member.size)
        readable = copy.copy(member)
        if last_is_cut and member is members[-1]:
            readable.size = _readable_bytes(whole, member)
        # A decompressor of its own, on a file of its own: one that met the cut cannot go back.
        own = files.enter_context(tarfile.open(whole.stream.name))  # noqa: SIM115
        return Window(_stream(own, readable), readable.size, cut=readable.size < member.size)

    return {member.name: partial(open_member, member) for member in members if member.isfile()}


def _open_tar(whole: Window) -> tarfile.TarFile:
    whole.stream.seek(0)
    return tarfile.open(fileobj=whole.stream)


def _stream(archive: tarfile.TarFile, member: tarfile.TarInfo) -> IO[bytes]:
    stream = archive.extractfile(member)
    assert stream is not None  # it is a regular file
    return stream


def _readable_bytes(whole: Window, member: tarfile.TarInfo) -> int:
    size = 0
    with _open_tar(whole) as archive, suppress(*UNPACKING_ERRORS):
        stream = _stream(archive, member)
        while piece := stream.read(PROBE_BYTES):
            size += len(piece)
    return size
