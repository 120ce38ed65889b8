"""Puts a Python function where compiled kernels expect machine code."""

import ctypes
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from nesdist.equations.machine import bounds_of
from nesdist.harness.system import LIMIT, CountedSystem
from nesdist.problems.functions import residuals_or_nan
from nesdist.support.errors import InputError
from nesdist.support.types import Box, Floats

_POINT = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.POINTER(ctypes.c_double)] * 3)
_MEMORY = 50_000_000  # bytes, for remembered residuals
_OVERHEAD = 150  # bytes, for each entry of a dict


class FunctionSystem:
    """A system that is a Python function.

    An exception cannot cross compiled code, so it ends the budget that is being charged, and waits for `check`.
    """

    def __init__(self, function: Callable[[Floats], Any], box: Box, equations: int, remember: bool = False) -> None:
        """Wraps the function. With `remember`, `residuals` does not call it again at a point of the last search."""
        self.equations = equations
        self.variables = len(box)
        self.lower, self.upper = bounds_of(box)
        self.seconds = 0.0  # that the last search spent in the function
        self._function = function
        self._pointer = _POINT(self._call)
        self.address = ctypes.cast(self._pointer, ctypes.c_void_p).value or 0
        self._charged: list[CountedSystem] = []
        self._error: BaseException | None = None
        self._remembered: dict[bytes, bytes] = {}
        entry_size = _OVERHEAD + 8 * (equations + len(box))
        self._room = _MEMORY // entry_size if remember else 0

    @contextmanager
    def charging(self, system: CountedSystem) -> Iterator[None]:
        """Lets kernels call the function during the block, on the budget of `system`."""
        self._charged.append(system)
        self._remembered.clear()
        self.seconds = 0.0
        try:
            yield
        finally:
            self._charged.pop()
            self.check()

    def check(self) -> None:
        if error := self._error:
            self._error = None
            raise error

    def residuals(self, points: Floats) -> Floats:
        values = np.empty((len(points), self.equations))
        for row, x in zip(values, points):
            known = self._remembered.get(x.tobytes())
            row[:] = np.frombuffer(known) if known else residuals_or_nan(self._function, self.equations, x[None])[0]
        return values

    def _call(self, x: Any, out: Any, _: Any) -> int:
        system = self._charged[-1]
        try:
            point = np.array(x[: self.variables])
            key = point.tobytes()  # before the function can change the point
            start = time.perf_counter()
            answer = self._function(point)
            self.seconds += time.perf_counter() - start
            values = real_residuals(answer)
            if len(values) != self.equations:
                raise InputError(f"the function returned {self.equations} residuals at first, then {len(values)}.")
            system.residuals[:] = values  # this is the array that `out` points to
            if len(self._remembered) < self._room:
                self._remembered[key] = system.residuals.tobytes()
        except BaseException as error:
            self._error = error
            system.counts[LIMIT] = 0
        return 1


def real_residuals(answer: Any) -> Floats:
    values = np.asarray(answer)
    if values.dtype.kind not in "fiu" or not values.size:
        raise InputError(f"the function must return real numbers, one for each equation, not {answer!r:.80}.")
    return values.ravel()
