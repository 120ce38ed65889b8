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


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def at_most(_: Any, values: Any, start: Any, limit: Any) -> Any:
    """A bit for each of the 16 floats from `start` on, set where its `float_bits` do not exceed the limit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = _load(builder, context.make_array(signature.args[0])(context, builder, args[0]), args[1], _INTEGER)
        first = builder.insert_element(bits.type(None), args[2], _INDEX(0))
        limits = builder.shuffle_vector(first, first, ir.VectorType(_INDEX, _LANES)(None))
        return builder.zext(builder.bitcast(builder.icmp_signed("<=", bits, limits), ir.IntType(_LANES)), _INTEGER)

    return numba.int64(values, numba.int64, numba.int64), generate


@intrinsic
def least_of(_: Any, values: Any) -> Any:
    """Of floats whose number is a multiple of 16. NaN is passed over."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, lanes = context.make_array(signature.args[0])(context, builder, args[0]), _LANES
        held = cgutils.alloca_once_value(builder, ir.VectorType(ir.DoubleType(), lanes)([float("inf")] * lanes))
        with cgutils.for_range_slice(builder, _INTEGER(0), array.nitems, _INTEGER(lanes)) as (start, _):
            builder.store(_lesser(builder, _load(builder, array, start, ir.DoubleType()), builder.load(held)), held)
        least = builder.load(held)
        while lanes := lanes // 2:
            halves = (ir.VectorType(_INDEX, lanes)(list(range(first, first + lanes))) for first in (0, lanes))
            least = _lesser(builder, *(builder.shuffle_vector(least, least, half) for half in halves))
        return builder.extract_element(least, _INDEX(0))

    return numba.float64(values), generate
