"""The few operations that move numbers from one lane to another."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsp.lanes.vectors import VECTOR_BYTES, Vector, broadcast, fence, join, split
from dsp.lanes.views import INT32, address_of, fields, register_at

# Within and between pieces of this size, x86 shuffles without a register of indices.
PIECE_BYTES = 16


def _shuffle(builder: Any, a: Any, b: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(a, b, ir.VectorType(INT32, len(order))(order))


def _zip(builder: Any, a: Any, b: Any, side: int) -> list[Any]:
    """Emit a0, b0, a1, b1, … within each `side` lanes: their first halves, and their second."""
    width = a.type.count
    lanes = [i - i % side + i % side // 2 + i % 2 * width for i in range(width)]
    return [_shuffle(builder, a, b, (i + half for i in lanes)) for half in (0, side // 2)]


def _unzip(builder: Any, a: Any, b: Any, side: int) -> list[Any]:
    """Emit the even runs of `side` lanes from a and then b, and the odd runs."""
    lanes = range(2 * a.type.count)
    return [_shuffle(builder, a, b, (i for i in lanes if i // side % 2 == odd)) for odd in (0, 1)]


def transpose(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit a square tile's transpose: first of each small square, then of the grid of them."""
    width = len(rows)
    side = width * PIECE_BYTES // VECTOR_BYTES
    for _ in range(side.bit_length() - 1):
        pairs = [(rows[i], rows[i + side // 2]) for i in range(width) if i % side < side // 2]
        rows = [row for a, b in pairs for row in _zip(builder, a, b, side)]
    for _ in range((width // side).bit_length() - 1):
        pairs = [(rows[i], rows[i + side]) for i in range(width) if i // side % 2 == 0]
        even, odd = zip(*(_unzip(builder, a, b, side) for a, b in pairs), strict=True)
        rows = [*even, *odd]
    return rows


@intrinsic
def swap_lanes(_: Any, source: Any, start: Any, target: Any) -> Any:
    """target[i] gets lane i of a vector's worth of entries, from source[start] on.

    Both are complex float32 views of one axis. The entries come in the order that makes
    `interleave` cheap: in each four lanes, two from the first half and two from the second.
    """
    vector = source.vector
    order = [i // 4 * 2 + i % 2 + i % 4 // 2 * (vector.width // 2) for i in range(vector.width)]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def pointers(view: Any, first: Any, part: int) -> list[Any]:
            data, _, (step,) = fields(builder, view)
            indices = (builder.add(first, first.type(i)) for i in range(vector.width))
            places = (builder.gep(data, [builder.mul(index, step)]) for index in indices)
            return [register_at(builder, place, vector, part) for place in places]

        for part in (0, 1):
            rows = [builder.load(each, align=4) for each in pointers(values[0], values[1], part)]
            slots = pointers(values[2], values[1].type(0), part)
            for slot, row in zip(slots, transpose(builder, [rows[i] for i in order]), strict=True):
                builder.store(row, slot, align=4)
        return context.get_dummy_value()

    return types.none(source, types.intp, target), lower


@intrinsic
def repeat_pair(_: Any, view: Any, index: Any) -> Any:
    """The scalar view[index] and the next, in turn through all lanes of a real vector."""
    vector = view.vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values)
        both = ir.IntType(2 * view.precision.bitwidth)
        pair = builder.load(builder.bitcast(address, both.as_pointer()), align=4)
        pairs = broadcast(builder, pair, vector.width // 2)
        # Unfenced, LLVM would swap the scalars, and pay a second shuffle to repeat them again.
        return fence(builder, builder.bitcast(pairs, vector.register))

    return vector(view, index), lower


@intrinsic
def deinterleave(_: Any, first: Any, second: Any) -> Any:
    """Undo `interleave`."""
    width = first.width
    side = width * PIECE_BYTES // VECTOR_BYTES
    reals = [i - i % side + 2 * i % side + 2 * (i % side) // side * width for i in range(width)]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = values
        return join(builder, [_shuffle(builder, a, b, (i + at for i in reals)) for at in (0, 1)])

    return Vector(first.precision, True)(first, second), lower


@intrinsic
def interleave(_: Any, z: Any) -> Any:
    """Entries in the order of `swap_lanes` as NumPy stores them, re, im, …, in two vectors."""
    result, side = types.UniTuple(Vector(z.precision), 2), z.width * PIECE_BYTES // VECTOR_BYTES

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        re, im = split(context, builder, values[0], z, z)
        return context.make_tuple(builder, result, _zip(builder, re, im, side))

    return result(z), lower


@intrinsic
def sum_lanes(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sum over the lanes of each of four float32 vectors. Four share most of the work."""
    result = types.UniTuple(a.precision, 4)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def fold(x: Any, y: Any) -> Any:
            return builder.fadd(*_zip(builder, x, y, 4))

        total = fold(fold(values[0], values[2]), fold(values[1], values[3]))
        while (half := total.type.count // 2) >= 4:
            halves = (_shuffle(builder, total, total, range(at, at + half)) for at in (0, half))
            total = builder.fadd(*halves)
        sums = [builder.extract_element(total, INT32(i)) for i in range(4)]
        return context.make_tuple(builder, result, sums)

    return result(a, b, c, d), lower
