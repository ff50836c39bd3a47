"""96 bytes in vector registers, for numba, which would widen each of them to 64 bits.

LLVM turns these into the vector instructions of whatever processor it meets. Nothing checks bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WIDTH = 96
_PARTS = 3
_PART = ir.VectorType(ir.IntType(8), WIDTH // _PARTS)


class ByteVector(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("ByteVector")


_VECTOR = ByteVector()
register_model(ByteVector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.ArrayType(_PART, _PARTS))
)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    first = builder.bitcast(builder.gep(array.data, [values[1]]), _PART.as_pointer())
    return [builder.gep(first, [cgutils.int32_t(part)]) for part in range(_PARTS)]


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(address, align=1) for address in addresses])

    return _VECTOR(array, types.intp), emit


def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for part, address in enumerate(_addresses(context, builder, signature, values)):
            builder.store(builder.extract_value(values[2], part), address, align=1)

    return types.void(array, types.intp, vector), emit


def _filled(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_PART(None), values[0], cgutils.int32_t(0))
        part = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, _PART.count)(None))
        return cgutils.pack_array(builder, [part] * _PARTS)

    return _VECTOR(types.int8), emit


def _any_negative(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        merged = _PART(None)
        for part in cgutils.unpack_tuple(builder, values[0]):
            merged = builder.or_(merged, part)
        signs = builder.bitcast(builder.icmp_signed("<", merged, _PART(None)), ir.IntType(_PART.count))
        return builder.icmp_unsigned("!=", signs, signs.type(0))

    return types.boolean(vector), emit


def _lane_by_lane(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, value) for value in values), strict=True)
        return cgutils.pack_array(builder, [operation(builder, *pair) for pair in pairs])

    def typed(_: Any, a: Any, b: Any) -> Any:
        return _VECTOR(a, b), emit

    return intrinsic(typed)


def _llvm(name: str) -> Any:
    def call(builder: Any, a: Any, b: Any) -> Any:
        kind, full_name = ir.FunctionType(_PART, [_PART, _PART]), f"llvm.{name}.v{_PART.count}i8"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [a, b])

    return _lane_by_lane(call)


def _flipped(builder: Any, value: Any, sign: Any) -> Any:
    return builder.select(builder.icmp_signed("<", sign, _PART(None)), builder.sub(_PART(None), value), value)


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
filled: Any = intrinsic(_filled)
any_negative: Any = intrinsic(_any_negative)
xor = _lane_by_lane(lambda builder, a, b: builder.xor(a, b))
flipped = _lane_by_lane(_flipped)
"""flipped(value, sign) is -value where `sign` is negative."""
add, subtract = _llvm("sadd.sat"), _llvm("ssub.sat")
"""Of signed bytes. They saturate."""
smaller, larger, excess = _llvm("umin"), _llvm("umax"), _llvm("usub.sat")
"""Of magnitudes, which are unsigned bytes. excess(a, b) is a - b, or 0 if that is negative."""
