"""Runs a kernel that is not yet compiled as plain Python, for as long as that is quicker than compiling it.

The prover takes half a minute to compile, and proves a small system in a moment without. Both ways do the same
arithmetic in the same order, so they give the same answer.
"""

import copy
import ctypes
import time
from collections import namedtuple
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from nesdist.compiler.cache import is_ready, say_compiling
from nesdist.compiler.calls import call_scalar, system_at


class _TooSlow(Exception):
    pass


class Interpreter:
    def __init__(self, name: str, seconds: float) -> None:
        self._name = name
        self._has_spoken = False
        self.seconds = seconds  # what is left for interpreting, in this process
        self._deadline = 0.0
        self._interpreted: dict[Any, Callable[..., Any]] = {call_scalar: _call_scalar}

    def run(self, kernel: Any, *arguments: Any) -> Any:
        """The kernel may write to the arrays among its arguments."""
        if self.seconds > 0 and not is_ready(kernel):
            start = time.monotonic()
            before = copy.deepcopy(arguments)
            self._deadline = start + self.seconds
            try:
                with np.errstate(all="ignore"):
                    return self._as_python(kernel)(*map(_for_python, arguments))
            except (_TooSlow, ArithmeticError, ValueError):  # Python raises where machine code gives NaN
                self.seconds = 0
                _restore(arguments, before)
            finally:
                self.seconds -= time.monotonic() - start
        if not self._has_spoken and not is_ready(kernel):
            self._has_spoken = True
            say_compiling([self._name])
        return kernel(*arguments)

    def _as_python(self, compiled: Any) -> Callable[..., Any]:
        """A copy of the function's source, in whose globals the compiled functions are such copies too."""
        if compiled in self._interpreted:
            return self._interpreted[compiled]
        source = compiled.py_func
        names = dict(source.__globals__)
        plain = FunctionType(source.__code__, names, source.__name__)
        is_small = compiled.targetoptions.get("forceinline")
        self._interpreted[compiled] = plain if is_small else self._with_deadline(plain)
        for name in names.keys() & source.__code__.co_names:
            if hasattr(names[name], "py_func") or names[name] is call_scalar:
                names[name] = self._as_python(names[name])
        return self._interpreted[compiled]

    def _with_deadline(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def checked(*arguments: Any) -> Any:
            if time.monotonic() > self._deadline:
                raise _TooSlow
            return function(*arguments)

        return checked


def _call_scalar(address: int, a: float, b: float) -> float:
    room = (ctypes.c_double * 3)(a, b)  # the third is for the residual
    result = ctypes.addressof(room) + 2 * ctypes.sizeof(ctypes.c_double)
    system_at(address)(room, result, result)
    return np.float64(room[2])


@cache
def _record_type(fields: tuple[str, ...]) -> Any:
    return namedtuple("Record", fields)


def _for_python(value: Any) -> Any:
    """Arrays of records, which kernels only read, become lists: NumPy's records are slow, and their integers wrap."""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*map(_for_python, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        record = _record_type(value.dtype.names)
        return [record(*(np.float64(v) if isinstance(v, float) else v for v in row)) for row in value.tolist()]
    return value


def _restore(target: Any, source: Any) -> None:
    if isinstance(target, np.ndarray):
        target[...] = source
    elif isinstance(target, tuple):
        for part, old in zip(target, source):
            _restore(part, old)
