"""Operations on 16 floats at once, which LLVM does not find by itself. It maps them onto any processor's vectors."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 16
_INDEX, _INTEGER = ir.IntType(32), ir.IntType(64)


def _load(builder: Any, array: Any, start: Any, element: Any) -> Any:
    pointer = builder.bitcast(builder.gep(array.data, [start]), ir.VectorType(element, _LANES).as_pointer())
    return builder.load(pointer, align=8)


def _spread(builder: Any, vector: Any, lane: int) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, _LANES)([lane] * _LANES))


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def at_most(_: Any, values: Any, start: Any, limit: Any) -> Any:
    """A bit for each of the 16 floats from `start` on, set where its bits do not exceed the limit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = _load(builder, context.make_array(signature.args[0])(context, builder, args[0]), args[1], _INTEGER)
        limits = _spread(builder, builder.insert_element(bits.type(None), args[2], _INDEX(0)), 0)
        return builder.zext(builder.bitcast(builder.icmp_signed("<=", bits, limits), ir.IntType(_LANES)), _INTEGER)

    return numba.int64(values, numba.int64, numba.int64), generate


def _least_in_lanes(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    array = context.make_array(kind)(context, builder, values)
    held = cgutils.alloca_once_value(builder, ir.VectorType(ir.DoubleType(), _LANES)([float("inf")] * _LANES))
    with cgutils.for_range_slice(builder, _INTEGER(0), array.nitems, _INTEGER(_LANES)) as (start, _):
        builder.store(_lesser(builder, _load(builder, array, start, ir.DoubleType()), builder.load(held)), held)
    return builder.load(held)


def _least_lane(builder: Any, least: Any) -> Any:
    lanes = _LANES
    while lanes := lanes // 2:
        halves = (ir.VectorType(_INDEX, lanes)(list(range(first, first + lanes))) for first in (0, lanes))
        least = _lesser(builder, *(builder.shuffle_vector(least, least, half) for half in halves))
    return builder.extract_element(least, _INDEX(0))


@intrinsic
def least_of(_: Any, values: Any) -> Any:
    """Of floats whose number is a multiple of 16. NaN is passed over."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _least_lane(builder, _least_in_lanes(context, builder, signature.args[0], args[0]))

    return numba.float64(values), generate


@intrinsic
def ceiling_of_least(_: Any, values: Any, count: Any) -> Any:
    """A value that `count` of such floats do not exceed, nor many more: that of this rank among the lanes' least."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        least, counts = _least_in_lanes(context, builder, signature.args[0], args[0]), ir.VectorType(_INTEGER, _LANES)
        lacking = _spread(builder, builder.insert_element(counts(None), args[1], _INDEX(0)), 0)
        for lane in range(_LANES):
            is_covered = builder.fcmp_ordered("<=", _spread(builder, least, lane), least)
            lacking = builder.add(lacking, builder.sext(is_covered, counts))
        is_enough = builder.icmp_signed("<=", lacking, counts(None))
        return _least_lane(builder, builder.select(is_enough, least, least.type([float("inf")] * _LANES)))

    return numba.float64(values, numba.int64), generate
