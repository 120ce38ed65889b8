"""Operations on 16 floats at once, which LLVM does not find by itself. It maps them onto any processor's vectors."""

import math
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros as trailing_zeros
from numba.extending import intrinsic

from nesdist.compiler.builder import DOUBLE, INDEX, INTEGER, broadcast

_WIDTH = 16
_FLOATS = ir.VectorType(DOUBLE, _WIDTH)
_INTEGERS = ir.VectorType(INTEGER, _WIDTH)
_INFINITIES = _FLOATS([math.inf] * _WIDTH)


@intrinsic
def at_most(_: Any, values: Any, start: Any, limit: Any) -> Any:
    """A bit for each of the 16 floats from `start` on, set where its bits do not exceed the limit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(values)(context, builder, args[0])
        bits = _load(builder, array, args[1], _INTEGERS)
        flags = builder.icmp_signed("<=", bits, broadcast(builder, args[2], _WIDTH))
        return builder.zext(builder.bitcast(flags, ir.IntType(_WIDTH)), INTEGER)

    return numba.int64(values, numba.int64, numba.int64), generate


@intrinsic
def least_of(_: Any, values: Any) -> Any:
    """Of floats whose number is a multiple of 16. NaN is passed over."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _least_lane(builder, _least_in_each_lane(context, builder, values, args[0]))

    return numba.float64(values), generate


@intrinsic
def ceiling_of_least(_: Any, values: Any, count: Any) -> Any:
    """A value that `count` of such floats do not exceed, nor many more: that of this rank among the lanes' least."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        least = _least_in_each_lane(context, builder, values, args[0])
        lacking = broadcast(builder, args[1], _WIDTH)
        for lane in range(_WIDTH):
            other = builder.shuffle_vector(least, least, _indices([lane] * _WIDTH))
            is_covered = builder.fcmp_ordered("<=", other, least)
            lacking = builder.add(lacking, builder.sext(is_covered, _INTEGERS))  # a flag that is set extends to -1
        is_enough = builder.icmp_signed("<=", lacking, _INTEGERS(None))
        return _least_lane(builder, builder.select(is_enough, least, _INFINITIES))

    return numba.float64(values, numba.int64), generate


def _load(builder: Any, array: Any, start: Any, vector: ir.VectorType) -> Any:
    pointer = builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer())
    return builder.load(pointer, align=8)


def _indices(lanes: list[int]) -> ir.Constant:
    return ir.VectorType(INDEX, len(lanes))(lanes)


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _least_in_each_lane(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    array = context.make_array(kind)(context, builder, values)
    least = cgutils.alloca_once_value(builder, _INFINITIES)
    with cgutils.for_range_slice(builder, INTEGER(0), array.nitems, INTEGER(_WIDTH)) as (start, _):
        block = _load(builder, array, start, _FLOATS)
        builder.store(_lesser(builder, block, builder.load(least)), least)
    return builder.load(least)


def _least_lane(builder: Any, vector: Any) -> Any:
    """Halves the vector until one number is left."""
    while vector.type.count > 1:
        lanes = list(range(vector.type.count))
        middle = len(lanes) // 2
        first_half = builder.shuffle_vector(vector, vector, _indices(lanes[:middle]))
        second_half = builder.shuffle_vector(vector, vector, _indices(lanes[middle:]))
        vector = _lesser(builder, first_half, second_half)
    return builder.extract_element(vector, INDEX(0))
