"""A counted system for trials in lanes. They evaluate in lockstep, so they share one count."""

from typing import Any
from weakref import WeakKeyDictionary

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.codegen import get_host_cpu_features

from nesdist.equations.elementary import DOUBLE, INDEX, INTEGER
from nesdist.equations.emit import POINTER
from nesdist.equations.machine import CompiledSystem, compile_module, lanes_function
from nesdist.harness.lanes.arrays import LaneArray
from nesdist.harness.lanes.numbers import VECTOR, spread
from nesdist.harness.system import CountedSystem

_engines: WeakKeyDictionary[CompiledSystem, llvm.ExecutionEngine] = WeakKeyDictionary()


def vector_form(compiled: CompiledSystem) -> llvm.ExecutionEngine:
    """Compiled on first use, and kept for as long as the system lives."""
    if compiled not in _engines:
        _engines[compiled] = _compile(compiled.emit_lanes(VECTOR))
    return _engines[compiled]


def first_lane_form(system: CountedSystem) -> llvm.ExecutionEngine:
    """For one trial that fills every lane, on a system with no vector form. That is called once for each point."""
    code = lanes_function(VECTOR)
    build, (x, residuals, original, combinations) = code.build, code.args
    point = build.alloca(DOUBLE, len(system.lower))
    with code.loop(INTEGER(len(system.lower))) as j:
        build.store(build.extract_element(build.load(code.offset(x, j)), INDEX(0)), code.offset(point, j))
    own = [build.inttoptr(INTEGER(array.ctypes.data), POINTER) for array in (system.residuals, system.original)]
    function = build.inttoptr(INTEGER(system.address), ir.FunctionType(INTEGER, [POINTER] * 3).as_pointer())
    build.store(spread(build, build.call(function, [point, *own])), combinations)
    for source, target, array in zip(own, (residuals, original), (system.residuals, system.original)):
        with code.loop(INTEGER(len(array))) as i:
            build.store(spread(build, build.load(code.offset(source, i))), code.offset(target, i))
    build.ret(INTEGER(0))
    return _compile(build.module)


def widened(system: CountedSystem, form: llvm.ExecutionEngine) -> CountedSystem:
    """`form` must outlive it."""
    own = ("residuals", "original", "tallies", "best")
    arrays: dict[str, Any] = {name: LaneArray(len(plain := getattr(system, name)), fill=plain[:, None]) for name in own}
    return system._replace(address=form.get_function_address("lanes"), **arrays)


def _compile(module: ir.Module) -> llvm.ExecutionEngine:
    """For the processor that Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return compile_module(
        module, name or llvm.get_host_cpu_name(), get_host_cpu_features() if features is None else features
    )
