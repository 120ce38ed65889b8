"""Puts a Python function where compiled kernels expect machine code."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nesdist._errors import InputError
from nesdist._types import Floats
from nesdist.harness.system import COMBINATIONS, EVALUATIONS, LIMIT, CountedSystem, new_system

_POINT = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.POINTER(ctypes.c_double)] * 3)


class FunctionSystem:
    """An exception cannot cross compiled code, so it ends the budget and waits in `error` for `check`."""

    def __init__(self, function: Callable[[Floats], Any], lower: Floats, upper: Floats, budget: int) -> None:
        self._function, self._variables = function, len(lower)
        self._error: BaseException | None = None
        # One call tells the number of equations. It avoids the centre, where many functions divide by zero.
        self._equations = len(self._residuals(lower + (upper - lower) * (np.sqrt(np.arange(len(lower)) + 0.3) % 1)))
        self._pointer = _POINT(self._call)
        address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0
        self.system: CountedSystem = new_system(address, lower, upper, self._equations, budget)
        self.system.counts[[EVALUATIONS, COMBINATIONS]] = 1

    @contextmanager
    def charging(self, part: CountedSystem) -> Iterator[None]:
        """While a search runs on a portion of the budget, that is the one which an exception must end."""
        whole, self.system = self.system, part
        try:
            yield
        finally:
            self.system = whole

    def check(self) -> None:
        if self._error:
            raise self._error

    def _residuals(self, x: Floats) -> Floats:
        answer = self._function(x)
        values = np.asarray(answer)
        if values.dtype.kind not in "fiu" or not values.size:
            raise InputError(f"the function must return real numbers, one for each equation, not {answer!r:.80}.")
        return values.ravel()

    def _call(self, x: Any, out: Any, _: Any) -> int:
        try:
            values = self._residuals(np.array(x[: self._variables]))
            if len(values) != self._equations:
                raise InputError(f"the function returned {self._equations} residuals at first, then {len(values)}.")
            self.system.residuals[:] = values  # this is the array that `out` points to
        except BaseException as error:
            self._error, self.system.counts[LIMIT] = error, 0
        return 1
