"""Loads and stores between lane vectors and runs of scalars in NumPy's own layout."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.lanes.shuffles import transpose
from dsp.lanes.vectors import Vector, broadcast, call, suffix
from dsp.lanes.views import INT32, address_of, fields, register_at


def _whole_or_masked(builder: Any, count: Any, width: int, emit: Callable[[Any], None]) -> None:
    """Emit `emit(None)` for a whole vector, since masks are slow on most CPUs, else with a mask."""
    with builder.if_else(builder.icmp_signed(">=", count, count.type(width))) as (whole, partial):
        with whole:
            emit(None)
        with partial:
            lanes = ir.VectorType(INT32, width)(list(range(width)))
            limit = broadcast(builder, builder.trunc(count, INT32), width)
            emit(builder.icmp_signed("<", lanes, limit))


def _load(builder: Any, pointer: Any, vector: Vector, mask: Any = None) -> Any:
    if mask is None:
        return builder.load(pointer, align=4)
    name, zeros = f"llvm.masked.load.{suffix(vector.register)}.p0", vector.register(None)
    return call(builder, name, vector.register, pointer, INT32(4), mask, zeros)


def _store(builder: Any, pointer: Any, value: Any, mask: Any = None) -> None:
    if mask is None:
        builder.store(value, pointer, align=4)
    else:
        name = f"llvm.masked.store.{suffix(value.type)}.p0"
        call(builder, name, ir.VoidType(), value, pointer, INT32(4), mask)


@intrinsic
def load_run(_: Any, view: Any, index: Any, count: Any) -> Any:
    """Up to `count` consecutive scalars from view[index] on, as a vector filled with zeros."""
    vector = view.vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = register_at(builder, address_of(context, builder, signature, values), vector)
        slot = cgutils.alloca_once(builder, vector.register)

        def emit(mask: Any) -> None:
            builder.store(_load(builder, pointer, vector, mask), slot)

        _whole_or_masked(builder, values[2], vector.width, emit)
        return builder.load(slot)

    return vector(view, index, types.intp), lower


@intrinsic
def store_run(_: Any, view: Any, index: Any, count: Any, vector: Any) -> Any:
    """Store up to `count` lanes of `vector` as consecutive scalars from view[index] on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = register_at(builder, address_of(context, builder, signature, values), vector)
        _whole_or_masked(
            builder, values[2], vector.width, lambda mask: _store(builder, pointer, values[3], mask)
        )
        return context.get_dummy_value()

    return types.none(view, index, types.intp, vector), lower


@intrinsic
def scalars_past_boundary(_: Any, view: Any) -> Any:
    """How far the view starts past an address at which a vector would be aligned."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integer = context.get_value_type(types.intp)
        address = builder.ptrtoint(fields(builder, values[0])[0], integer)
        scalars = builder.udiv(address, integer(view.precision.bitwidth // 8))
        return builder.urem(scalars, integer(view.vector.width))

    return types.intp(view), lower


def _tile_mover(to_lanes: bool) -> Any:
    def move(_: Any, matrices: Any, index: Any, lanes: Any) -> Any:
        vector = matrices.vector

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _, (count, _, length), (step, _, _) = fields(builder, values[0])
            first, _, start = cgutils.unpack_tuple(builder, values[1])
            last_lane = builder.sub(builder.sub(count, first), count.type(1))
            corner = address_of(context, builder, signature, values)
            row, _, (lane_step,) = fields(builder, values[2])
            row = builder.gep(row, [builder.mul(start, lane_step)])
            runs, slots = [], []
            for lane in map(count.type, range(vector.width)):
                is_spare = builder.icmp_signed(">", lane, last_lane)
                offset = builder.mul(builder.select(is_spare, last_lane, lane), step)
                runs.append(register_at(builder, builder.gep(corner, [offset]), vector))
                slots.append(register_at(builder, row, vector, lane.constant))

            def emit(mask: Any) -> None:
                if to_lanes:
                    tile = transpose(builder, [_load(builder, run, vector, mask) for run in runs])
                    for slot, value in zip(slots, tile, strict=True):
                        _store(builder, slot, value)
                else:
                    tile = transpose(builder, [_load(builder, slot, vector) for slot in slots])
                    for run, value in reversed(list(zip(runs, tile, strict=True))):
                        _store(builder, run, value, mask)

            _whole_or_masked(builder, builder.sub(length, start), vector.width, emit)
            return context.get_dummy_value()

        return types.none(matrices, index, lanes), lower

    return intrinsic(move)


# (matrices, (first, row, start), lanes): lane i of lanes[start + j] is the same number as
# matrices[first + i, row, start + j], for a square tile of i and j. `matrices` is never
# overrun, but `lanes` may be, by less than a tile.
tile_to_lanes = _tile_mover(to_lanes=True)
tile_from_lanes = _tile_mover(to_lanes=False)
