"""Indexing by a mask of several dimensions."""

from typing import Any

import numpy as np

from nesdist.compiler.everyday.supply import supplies
from nesdist.compiler.jit import allocator


@allocator
def _count(a: Any, mask: Any) -> int:
    if a.shape != mask.shape:
        raise IndexError("the mask has another shape than the array")
    return int(mask.sum())


@supplies("operator.getitem")
def get_marked(a: Any, mask: Any) -> Any:
    values = np.empty(_count(a, mask), a.dtype)
    filled = 0
    for index in np.ndindex(a.shape):
        if mask[index]:
            values[filled] = a[index]
            filled += 1
    return values


@supplies("operator.setitem")
def set_marked(a: Any, mask: Any, value: Any) -> None:
    count = _count(a, mask)
    values = np.asarray(value).flatten()
    if len(values) not in (1, count):
        raise ValueError("there must be one value, or one for each place that the mask marks")
    used = 0
    for index in np.ndindex(a.shape):
        if mask[index]:
            a[index] = values[used]
            used += len(values) > 1
