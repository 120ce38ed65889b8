"""The way by which machine code, be it Numba's or C's, writes to a trial's log."""

import ctypes
from typing import Any

import numpy as np

from nesdist.harness.log import Log
from nesdist.harness.system import EVALUATIONS
from nesdist.support.types import Ints

NUMBER = -1  # in place of a count of points

_NUMBERS = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64, _NUMBERS, _NUMBERS, _NUMBERS)


class CompiledLog:
    """A function at `address` that takes the bytes of a name, the values, and three sizes.

    Those are the name's length, the count of points and their width. An exception cannot cross compiled code, so the
    function then returns 1, and leaves the exception in `errors`.
    """

    def __init__(self, log: Log, counts: Ints) -> None:
        self.errors: list[BaseException] = []
        errors = self.errors  # so that the callback does not refer back to this object

        def write(name: Any, values: Any, sizes: Any) -> int:
            try:
                letters, count, width = map(int, sizes[:3])
                text = bytes(map(int, name[:letters])).decode()
                log.add(text, int(counts[EVALUATIONS]), logged_value(values, count, width))
            except BaseException as error:
                errors.append(error)
                return 1
            return 0

        self._callback = _CALLBACK(write)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0


def logged_value(values: Any, count: int, width: int) -> Any:
    """The number or the rows that a pointer leads to."""
    if count == NUMBER:
        return values[0]
    return np.ctypeslib.as_array(values, (count, width)) if count * width else np.empty((0, width))
