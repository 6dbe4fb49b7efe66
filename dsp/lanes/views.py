"""Arrays as a kernel sees them: indexing a view loads or stores a whole lane vector.

A view has any strides and owns nothing, so one compiled kernel serves every layout.
Too few indices give a view of the remaining axes. As everywhere in Numba, none is checked.
"""

import functools
import hashlib
import operator
from pathlib import Path
from typing import Any, Literal

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, type_callable
from numpy.typing import NDArray

from dsp.jit import Function, kernel
from dsp.lanes import vectors
from dsp.lanes.vectors import VECTOR_BYTES, Vector, broadcast, call, join, split, suffix

Element = Literal["scalar", "real", "complex"]
_AXES_IN_ELEMENT = {"scalar": 0, "real": 1, "complex": 2}  # (), (lanes,), (2, lanes)
_INT32 = ir.IntType(32)
_SOURCE = b"".join(Path(file).read_bytes() for file in (vectors.__file__, __file__))


def lane_kernel(function: Function) -> Function:
    """A kernel whose cached code is also dropped when the lane type itself is edited."""
    return kernel(function, built_on=hashlib.sha256(_SOURCE).digest())


class View:
    """Hands a real NumPy array to a kernel. Its last axes make up one `element`."""

    def __init__(self, data: NDArray[Any], element: Element = "scalar") -> None:
        self.data = data
        self._numba_type_ = _view_type(data.dtype, element, data.ndim)
        self.shape = data.shape[: self._numba_type_.ndim]

    def __getitem__(self, index: Any) -> Any:
        raise TypeError("a view is indexed inside a kernel only")

    def __setitem__(self, index: Any, value: Any) -> None:
        raise TypeError("a view is indexed inside a kernel only")


class _ViewType(types.Type):
    def __init__(self, precision: Any, element: Element, ndim: int) -> None:
        self.precision, self.element, self.ndim = precision, element, ndim
        self.vector = Vector(precision, element == "complex")
        super().__init__(f"View({element} {precision}x{self.vector.width}, {ndim}d)")


@functools.cache
def _view_type(dtype: Any, element: Element, ndim: int) -> _ViewType:
    return _ViewType(numba.from_dtype(dtype), element, ndim - _AXES_IN_ELEMENT[element])


@extending.register_model(_ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: _ViewType) -> None:
        axes = types.UniTuple(types.intp, kind.ndim)
        super().__init__(manager, kind, [("data", types.voidptr), ("shape", axes), ("steps", axes)])


extending.make_attribute_wrapper(_ViewType, "shape", "shape")


def _make(context: Any, builder: Any, kind: Any, data: Any, shape: Any, steps: Any) -> Any:
    axes = [cgutils.pack_array(builder, values) for values in (shape, steps)]
    return cgutils.make_anonymous_struct(builder, [data, *axes], context.get_value_type(kind))


def _fields(builder: Any, view: Any) -> tuple[Any, list[Any], list[Any]]:
    data, shape, steps = (builder.extract_value(view, field) for field in range(3))
    return data, cgutils.unpack_tuple(builder, shape), cgutils.unpack_tuple(builder, steps)


@extending.unbox(_ViewType)
def _unbox(kind: _ViewType, wrapper: Any, c: Any) -> Any:
    array_type = types.Array(kind.precision, kind.ndim + _AXES_IN_ELEMENT[kind.element], "A")
    data = c.pyapi.object_getattr_string(wrapper, "data")
    native = c.unbox(array_type, data)
    array = c.context.make_array(array_type)(c.context, c.builder, native.value)
    shape, steps = (
        cgutils.unpack_tuple(c.builder, axes)[: kind.ndim] for axes in (array.shape, array.strides)
    )
    start = c.builder.bitcast(array.data, cgutils.voidptr_t)
    c.context.nrt.decref(c.builder, array_type, native.value)  # the caller keeps it alive
    c.pyapi.decref(data)
    view = _make(c.context, c.builder, kind, start, shape, steps)
    return extending.NativeValue(view, is_error=native.is_error)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit the address of view[index], from a call's first two arguments."""
    data, _, steps = _fields(builder, values[0])
    kinds, indices = [signature.args[1]], [values[1]]
    if isinstance(kinds[0], types.BaseTuple):
        kinds, indices = list(kinds[0]), cgutils.unpack_tuple(builder, values[1])
    for index, kind, step in zip(indices, kinds, steps, strict=False):
        offset = builder.mul(context.cast(builder, index, kind, types.intp), step)
        data = builder.gep(data, [offset])
    return data


def _register_at(builder: Any, address: Any, vector: Vector, count: int = 0) -> Any:
    """Emit a pointer to the register-sized piece that lies `count` pieces on."""
    moved = builder.gep(address, [_INT32(count * VECTOR_BYTES)])
    return builder.bitcast(moved, vector.register.as_pointer())


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    def typer(view: Any, index: Any) -> Any:
        if not isinstance(view, _ViewType):
            return None
        if left := view.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1):
            return _ViewType(view.precision, view.element, left)
        return view.precision if view.element == "scalar" else view.vector

    return typer


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda view, index, value: types.none if isinstance(view, _ViewType) else None


@lower_builtin(operator.getitem, _ViewType, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, result = _address(context, builder, signature, values), signature.return_type
    if isinstance(result, _ViewType):
        _, shape, steps = _fields(builder, values[0])
        return _make(
            context, builder, result, address, shape[-result.ndim :], steps[-result.ndim :]
        )
    if not isinstance(result, Vector):
        return builder.load(builder.bitcast(address, context.get_value_type(result).as_pointer()))
    pointers = [_register_at(builder, address, result, i) for i in range(1 + result.is_complex)]
    return join(builder, [builder.load(pointer, align=4) for pointer in pointers])


@lower_builtin(operator.setitem, _ViewType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, vector = _address(context, builder, signature, values), signature.args[0].vector
    parts = [*split(context, builder, values[2], signature.args[2], vector), vector.register(None)]
    for i in range(1 + vector.is_complex):
        builder.store(parts[i], _register_at(builder, address, vector, i), align=4)
    return context.get_dummy_value()


@intrinsic
def lane_count(_: Any, view: Any) -> Any:
    """How many lanes a vector has in the precision of `view`."""
    return types.intp(view), lambda context, *_: context.get_constant(types.intp, view.vector.width)


@intrinsic
def zero(_: Any, view: Any) -> Any:
    """A vector of zeros in the precision of `view`, complex if its elements are."""
    return view.vector(view), lambda context, *_: context.get_constant_null(view.vector)


def _first_lanes(builder: Any, count: Any, width: int) -> Any:
    lanes = ir.VectorType(_INT32, width)(list(range(width)))
    return builder.icmp_signed("<", lanes, broadcast(builder, builder.trunc(count, _INT32), width))


@intrinsic
def load_run(_: Any, view: Any, index: Any, count: Any) -> Any:
    """Up to `count` consecutive scalars from view[index] on, as a vector filled with zeros."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        register = view.vector.register
        pointer = _register_at(builder, _address(context, builder, signature, values), view.vector)
        mask = _first_lanes(builder, values[2], register.count)
        name = f"llvm.masked.load.{suffix(register)}.p0"
        return call(builder, name, register, pointer, _INT32(4), mask, register(None))

    return view.vector(view, index, types.intp), lower


@intrinsic
def store_run(_: Any, view: Any, index: Any, count: Any, vector: Any) -> Any:
    """Store up to `count` lanes of `vector` as consecutive scalars from view[index] on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _register_at(builder, _address(context, builder, signature, values), vector)
        is_whole = builder.icmp_signed(">=", values[2], values[2].type(vector.width))
        with builder.if_else(is_whole) as (whole, partial):
            with whole:  # a masked store is slow on most CPUs, even with a full mask
                builder.store(values[3], pointer, align=4)
            with partial:
                mask = _first_lanes(builder, values[2], vector.width)
                name = f"llvm.masked.store.{suffix(vector.register)}.p0"
                call(builder, name, ir.VoidType(), values[3], pointer, _INT32(4), mask)
        return context.get_dummy_value()

    return types.none(view, index, types.intp, vector), lower


@intrinsic
def prefetch(_: Any, view: Any, index: Any) -> Any:
    """Start fetching view[index] into the cache. Harmless outside the array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for_reading, into_level_2, as_data = _INT32(0), _INT32(2), _INT32(1)
        address = _address(context, builder, signature, values)
        call(
            builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, into_level_2, as_data
        )
        return context.get_dummy_value()

    return types.none(view, index), lower


@intrinsic
def transpose_tile(_: Any, source: Any, source_start: Any, target: Any, target_start: Any) -> Any:
    """Copy `lane_count` adjacent real vectors, so that lane i of vector j is lane j of vector i."""
    vector, width = source.vector, source.vector.width
    # Interleaving the two halves of the tile log2(width) times transposes it.
    zipped = [lane // 2 + lane % 2 * width for lane in range(width)]
    halves = [ir.VectorType(_INT32, width)([i + h for i in zipped]) for h in (0, width // 2)]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values[:2])
        rows = [
            builder.load(_register_at(builder, first, vector, i), align=4) for i in range(width)
        ]
        for _ in range(width.bit_length() - 1):
            pairs = zip(rows[: width // 2], rows[width // 2 :], strict=True)
            rows = [builder.shuffle_vector(a, b, half) for a, b in pairs for half in halves]
        first = _address(context, builder, signature, values[2:])
        for i, row in enumerate(rows):
            builder.store(row, _register_at(builder, first, vector, i), align=4)
        return context.get_dummy_value()

    return types.none(source, types.intp, target, types.intp), lower
