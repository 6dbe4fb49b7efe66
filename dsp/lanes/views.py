"""Arrays as a kernel sees them: indexing a view loads or stores a whole lane vector.

A view has any strides and owns nothing, so one compiled kernel serves every layout.
Too few indices give a view of the remaining axes. As everywhere in Numba, none is checked.
"""

import functools
import hashlib
import math
import operator
from pathlib import Path
from typing import Any, Literal, cast

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, type_callable
from numpy.typing import NDArray

from dsp.jit import Function, kernel
from dsp.lanes.vectors import VECTOR_BYTES, Vector, broadcast, call, join, split

Element = Literal["scalar", "real", "complex"]
_AXES_IN_ELEMENT = {"scalar": 0, "real": 1, "complex": 2}  # (), (lanes,), (2, lanes)
INT32 = ir.IntType(32)
_SOURCE = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_SOURCE_DIGEST = hashlib.sha256(_SOURCE).digest()


def lane_kernel(function: Function) -> Function:
    """A kernel whose cached code is dropped when anything in this package is edited.

    The compiler may not reorder its sums, so it rounds alike wherever it is inlined.
    """
    return kernel(function, built_on=_SOURCE_DIGEST, fast_math=False)


def inlined(function: Function) -> Function:
    """A part of a kernel that is compiled only within its callers, where its sizes are known."""
    return cast(Function, numba.njit(inline="always")(function))


class View:
    """Hands a real NumPy array to a kernel. Its last axes make up one `element`."""

    def __init__(self, data: NDArray[Any], element: Element = "scalar") -> None:
        self.data, self.element = data, element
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


def fields(builder: Any, view: Any) -> tuple[Any, list[Any], list[Any]]:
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


def address_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit the address of view[index], from a call's first two arguments."""
    data, _, steps = fields(builder, values[0])
    kinds, indices = [signature.args[1]], [values[1]]
    if isinstance(kinds[0], types.BaseTuple):
        kinds, indices = list(kinds[0]), cgutils.unpack_tuple(builder, values[1])
    for index, kind, step in zip(indices, kinds, steps, strict=False):
        offset = builder.mul(context.cast(builder, index, kind, types.intp), step)
        data = builder.gep(data, [offset])
    return data


def register_at(builder: Any, address: Any, vector: Vector, count: int = 0) -> Any:
    """Emit a pointer to the register-sized piece that lies `count` pieces on."""
    moved = builder.gep(address, [INT32(count * VECTOR_BYTES)])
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
    address, result = address_of(context, builder, signature, values), signature.return_type
    if isinstance(result, _ViewType):
        _, shape, steps = fields(builder, values[0])
        return _make(
            context, builder, result, address, shape[-result.ndim :], steps[-result.ndim :]
        )
    if not isinstance(result, Vector):
        return builder.load(builder.bitcast(address, context.get_value_type(result).as_pointer()))
    pointers = [register_at(builder, address, result, i) for i in range(1 + result.is_complex)]
    return join(builder, [builder.load(pointer, align=4) for pointer in pointers])


@lower_builtin(operator.setitem, _ViewType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address, vector = address_of(context, builder, signature, values), signature.args[0].vector
    if signature.args[0].element == "scalar":
        scalar = context.cast(builder, values[2], signature.args[2], vector.precision)
        builder.store(scalar, builder.bitcast(address, scalar.type.as_pointer()))
        return context.get_dummy_value()
    parts = [*split(context, builder, values[2], signature.args[2], vector), vector.register(None)]
    for i in range(1 + vector.is_complex):
        builder.store(parts[i], register_at(builder, address, vector, i), align=4)
    return context.get_dummy_value()


def view_reader(element: Element, ndim: int) -> Any:
    """Make the function that reads a float32 view from row i of a table of 64-bit integers.

    A row holds an address, four lengths and four strides in bytes.
    """
    kind = _ViewType(types.float32, element, ndim)

    def read(_: Any, table: Any, i: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            array = context.make_array(table)(context, builder, values[0])
            row = builder.gep(array.data, [builder.mul(values[1], values[1].type(9))])
            words = [builder.load(builder.gep(row, [INT32(word)])) for word in range(9)]
            data = builder.inttoptr(words[0], cgutils.voidptr_t)
            return _make(context, builder, kind, data, words[1:][:ndim], words[5:][:ndim])

        return kind(table, types.intp), lower

    return intrinsic(read)


@intrinsic
def lane_count(_: Any, view: Any) -> Any:
    """How many lanes a vector has in the precision of `view`."""
    return types.intp(view), lambda context, *_: context.get_constant(types.intp, view.vector.width)


@intrinsic
def packed(_: Any, view: Any) -> Any:
    """A view whose last axis is known to have no gaps, so that offsets along it are constants."""
    vectors = {"real": VECTOR_BYTES, "complex": 2 * VECTOR_BYTES}
    element_bytes = vectors.get(view.element, view.precision.bitwidth // 8)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, shape, (*steps, last) = fields(builder, values[0])
        return _make(context, builder, view, data, shape, [*steps, last.type(element_bytes)])

    return view(view), lower


@intrinsic
def one_lane(_: Any, view: Any, lane: Any) -> Any:
    """The scalars in one lane of a view. Imaginary parts lie `lane_count` lanes further on."""
    kind = _ViewType(view.precision, "scalar", view.ndim)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, shape, steps = fields(builder, values[0])
        offset = builder.mul(values[1], values[1].type(view.precision.bitwidth // 8))
        return _make(context, builder, kind, builder.gep(data, [offset]), shape, steps)

    return kind(view, types.intp), lower


@intrinsic
def zero(_: Any, view: Any) -> Any:
    """A vector of zeros in the precision of `view`, complex if its elements are."""
    return view.vector(view), lambda context, *_: context.get_constant_null(view.vector)


@intrinsic
def repeat(_: Any, view: Any, index: Any) -> Any:
    """The scalar view[index] in all lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = address_of(context, builder, signature, values)
        scalar = builder.load(builder.bitcast(address, view.vector.register.element.as_pointer()))
        return broadcast(builder, scalar, view.vector.width)

    return view.vector(view, index), lower


@intrinsic(prefer_literal=True)
def tile(_: Any, view: Any, rows: Any, columns: Any) -> Any:
    """Zeros of shape (rows, columns, 3), as real vectors in the precision of `view`.

    The sizes must be constants. LLVM then unrolls the loops over them and keeps all in registers.
    """
    shape = rows.literal_value, columns.literal_value, 3
    steps = [VECTOR_BYTES * math.prod(shape[axis + 1 :]) for axis in range(3)]
    kind = _ViewType(view.precision, "real", 3)

    def lower(context: Any, builder: Any, *_: Any) -> Any:
        zeros = ir.ArrayType(kind.vector.register, math.prod(shape))(None)
        data = builder.bitcast(cgutils.alloca_once_value(builder, zeros), cgutils.voidptr_t)
        axes = ([context.get_constant(types.intp, n) for n in each] for each in (shape, steps))
        return _make(context, builder, kind, data, *axes)

    return kind(view, rows, columns), lower


@intrinsic
def prefetch(_: Any, view: Any, index: Any) -> Any:
    """Start fetching view[index] into the cache. Harmless outside the array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        hints = map(INT32, (0, 2, 1))  # for reading, into level 2, as data
        address = address_of(context, builder, signature, values)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *hints)
        return context.get_dummy_value()

    return types.none(view, index), lower


@intrinsic
def keep_rolled(_: Any) -> Any:
    """Keep LLVM from mixing the steps of a loop that needs every register for one of them."""

    def lower(context: Any, builder: Any, *_: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)
        return context.get_dummy_value()

    return types.none(), lower
