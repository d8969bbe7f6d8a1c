"""A Numba type for four floats in one vector register.

The three control points of a bound go through the same arithmetic, but Numba does not vectorise
across them by itself. Doing so makes the sweep over the tree more than twice as fast. LLVM splits
the vector on processors with narrower registers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)
_intrinsic: Any = intrinsic  # its type hints count the hidden first argument


class _Lanes(types.Type):
    pass


_LANES = _Lanes("gaschance.Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _instruction(result: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    """The typing and the code of an operation. Floats and arrays of 4 are widened or loaded."""

    def signature(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            pairs = zip(kinds, arguments, strict=True)
            return emit(builder, *(_vector(context, builder, *pair) for pair in pairs))

        return result(*kinds), generate

    return signature


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        return builder.load(_address(context, builder, kind, value), align=8)
    return value if kind == _LANES else _pack(builder, [value] * 4)


def _address(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return builder.bitcast(
        context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer()
    )


def _pack(builder: Any, numbers: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, _INDEX(lane))
    return vector


def _binary(emit: Callable[..., Any]) -> Any:
    signature = _instruction(_LANES, emit)
    return intrinsic(lambda context, a, b: signature(a, b))


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    signature = _instruction(result, emit)
    return intrinsic(lambda context, a: signature(a))


def _absolute(builder: Any, a: Any) -> Any:
    bits = ir.VectorType(ir.IntType(64), 4)
    unsigned = builder.and_(builder.bitcast(a, bits), ir.Constant(bits, [2**63 - 1] * 4))
    return builder.bitcast(unsigned, _VECTOR)


def _any_negative(builder: Any, a: Any) -> Any:
    signs = builder.fcmp_ordered("<", a, ir.Constant(_VECTOR, [0.0] * 4))
    return builder.icmp_unsigned("!=", builder.bitcast(signs, ir.IntType(4)), ir.IntType(4)(0))


def _unpack(builder: Any, a: Any) -> Any:
    triple = ir.Constant(ir.ArrayType(ir.DoubleType(), 3), ir.Undefined)
    for lane in range(3):
        triple = builder.insert_value(triple, builder.extract_element(a, _INDEX(lane)), lane)
    return triple


load = _unary(_LANES, lambda builder, a: a)
absolute = _unary(_LANES, _absolute)
any_negative = _unary(types.boolean, _any_negative)
unpack = _unary(types.UniTuple(types.float64, 3), _unpack)
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@_intrinsic
def pack(context: Any, a: Any, b: Any, c: Any) -> Any:
    """Three floats as lanes. The spare lane repeats the last, so it changes no comparison."""
    signature = _LANES(types.float64, types.float64, types.float64)
    return signature, lambda _, builder, __, numbers: _pack(builder, [*numbers, numbers[2]])


@_intrinsic
def store(context: Any, array: Any, lanes: Any) -> Any:
    """Write `lanes` into an array of four floats."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        builder.store(arguments[1], _address(context, builder, array, arguments[0]), align=8)
        return context.get_dummy_value()

    return types.none(array, _LANES), generate


def _define(symbol: Any, name: str) -> None:
    operation = _binary(lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",)))

    @overload(symbol)
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba wants the two signatures identical
        return (lambda a, b: operation(a, b)) if _LANES in (a, b) else None


for _symbol, _name in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_symbol, _name)
