"""The lane vector: one real or complex number from each of several matrices, in registers.

Inside a kernel, `+ - * /` and comparisons act on all lanes at once and mix freely with
scalars. A complex vector is a vector of real parts and one of imaginary parts, so its
arithmetic needs no shuffles. LLVM lowers all of it to AVX-512, AVX2, SSE or NEON.
"""

import operator
import platform
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


def _register_bytes() -> int:
    features = config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    if "+avx512f" in features:
        return 64
    return 32 if "+avx" in features or config.CPU_NAME not in (None, "generic") else 16


VECTOR_BYTES = _register_bytes()
# 32 registers rather than 16. A tile of sums that does not fit in them runs at half the speed.
MANY_REGISTERS = VECTOR_BYTES == 64 or platform.machine().lower() in ("aarch64", "arm64")


class Vector(types.Type):
    """Numba's type for a register of `precision` floats, or a pair of them if complex."""

    def __init__(self, precision: Any, is_complex: bool = False) -> None:
        self.precision, self.is_complex = precision, is_complex
        self.width = VECTOR_BYTES * 8 // precision.bitwidth
        super().__init__(f"{'Complex' if is_complex else 'Real'}Vector({precision}x{self.width})")

    @property
    def register(self) -> Any:
        scalar = ir.FloatType() if self.precision.bitwidth == 32 else ir.DoubleType()
        return ir.VectorType(scalar, self.width)


class Mask(types.Type):
    """Numba's type for one truth value in each lane."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Mask({width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        layout = ir.ArrayType(kind.register, 2) if kind.is_complex else kind.register
        super().__init__(manager, kind, layout)


@register_model(Mask)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Mask) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.IntType(1), kind.width))


def fence(builder: Any, vector: Any) -> Any:
    """Emit nothing, but keep LLVM from merging what made `vector` with what uses it."""
    return call(builder, f"llvm.arithmetic.fence.{suffix(vector.type)}", vector.type, vector)


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    """Emit a register with `scalar` in every lane."""
    index = ir.IntType(32)
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, width)(None))


def split(context: Any, builder: Any, value: Any, kind: Any, like: Vector) -> list[Any]:
    """Emit the registers of a vector or scalar: [real] or [real, imaginary]."""
    if not isinstance(kind, Vector):
        return [broadcast(builder, context.cast(builder, value, kind, like.precision), like.width)]
    return [builder.extract_value(value, part) for part in (0, 1)] if kind.is_complex else [value]


def join(builder: Any, parts: list[Any]) -> Any:
    """Undo `split`."""
    return cgutils.pack_array(builder, parts) if len(parts) == 2 else parts[0]


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def suffix(register: Any) -> str:
    """How LLVM spells a register type in the name of a function."""
    return f"v{register.count}{register.element.intrinsic_name}"


def _math(builder: Any, name: str, *registers: Any) -> Any:
    register = registers[0].type
    return call(builder, f"llvm.{name}.{suffix(register)}", register, *registers)


def _widest(*kinds: Any) -> Vector | None:
    """The type of arithmetic on `kinds`, or None if that is not ours to define."""
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    if not vectors or not all(isinstance(k, Vector | types.Integer | types.Float) for k in kinds):
        return None
    return Vector(vectors[0].precision, any(vector.is_complex for vector in vectors))


def _lowering(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """Adapt `emit(builder, *operands)`, which works on lists of registers, to Numba."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = next(kind for kind in signature.args if isinstance(kind, Vector))
        operands = [
            value if isinstance(kind, Mask) else split(context, builder, value, kind, like)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return join(builder, emit(builder, *operands))

    return lower


def _padded(parts: list[Any], *others: list[Any]) -> list[Any]:
    """Give a real operand an imaginary part of zero if any of `others` has one."""
    return [*parts, parts[0].type(None)][: max(len(each) for each in (parts, *others))]


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return list(map(builder.fadd, _padded(a, b), _padded(b, a)))


def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return list(map(builder.fsub, _padded(a, b), _padded(b, a)))


def _multiply(builder: Any, a: list[Any], b: list[Any], total: Any = None) -> list[Any]:
    """Emit a·b, or total + a·b, as one chain of fused multiply-adds for each part."""
    sums = dict(enumerate(total or []))
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            part, signed = (i + j) % 2, builder.fneg(x) if i and j else x
            if part in sums:
                sums[part] = _math(builder, "fmuladd", signed, y, sums[part])
            else:
                sums[part] = builder.fmul(signed, y)
    return list(sums.values())


def _divide(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b  # real only
    return [builder.fdiv(part, divisor) for part in a]


def _define(operation: Any, emit: Callable[..., list[Any]], compares: bool = False) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            result = _widest(a, b)
            return Mask(result.width) if result and compares else result

        return typer

    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *operands)(_lowering(emit))


def _comparison(symbol: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, *a, *b)]  # false for NaN


for _operation in (operator.add, operator.iadd):
    _define(_operation, _add)
for _operation in (operator.sub, operator.isub):
    _define(_operation, _subtract)
_define(operator.mul, _multiply)
_define(operator.truediv, _divide)
for _operation, _symbol in ((operator.gt, ">"), (operator.lt, "<"), (operator.eq, "==")):
    _define(_operation, _comparison(_symbol), compares=True)


@intrinsic
def fma(_: Any, a: Any, b: Any, total: Any) -> Any:
    """total + a·b, fused."""
    result: Any = _widest(a, b, total)
    return result(a, b, total), _lowering(_multiply)


@intrinsic
def conj(_: Any, z: Any) -> Any:
    return z(z), _lowering(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def real(_: Any, z: Any) -> Any:
    return Vector(z.precision)(z), _lowering(lambda builder, z: z[:1])


@intrinsic
def imag(_: Any, z: Any) -> Any:
    return Vector(z.precision)(z), _lowering(lambda builder, z: z[1:])


@intrinsic
def complex_of(_: Any, x: Any, y: Any) -> Any:
    """x + iy."""
    return Vector(x.precision, True)(x, y), _lowering(lambda builder, x, y: x + y)


@intrinsic
def abs2(_: Any, z: Any) -> Any:
    """|z|² of a complex vector."""

    def emit(builder: Any, z: list[Any]) -> list[Any]:
        return _multiply(builder, z[1:], z[1:], _multiply(builder, z[:1], z[:1]))

    return Vector(z.precision)(z), _lowering(emit)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return x(x), _lowering(lambda builder, x: [_math(builder, "sqrt", *x)])


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, `b` in the others."""

    def emit(builder: Any, mask: Any, a: list[Any], b: list[Any]) -> list[Any]:
        pairs = zip(_padded(a, b), _padded(b, a), strict=True)
        # Unfenced, a choice that is stored may become a masked store, which is far slower.
        return [fence(builder, builder.select(mask, x, y)) for x, y in pairs]

    result: Any = _widest(a, b)
    return result(mask, a, b), _lowering(emit)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), lower


# The rest is for complex numbers that lie in one real vector as NumPy stores them: re, im, re, …
# One after the other, the two multiply by i.
@intrinsic
def swap_parts(_: Any, x: Any) -> Any:
    order = ir.VectorType(ir.IntType(32), x.width)([lane ^ 1 for lane in range(x.width)])
    return x(x), _lowering(lambda builder, x: [builder.shuffle_vector(x[0], x[0], order)])


@intrinsic
def negate_real(_: Any, x: Any) -> Any:
    signs = x.register([-1.0, 1.0] * (x.width // 2))
    return x(x), _lowering(lambda builder, x: [builder.fmul(x[0], signs)])
