"""Numbers that fill a vector register, for numba.

A `Lanes` value is `WIDTH` real or complex numbers, one for each communication set of a batch. It has the
arithmetic of a scalar, so a kernel reads as if it tuned one set, and compiles to vector instructions on
whatever processor it meets. Python numbers mix in freely, and are the same in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from schedules.kernels.compiling import intrinsic, lower_builtin, type_callable

WIDTH = 8
# Multiplications may fuse with additions. Nothing is reordered, and NaN keeps its meaning.
FUSED = ("contract",)

Parts = list[Any]  # LLVM vectors: the real part and, if there is one, the imaginary part


class Lanes(types.Type):  # type: ignore[misc]
    """The numba type of `WIDTH` numbers of `bits` bits, in one part (real) or two (complex)."""

    def __init__(self, bits: int, parts: int) -> None:
        self.bits, self.parts = bits, parts
        super().__init__(f"Lanes({bits}, {parts})")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), WIDTH)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.vector, kind.parts))


def split(context: Any, builder: Any, value: Any, kind: Any, like: Lanes) -> Parts:
    """The parts of a `Lanes` value or of a real scalar, in the precision of `like`."""
    if not isinstance(kind, Lanes):
        scalar = context.cast(builder, value, kind, types.float32 if like.bits == 32 else types.float64)
        first = builder.insert_element(like.vector(None), scalar, cgutils.int32_t(0))
        return [builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))]
    parts = cgutils.unpack_tuple(builder, value, kind.parts)
    if kind.bits == like.bits:
        return list(parts)
    convert = builder.fpext if like.bits > kind.bits else builder.fptrunc
    return [convert(part, like.vector) for part in parts]


Emitter = Callable[..., Parts]


def _operation(
    *functions: Any, parts: int | None = None, bits: int | None = None
) -> Callable[[Emitter], Emitter]:
    """Teach numba `functions` on lanes. The result is as precise and as complex as any argument."""

    def register(emit: Emitter) -> Emitter:
        def result_type(*kinds: Any) -> Lanes | None:
            lanes = [kind for kind in kinds if isinstance(kind, Lanes)]
            if not lanes:
                return None
            return Lanes(bits or max(kind.bits for kind in lanes), parts or max(kind.parts for kind in lanes))

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = signature.return_type
            pairs = zip(values, signature.args, strict=True)
            operands = [split(context, builder, value, kind, result) for value, kind in pairs]
            return cgutils.pack_array(builder, emit(builder, *operands))

        for function in functions:
            if emit.__code__.co_argcount == 2:
                type_callable(function)(lambda _: lambda a: result_type(a))
                lower_builtin(function, Lanes)(lower)
                continue
            type_callable(function)(lambda _: lambda a, b: result_type(a, b))
            for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
                lower_builtin(function, *kinds)(lower)
        return emit

    return register


def _llvm(builder: Any, name: str, value: Any) -> Any:
    suffix = f"v{WIDTH}{value.type.element.intrinsic_name}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value]
    )


def _compiled_only(name: str) -> Any:
    def function(*_: Any) -> Any:
        raise NotImplementedError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    return function


conj, real, abs2, sqrt = map(_compiled_only, ("conj", "real", "abs2", "sqrt"))
log, larger, narrow, widen = map(_compiled_only, ("log", "larger", "narrow", "widen"))


@_operation(operator.add, operator.iadd)
def _add(builder: Any, a: Parts, b: Parts) -> Parts:
    sums = [builder.fadd(x, y, flags=FUSED) for x, y in zip(a, b, strict=False)]
    return sums + a[len(sums) :] + b[len(sums) :]


@_operation(operator.neg)
def _negate(builder: Any, a: Parts) -> Parts:
    return [builder.fneg(part, flags=FUSED) for part in a]


@_operation(operator.sub, operator.isub)
def _subtract(builder: Any, a: Parts, b: Parts) -> Parts:
    return _add(builder, a, _negate(builder, b))


@_operation(operator.mul, operator.imul)
def _multiply(builder: Any, a: Parts, b: Parts) -> Parts:
    terms = [builder.fmul(x, y, flags=FUSED) for x in a for y in b]
    if len(terms) < 4:
        return terms
    return [builder.fsub(terms[0], terms[3], flags=FUSED), builder.fadd(terms[1], terms[2], flags=FUSED)]


@_operation(operator.truediv)
def _divide(builder: Any, a: Parts, b: Parts) -> Parts:
    (divisor,) = b
    return [builder.fdiv(part, divisor) for part in a]


@_operation(narrow, bits=32)
@_operation(widen, bits=64)
def _convert(_: Any, a: Parts) -> Parts:
    return a


@_operation(conj)
def _conjugate(builder: Any, a: Parts) -> Parts:
    return a[:1] + _negate(builder, a[1:])


@_operation(real, parts=1)
def _real(builder: Any, a: Parts) -> Parts:
    return a[:1]


@_operation(abs2, parts=1)
def _squared_magnitude(builder: Any, a: Parts) -> Parts:
    squares = [_multiply(builder, [part], [part]) for part in a]
    return squares[0] if len(a) == 1 else _add(builder, *squares)


@_operation(sqrt)
def _square_root(builder: Any, a: Parts) -> Parts:
    return [_llvm(builder, "sqrt", *a)]


@_operation(log)
def _logarithm(builder: Any, a: Parts) -> Parts:
    return [_llvm(builder, "log", *a)]


@_operation(larger)
def _larger(builder: Any, a: Parts, b: Parts) -> Parts:
    """The larger of two reals, and the second where the first is NaN."""
    return [builder.select(builder.fcmp_ordered(">", a[0], b[0]), a[0], b[0])]


@intrinsic
def where_positive(_: Any, test: Lanes, chosen: Any, otherwise: Any) -> Any:
    """In each lane, `chosen` if `test` is above zero, else `otherwise`."""
    result = next((kind for kind in (chosen, otherwise) if isinstance(kind, Lanes)), test)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (tested,) = split(context, builder, values[0], test, test)
        positive = builder.fcmp_ordered(">", tested, test.vector(None))
        zero = [result.vector(None)]
        first, second = (split(context, builder, values[i], signature.args[i], result) + zero for i in (1, 2))
        parts = [builder.select(positive, first[i], second[i]) for i in range(result.parts)]
        return cgutils.pack_array(builder, parts)

    return result(test, chosen, otherwise), lower


@intrinsic
def add_product(_: Any, total: Lanes, a: Lanes, b: Lanes) -> Any:
    """total + a conj(b) for complex lanes, in four fused instructions where the operators take six."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        (re, im), (ar, ai), (br, bi) = (split(context, builder, *pair, total) for pair in pairs)
        re = _add(
            builder, _add(builder, [re], _multiply(builder, [ar], [br])), _multiply(builder, [ai], [bi])
        )
        im = _add(builder, [im], _multiply(builder, [ai], [br]))
        return cgutils.pack_array(builder, re + _subtract(builder, im, _multiply(builder, [ar], [bi])))

    return total(total, a, b), lower


def _zero(kind: Lanes) -> Any:
    def typed(_: Any) -> Any:
        return kind(), lambda context, *_: context.get_constant_null(kind)

    typed.__name__ = f"zero_{kind.bits}_{kind.parts}"
    return intrinsic(typed)


real_zero, complex_zero, wide_complex_zero = map(_zero, (Lanes(32, 1), Lanes(32, 2), Lanes(64, 2)))
