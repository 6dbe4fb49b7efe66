"""Tar and zip archives, read in place. Nothing is extracted, and links are never followed."""

import posixpath
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

from captures.errors import FormatError, quoted
from captures.source import UNPACKING_ERRORS, Window, open_file

MAX_MEMBERS = 10_000
TOO_MANY = f"the archive holds more than the limit of {MAX_MEMBERS} files. Split it."
PROBE_BYTES = 4096  # the most that is lost before the cut of a compressed archive

Members = dict[str, Callable[[], Window]]


def archive_members(path: Path, files: ExitStack) -> Members:
    """A function that opens each regular file of the archive, by its name."""
    whole = open_file(path, files)
    is_zip = whole.read(0, min(whole.size, 4)) == b"PK\3\4"
    whole.stream.seek(0)
    try:
        members = _zip_members(whole, files) if is_zip else _tar_members(whole, files)
    except (*UNPACKING_ERRORS, NotImplementedError, ValueError):
        raise FormatError(
            "this is not a tar or zip archive, or it is too damaged to list. Copy it again."
        ) from None
    return {posixpath.normpath(name).lstrip("/"): opener for name, opener in members.items()}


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
        if not member.is_dir()
    }


def _tar_members(whole: Window, files: ExitStack) -> Members:
    archive = files.enter_context(tarfile.open(fileobj=whole.stream))  # noqa: SIM115
    members: list[tarfile.TarInfo] = []
    cut = None
    try:
        for member in archive:
            members.append(member)
            if len(members) > MAX_MEMBERS:
                raise FormatError(TOO_MANY)
    except UNPACKING_ERRORS:
        cut = members[-1]

    def open_member(member: tarfile.TarInfo) -> Window:
        if archive.fileobj is whole.stream and not member.issparse():
            size = max(min(member.size, whole.size - member.offset_data), 0)
            return Window(whole.stream, size, member.offset_data)
        if member is cut:
            member.size = _readable_bytes(archive, member)
        stream = archive.extractfile(member)
        assert stream is not None  # it is a regular file
        return Window(stream, member.size)

    return {member.name: partial(open_member, member) for member in members if member.isfile()}


def _readable_bytes(archive: tarfile.TarFile, member: tarfile.TarInfo) -> int:
    stream, size = archive.extractfile(member), 0
    with suppress(*UNPACKING_ERRORS):
        while stream and (piece := stream.read(PROBE_BYTES)):
            size += len(piece)
    return size
