"""NumPy's .npz: .npy files in a zip archive, read by position like those outside one."""

import struct
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from captures.arrays.inflated import Cursor, Inflated
from captures.arrays.layout import Part, vector_of
from captures.arrays.npy import MAX_HEADER_BYTES, NpyHeader, read_header, read_npy
from captures.arrays.variables import Values, Variable, read_variables
from captures.capture import Contents
from captures.encoding import Encoding
from captures.errors import FormatError, quoted
from captures.source import Source, Window, pieces

LOCAL_HEADER = struct.Struct("<26xHH")  # ends in the lengths of the name and the extra field


def read_npz(
    whole: Window, file_name: str, name: str | None, channels: int | None, verify_checksum: bool
) -> Contents:
    """`archive_members` has listed this archive, so its directory is sound."""
    variables: dict[str, Variable] = {}
    settings: dict[str, Any] = {}
    with zipfile.ZipFile(whole.stream) as archive:
        members = [one for one in archive.infolist() if one.filename.endswith(".npy")]
    for member in members:
        key = member.filename.removesuffix(".npy")
        start = _open(whole, member, MAX_HEADER_BYTES)
        header = read_header(start)
        if header.dtype.kind in "iufU" and all(length == 1 for length in header.shape):
            with suppress(FormatError, ValueError):  # a long text
                stored = start.read(header.size, header.dtype.itemsize)
                is_text = header.dtype.kind == "U"  # of which NumPy would not check the characters
                text = stored.replace(b"\0", b"").decode(errors="replace")
                settings[key] = text if is_text else str(np.frombuffer(stored, header.dtype)[0])
        elif header.dtype.kind in "ciuf":
            open_array = partial(_open_array, whole, member, verify_checksum)
            as_iq, as_vector = partial(_iq, open_array), partial(_vector, open_array, header)
            variables[key] = Variable(header.shape, header.dtype.kind == "c", as_iq, as_vector)
    return read_variables(variables, settings, name, file_name, channels)


def _iq(open_array: Callable[[], Source], channels: int | None) -> Contents:
    return read_npy(open_array(), channels)


def _vector(open_array: Callable[[], Source], header: NpyHeader) -> Values:
    return vector_of(open_array(), Part(header.size, Encoding.of(header.dtype)))


def _open_array(whole: Window, member: zipfile.ZipInfo, verify_checksum: bool) -> Source:
    source = _open(whole, member, member.file_size)
    if verify_checksum:
        crc = 0
        for piece in pieces(source):
            crc = zlib.crc32(piece, crc)
        if crc != member.CRC:
            raise FormatError(
                f"wrong checksum: {quoted(member.filename)} was changed or damaged. Copy the file "
                "again."
            )
    return source


def _open(whole: Window, member: zipfile.ZipInfo, max_bytes: int) -> Source:
    """`zipfile` would unpack from the beginning for every step back, as between channels."""
    if member.header_offset < 0 or member.flag_bits & 1:
        raise FormatError("this .npz file is damaged or encrypted. Save it again.")
    lengths = LOCAL_HEADER.unpack(whole.read(member.header_offset, LOCAL_HEADER.size))
    start = min(member.header_offset + LOCAL_HEADER.size + sum(lengths), whole.size)
    end = min(start + member.compress_size, whole.size)
    if member.compress_type == zipfile.ZIP_STORED:
        return Window(whole.stream, end - start, start)
    return Inflated(Cursor(whole, start, end, inflater=zlib.decompressobj(-15)), max_bytes)
