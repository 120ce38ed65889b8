"""Arrays with an element for each lane. Python makes and owns them, and kernels index them as they do NumPy's.

An index may differ between lanes. Indices are never negative, and there are no slices.
"""

import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    lower_cast,
    make_attribute_wrapper,
    models,
    register_model,
    typeof_impl,
    unbox,
)

from nesdist.equations.elementary import INDEX, INTEGER
from nesdist.harness.lanes.numbers import LANES, Lanes, spread

# In annotations: a plain array of floats or of integers, or a LaneArray.
Reals: TypeAlias = Any
Wholes: TypeAlias = Any

_OFFSETS = Lanes(types.int64)
_OWN_LANE = ir.VectorType(INTEGER, LANES)(list(range(LANES)))


class LaneArray:
    def __init__(self, *shape: int, fill: Any = 0.0) -> None:
        """`fill` gives the type too. It is broadcast to `values`, whose last axis is the lane."""
        size, fill = math.prod(shape) * LANES, np.asarray(fill)
        room = np.zeros(size + LANES, fill.dtype)
        start = -(address := room.ctypes.data) // room.itemsize % LANES  # vectors must be aligned
        self.values = room[start : start + size].reshape(*shape, LANES)
        if fill.ndim or fill:  # zeros take no memory until they are used
            self.values[...] = fill
        self.shape, self.address = shape, address + start * room.itemsize

    def __len__(self) -> int:
        return self.shape[0]


def zeros_like(model: Any, *shape: int, dtype: Any = np.float64) -> Any:
    """In lanes, if the model is."""
    return LaneArray(*shape, fill=dtype(0)) if isinstance(model, LaneArray) else np.zeros(shape, dtype)


def one_lane(fields: Any, lane: int) -> Any:
    """A named tuple, with plain copies in place of its LaneArrays."""
    return type(fields)(*(part.values[..., lane].copy() if isinstance(part, LaneArray) else part for part in fields))


class LaneArrayType(types.Type):
    """`is_scattered` after an index that differs between lanes: each lane then has its own offset from `data`."""

    def __init__(self, dtype: Any, ndim: int, is_scattered: bool = False) -> None:
        self.dtype, self.ndim, self.is_scattered = dtype, ndim, is_scattered
        super().__init__(f"{'scattered ' * is_scattered}lanes({dtype}, {ndim}d)")

    def unify(self, context: Any, other: Any) -> Any:
        """An index that starts as a plain number may come to differ between lanes."""
        is_alike = isinstance(other, LaneArrayType) and (self.dtype, self.ndim) == (other.dtype, other.ndim)
        return LaneArrayType(self.dtype, self.ndim, True) if is_alike else None


@register_model(LaneArrayType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: LaneArrayType) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("shape", types.UniTuple(types.int64, kind.ndim))]
        super().__init__(manager, kind, members + [("offsets", _OFFSETS)] * kind.is_scattered)


make_attribute_wrapper(LaneArrayType, "shape", "shape")


@lower_cast(LaneArrayType, LaneArrayType)
def _as_scattered(context: Any, builder: Any, source: Any, target: Any, array: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [*cgutils.unpack_tuple(builder, array, 2), _OWN_LANE])


@typeof_impl.register(LaneArray)
def _typeof(array: LaneArray, _: Any) -> LaneArrayType:
    return _type_for(array.values.dtype, len(array.shape))


@cache
def _type_for(dtype: np.dtype, ndim: int) -> LaneArrayType:
    return LaneArrayType(numba.from_dtype(dtype), ndim)


@unbox(LaneArrayType)
def _unbox(kind: LaneArrayType, array: Any, c: Any) -> Any:
    def attribute(name: str, attribute_kind: Any) -> Any:
        value = c.unbox(attribute_kind, found := c.pyapi.object_getattr_string(array, name)).value
        c.pyapi.decref(found)
        return value

    fields = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    fields.data = c.builder.inttoptr(attribute("address", types.int64), fields.data.type)
    fields.shape = attribute("shape", types.UniTuple(types.int64, kind.ndim))
    return NativeValue(fields._getvalue())


def _index_kinds(index: Any) -> list[Any]:
    return list(index) if isinstance(index, types.BaseTuple) else [index]


def _indexed(array: Any, index: Any) -> Any:
    """The type of `array[index]`, or None."""
    kinds = _index_kinds(index)
    if isinstance(array, types.Array) and (array.ndim, array.layout, index) == (1, "C", _OFFSETS):
        return Lanes(array.dtype)
    if not isinstance(array, LaneArrayType) or not all(isinstance(k, types.Integer) or k == _OFFSETS for k in kinds):
        return None
    if len(kinds) == array.ndim:
        return Lanes(array.dtype)
    return LaneArrayType(array.dtype, array.ndim - len(kinds), array.is_scattered or _OFFSETS in kinds)


class _Place:
    """Where an index leads: a pointer, perhaps each lane's offset from it, and the shape of what lies there."""

    def __init__(self, context: Any, builder: Any, kinds: Any, args: Any) -> None:
        self.builder, index_kinds = builder, _index_kinds(kinds[1])
        indices = cgutils.unpack_tuple(builder, args[1]) if isinstance(kinds[1], types.BaseTuple) else [args[1]]
        self.data, shape = builder.extract_value(args[0], 0), builder.extract_value(args[0], 1)
        self.offsets = builder.extract_value(args[0], 2) if kinds[0].is_scattered else None
        self.shape = cgutils.unpack_tuple(builder, shape)
        for kind, index in zip(index_kinds, indices):
            self.shape, stride = self.shape[1:], INTEGER(LANES)
            for length in self.shape:
                stride = builder.mul(stride, length)
            if kind == _OFFSETS:
                before = _OWN_LANE if self.offsets is None else self.offsets
                self.offsets = builder.add(before, builder.mul(index, spread(builder, stride)))
            else:
                self.data = builder.gep(
                    self.data, [builder.mul(context.cast(builder, index, kind, types.int64), stride)]
                )

    @property
    def vector(self) -> Any:
        return self.builder.bitcast(self.data, ir.VectorType(self.data.type.pointee, LANES).as_pointer())

    def load(self) -> Any:
        return (
            self.builder.load(self.vector) if self.offsets is None else _gather(self.builder, self.data, self.offsets)
        )

    def store(self, value: Any, flags: Any = None) -> None:
        """With `flags`, only in those lanes."""
        builder = self.builder
        if self.offsets is None:
            builder.store(value if flags is None else builder.select(flags, value, self.load()), self.vector)
            return
        start = spread(builder, builder.ptrtoint(self.data, INTEGER))
        addresses = builder.add(start, builder.mul(self.offsets, self.offsets.type(8)))
        if flags is not None:  # the others write to a spare place, which takes no branch
            spare = builder.ptrtoint(cgutils.alloca_once(builder, INTEGER), INTEGER)
            addresses = builder.select(flags, addresses, spread(builder, spare))
        for lane in map(INDEX, range(LANES)):
            pointer = builder.inttoptr(builder.extract_element(addresses, lane), self.data.type)
            builder.store(builder.extract_element(value, lane), pointer)


def _gather(builder: Any, data: Any, offsets: Any) -> Any:
    vector = ir.VectorType(data.type.pointee, LANES)(None)
    for lane in map(INDEX, range(LANES)):
        element = builder.load(builder.gep(data, [builder.extract_element(offsets, lane)]))
        vector = builder.insert_element(vector, element, lane)
    return vector


@infer_global(operator.getitem)
class _Getting(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return result(*kinds) if (result := _indexed(*kinds)) else None


@infer_global(operator.setitem)
class _Setting(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        is_element = isinstance(kinds[0], LaneArrayType) and isinstance(_indexed(*kinds[:2]), Lanes)
        return types.none(*kinds) if is_element else None


@infer_global(len)
class _Measuring(AbstractTemplate):
    def generic(self, kinds: Any, keywords: Any) -> Any:
        return types.int64(*kinds) if kinds and isinstance(kinds[0], LaneArrayType) else None


@lower_builtin(len, LaneArrayType)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.extract_value(args[0], [1, 0])


@lower_builtin(operator.getitem, LaneArrayType, types.Any)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    place, kind = _Place(context, builder, signature.args, args), signature.return_type
    if isinstance(kind, Lanes):
        return place.load()
    parts = [place.data, cgutils.pack_array(builder, place.shape), *[place.offsets] * kind.is_scattered]
    return cgutils.make_anonymous_struct(builder, parts)


@lower_builtin(operator.getitem, types.Array, Lanes)
def _look_up(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _gather(builder, context.make_array(signature.args[0])(context, builder, args[0]).data, args[1])


@lower_builtin(operator.setitem, LaneArrayType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = context.cast(builder, args[2], signature.args[2], Lanes(signature.args[0].dtype))
    _Place(context, builder, signature.args, args).store(value)
    return context.get_dummy_value()


@intrinsic
def put_if(_: Any, flag: Any, array: Any, index: Any, value: Any) -> Any:
    """`if flag: array[index] = value`, in each lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if isinstance(array, LaneArrayType):
            values = context.cast(builder, args[3], value, Lanes(array.dtype))
            flags = context.cast(builder, args[0], flag, Lanes(types.boolean))
            _Place(context, builder, (array, index), args[1:]).store(values, flags)
        else:
            with builder.if_then(args[0]):
                context.get_function(operator.setitem, types.none(array, index, value))(builder, args[1:])
        return context.get_dummy_value()

    return types.none(flag, array, index, value), generate


@intrinsic
def put_row_if(_: Any, flag: Any, source: Any, target: Any) -> Any:
    """Copies a row to one whose place differs between lanes, and returns True. For any other it returns False.

    Such stores go one number at a time, so it pays to visit only the lanes that have the flag.
    """
    is_served = isinstance(target, LaneArrayType) and target.is_scattered and isinstance(flag, Lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if is_served:
            rows = [context.cast(builder, row, kind, target) for row, kind in zip(args[1:], (source, target))]
            with _each_lane(builder, args[0]) as lane:
                starts = [
                    builder.gep(
                        builder.extract_value(row, 0), [builder.extract_element(builder.extract_value(row, 2), lane)]
                    )
                    for row in rows
                ]
                with cgutils.for_range(builder, builder.extract_value(args[2], [1, 0])) as loop:
                    given, taken = (builder.gep(start, [builder.mul(loop.index, INTEGER(LANES))]) for start in starts)
                    builder.store(builder.load(given), taken)
        return cgutils.true_bit if is_served else cgutils.false_bit

    return types.boolean(flag, source, target), generate


@contextmanager
def _each_lane(builder: Any, flags: Any) -> Iterator[Any]:
    """A loop over the lanes whose flag is set."""
    packed = builder.zext(builder.bitcast(flags, ir.IntType(LANES)), INTEGER)
    left = cgutils.alloca_once_value(builder, packed)
    with cgutils.for_range(builder, builder.ctpop(packed)):
        bits = builder.load(left)
        builder.store(builder.and_(bits, builder.sub(bits, INTEGER(1))), left)
        yield builder.cttz(bits, cgutils.true_bit)
