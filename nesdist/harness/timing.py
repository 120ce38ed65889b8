"""Measures what one evaluation of a compiled system costs. To read a clock at each would cost more than it does."""

import ctypes
import time
from functools import cache

import numpy as np
from llvmlite import ir

from nesdist.compiler.builder import INTEGER, POINTER, FunctionCode
from nesdist.compiler.calls import call_address
from nesdist.compiler.engine import Engine, compile_module
from nesdist.compiler.lanes.arrays import LaneArray
from nesdist.compiler.lanes.numbers import LANES
from nesdist.equations.machine import CompiledSystem
from nesdist.harness.lanes import vector_form

_POINTS = 64
_ROUNDS = 3  # of which the quickest counts
_LONG_ENOUGH = 1e-4  # seconds in a round, against which the cost of calling from Python is small
_LOOP = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 3, *[ctypes.c_void_p] * 4)


def seconds_for_evaluation(compiled: CompiledSystem, in_lanes: bool) -> float:
    """The time that one evaluation takes at random points of the box, for a trial alone or for each of the lanes."""
    n = len(compiled.lower)
    lanes = LANES if in_lanes else 1
    address = vector_form(compiled).get_function_address("lanes") if in_lanes else compiled.address
    points = LaneArray(_POINTS, n)  # which is aligned, as vectors need
    drawn = np.random.default_rng(0).uniform(compiled.lower[:, None], compiled.upper[:, None], (_POINTS, n, lanes))
    points.values.reshape(-1)[: drawn.size] = drawn.ravel()
    outputs = [LaneArray(size) for size in (compiled.equations, compiled.variables, 1)]
    loop = _LOOP(_engine().get_function_address("loop"))

    def seconds_for(repeats: int) -> float:
        start = time.perf_counter()
        loop(address, repeats, n * lanes, points.address, *(output.address for output in outputs))
        return time.perf_counter() - start

    repeats = 1
    while seconds_for(repeats) < _LONG_ENOUGH:
        repeats *= 4
    return min(seconds_for(repeats) for _ in range(_ROUNDS)) / (repeats * _POINTS * lanes)


@cache
def _engine() -> Engine:
    """Machine code that calls a system at each of the points, a number of times. A point's form ignores the counts."""
    code = FunctionCode(ir.Module(), "loop", INTEGER, INTEGER, INTEGER, *[POINTER] * 4)
    address, repeats, stride, points, *outputs = code.args
    with code.loop(repeats), code.loop(INTEGER(_POINTS)) as i:
        call_address(code.build, address, [code.offset(points, code.build.mul(i, stride)), *outputs])
    code.build.ret(INTEGER(0))
    return compile_module(code.build.module)
