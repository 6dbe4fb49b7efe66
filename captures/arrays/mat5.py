"""MATLAB's Level 5 files (`save -v6` and `-v7`). SciPy's reader would load a variable whole."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from captures.arrays.inflated import Cursor, Inflated
from captures.arrays.layout import Part, choose_variable, find_layout, read_array
from captures.capture import Contents
from captures.encoding import Encoding
from captures.errors import FormatError
from captures.source import Source

HEADER_BYTES = 128
MAX_VARIABLES = 10_000
DESCRIPTION_BYTES = 1024  # holds a variable's flags, shape and name
MAX_VARIABLE_BYTES = 1 << 32  # its size has 32 bits
MATRIX, COMPRESSED = 14, 15
COMPLEX_FLAG, LOGICAL_FLAG = 0x800, 0x200
# A variable's class gives its meaning. MATLAB may store its values in a smaller type.
CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
STORED_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip
DAMAGED = "this MATLAB file is damaged. Copy it again."


@dataclass(frozen=True)
class _Element:
    kind: int
    offset: int  # of its body
    size: int
    end: int  # with padding


@dataclass(frozen=True)
class _Variable:
    name: str
    shape: tuple[int, ...]
    is_complex: bool
    meaning: Encoding
    values_offset: int
    packed: Cursor | None


def read_mat5(source: Source, file_name: str, name: str | None, channels: int | None) -> Contents:
    order = "<" if source.read(HEADER_BYTES - 2, 2) == b"IM" else ">"
    variables = {variable.name: variable for variable in _variables(source, order)}
    outlines = {key: (variable.shape, variable.is_complex) for key, variable in variables.items()}
    variable = variables[choose_variable(outlines, name, file_name)]
    layout = find_layout(
        variable.shape, is_complex=variable.is_complex, column_major=True, channels=channels
    )
    if variable.packed is not None:
        source = Inflated(variable.packed, MAX_VARIABLE_BYTES)

    real, imaginary_offset = _values(source, order, variable, variable.values_offset)
    if variable.is_complex and imaginary_offset + 8 <= source.size:
        imaginary, _ = _values(source, order, variable, imaginary_offset)
    elif variable.is_complex:  # cut off before Q, which read_array reports
        imaginary = replace(real, offset=imaginary_offset + 8)
    else:
        part_bytes = layout.channels * layout.samples * real.encoding.width_bytes
        imaginary = replace(real, offset=real.offset + part_bytes)
    return read_array(source, layout, [real, imaginary])


def _element(source: Source, order: str, offset: int) -> _Element:
    kind, size = struct.unpack(f"{order}II", source.read(offset, 8))
    if kind >> 16:  # up to four bytes share the tag
        return _Element(kind & 0xFFFF, offset + 4, kind >> 16, offset + 8)
    padding = 0 if kind == COMPRESSED else -size % 8
    return _Element(kind, offset + 8, size, offset + 8 + size + padding)


def _variables(source: Source, order: str) -> Iterator[_Variable]:
    """The numeric arrays at the top of the file."""
    offset = HEADER_BYTES
    for _ in range(MAX_VARIABLES + 1):
        if offset + 8 > source.size:
            return
        element = _element(source, order, offset)
        if element.kind == COMPRESSED:
            packed = Cursor(source, element.offset, min(element.end, source.size))
            yield from _numeric(Inflated(packed.copy(), DESCRIPTION_BYTES), order, 0, packed)
        elif element.kind == MATRIX:
            yield from _numeric(source, order, offset, None)
        else:
            raise FormatError(DAMAGED)
        offset = element.end
    raise FormatError(f"more than {MAX_VARIABLES} variables. Save the samples on their own.")


def _numeric(source: Source, order: str, offset: int, packed: Cursor | None) -> Iterator[_Variable]:
    """The variable at `offset`, if it is a numeric array."""
    flags_element = _element(source, order, offset + 8)
    (flags,) = struct.unpack(f"{order}I", source.read(flags_element.offset, 4))
    if flags & 0xFF not in CLASSES or flags & LOGICAL_FLAG:
        return
    shape = _element(source, order, flags_element.end)
    name = _element(source, order, shape.end)
    if shape.size % 4 or shape.size + name.size > DESCRIPTION_BYTES:
        raise FormatError(DAMAGED)
    yield _Variable(
        name=source.read(name.offset, name.size).decode(errors="replace"),
        shape=struct.unpack(f"{order}{shape.size // 4}I", source.read(shape.offset, shape.size)),
        is_complex=bool(flags & COMPLEX_FLAG),
        meaning=Encoding.of(CLASSES[flags & 0xFF]),
        values_offset=name.end,
        packed=packed,
    )


def _values(source: Source, order: str, variable: _Variable, offset: int) -> tuple[Part, int]:
    """The run of values at `offset`, and the offset after it."""
    element = _element(source, order, offset)
    if element.kind not in STORED_TYPES:
        raise FormatError(DAMAGED)
    dtype = np.dtype(order + STORED_TYPES[element.kind])
    if element.size != math.prod(variable.shape) * dtype.itemsize:
        raise FormatError(DAMAGED)
    return Part(element.offset, replace(variable.meaning, dtype=dtype)), element.end
