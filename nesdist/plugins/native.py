"""Runs a solver that is machine code, with the interface of `languages/nesdist.h`.

Each trial runs in a forked copy of the worker. So the solver calls the compiled system directly, its static variables
start afresh, and its crash ends only that copy. There it runs in a thread, which is simply left behind to stop it.
"""

import ctypes
import faulthandler
import os
import pickle
import queue
import signal
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NoReturn

import numpy as np
from llvmlite import ir

from nesdist.compiler.builder import DOUBLE, INTEGER, POINTER, FunctionCode
from nesdist.compiler.calls import call_address
from nesdist.compiler.engine import Engine, compile_module
from nesdist.harness.contract import Outcome, Search
from nesdist.harness.system import COMBINATIONS, EVALUATIONS, LIMIT, CountedSystem
from nesdist.plugins.foreign import SolverError, how_it_ended, seed_of
from nesdist.plugins.logs import NUMBER, logged_value
from nesdist.plugins.problem import MAX_POINTS, PluginProblem
from nesdist.plugins.search import as_search

_STACK = 256 * 2**20  # bytes, for solvers that keep their populations there

_ADDRESS = ctypes.c_void_p
_NUMBERS = ctypes.POINTER(ctypes.c_double)
_RESIDUALS = ctypes.CFUNCTYPE(None, _ADDRESS, _NUMBERS, _NUMBERS)
_ANSWER = ctypes.CFUNCTYPE(None, _ADDRESS, _NUMBERS, ctypes.c_int64)
_SETTING = ctypes.CFUNCTYPE(ctypes.c_double, _ADDRESS, ctypes.c_char_p, ctypes.c_double)
_LOG = ctypes.CFUNCTYPE(None, _ADDRESS, ctypes.c_char_p, _NUMBERS, ctypes.c_int64)
_ARRAYS = ("counts", "tallies", "best", "residuals", "original")  # of a CountedSystem
_OWN_FIELDS = ("n", "m", "system", "past_budget", *(f"its_{name}" for name in _ARRAYS), "last_point")


class _Problem(ctypes.Structure):
    """The header's struct, and after it what nesdist's own functions need. Each field there has 8 bytes."""

    _fields_ = (
        ("variables", ctypes.c_int32),
        ("equations", ctypes.c_int32),
        ("lower", _ADDRESS),
        ("upper", _ADDRESS),
        ("budget", ctypes.c_int64),
        ("seed", ctypes.c_uint64),
        *((name, _ADDRESS) for name in ("residuals", "answer", "remaining", "setting", "log", *_OWN_FIELDS)),
    )


def native_search(function: Any) -> Search:
    _engine()
    return partial(_search_apart, function)


def _search_apart(function: Any, system: CountedSystem, settings: dict[str, Any], rng: np.random.Generator) -> Outcome:
    reading, writing = os.pipe()
    lifeline, held = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of threads, none of whose locks the copy needs
        child = os.fork()
    if not child:
        os.close(held)
        _search_and_exit(function, system, settings, rng, writing, lifeline)
    os.close(writing)
    os.close(lifeline)
    try:
        with open(reading, "rb") as pipe:
            data = pipe.read()
    finally:
        os.close(held)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])

    if not data or status:
        system.counts[EVALUATIONS] = system.tallies[COMBINATIONS] = system.budget
        return Outcome(
            np.empty((0, len(system.lower))), np.empty(0, np.int64), (), "failed", SolverError(how_it_ended(status))
        )
    outcome, last_point, *arrays = pickle.loads(data)
    if arrays[0][LIMIT] != system.budget:  # the problem's function has raised in the copy, and must do so here
        as_search(lambda problem, *_: problem.residuals(last_point)[:0])(system, {}, rng)
    for name, array in zip(_ARRAYS, arrays):
        getattr(system, name)[:] = array
    return outcome


def _search_and_exit(
    function: Any,
    system: CountedSystem,
    settings: dict[str, Any],
    rng: np.random.Generator,
    writing: int,
    lifeline: int,
) -> NoReturn:
    """Runs the trial in the forked copy, and writes its outcome. The copy ends early if its lifeline closes."""
    try:
        threading.Thread(target=lambda: os.read(lifeline, 1) or os._exit(1), daemon=True).start()
        faulthandler.disable()
        for fault in (signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL, signal.SIGABRT):
            signal.signal(fault, signal.SIG_DFL)  # in place of Ray's handlers
        nowhere = os.open(os.devnull, os.O_RDWR)
        for stream in range(3):
            os.dup2(nowhere, stream)

        last_point = np.zeros(len(system.lower))
        outcome = as_search(partial(_run, function, system, last_point, settings))(system, {}, rng)
        with open(writing, "wb") as pipe:
            pickle.dump([outcome, last_point, *(getattr(system, name) for name in _ARRAYS)], pipe)
            pipe.flush()
            os._exit(0)  # before the pipe closes, upon which the lifeline would
    finally:
        os._exit(1)


def _run(
    function: Any,
    system: CountedSystem,
    last_point: Any,
    settings: dict[str, Any],
    problem: PluginProblem,
    budget: int,
    rng: np.random.Generator,
) -> None:
    """Runs the solver until it returns, or until one of its calls raises."""
    n = len(system.lower)
    m = len(system.residuals)
    ended: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def stopping(callback: Callable[..., None]) -> Callable[..., None]:
        def guarded(*arguments: Any) -> None:
            try:
                callback(*arguments)
            except BaseException as error:
                ended.put(error)
                threading.Event().wait()

        return guarded

    def past_budget(_: int, x: Any, r: Any) -> None:
        for i, value in enumerate(problem.residuals(x[:n])):
            r[i] = value

    def answer(_: int, points: Any, count: int) -> None:
        if not 0 <= count <= MAX_POINTS:
            raise SolverError(f"it answered {count:,} points, where the limit is {MAX_POINTS:,}")
        problem.answer(np.ctypeslib.as_array(points, (count, n)) if count else np.empty((0, n)))

    def log(_: int, name: bytes | None, values: Any, count: int) -> None:
        if not NUMBER <= count <= MAX_POINTS:
            raise SolverError(f"it logged {count:,} points, where the limit is {MAX_POINTS:,}")
        problem.log(**{(name or b"").decode(errors="replace"): logged_value(values, count, n)})

    callbacks = {
        "log": _LOG(stopping(log)),
        "past_budget": _RESIDUALS(stopping(past_budget)),
        "answer": _ANSWER(stopping(answer)),
        "setting": _SETTING(lambda _, name, otherwise: settings.get(name.decode(errors="replace"), otherwise)),
    }
    seed = seed_of(rng)
    struct = _Problem(
        n, m, problem.lower.ctypes.data, problem.upper.ctypes.data, budget, seed,
        n=n, m=m, system=system.address, last_point=last_point.ctypes.data,
        **{name: _engine().get_function_address(name) for name in ("residuals", "remaining")},
        **{name: ctypes.cast(callback, _ADDRESS) for name, callback in callbacks.items()},
        **{f"its_{name}": getattr(system, name).ctypes.data for name in _ARRAYS},
    )  # fmt: skip
    for name in ("srand", "srandom", "srand48"):
        with suppress(AttributeError):
            getattr(ctypes.CDLL(None), name)(ctypes.c_long(seed))

    function.restype = None
    threading.stack_size(_STACK)
    threading.Thread(target=lambda: ended.put(function(ctypes.byref(struct))), daemon=True).start()
    if error := ended.get():
        raise error


@cache
def _engine() -> Engine:
    """The machine code of the header's `residuals` and `remaining`, which serves every system."""
    module = ir.Module()
    code = FunctionCode(module, "remaining", INTEGER.as_pointer())
    code.build.ret(_remaining(code))
    _emit_residuals(FunctionCode(module, "residuals", INTEGER.as_pointer(), POINTER, POINTER))
    return compile_module(module)


def _field(code: FunctionCode, name: str, kind: ir.Type | None = None) -> ir.Value:
    """Loads a field of the problem, as a number or as a pointer to some kind of number."""
    value = code.load(code.args[0], getattr(_Problem, name).offset // 8)
    return value if kind is None else code.build.inttoptr(value, kind.as_pointer())


def _remaining(code: FunctionCode) -> ir.Value:
    counts = _field(code, "its_counts", INTEGER)
    left = code.build.sub(code.load(counts, LIMIT), code.load(counts, EVALUATIONS))
    return code.build.select(code.build.icmp_signed(">", left, INTEGER(0)), left, INTEGER(0))


def _emit_residuals(code: FunctionCode) -> None:
    """Emits what `harness.system.evaluate` does: it calls the system, counts, and keeps the best point."""
    build = code.build
    _, x, r = code.args
    with build.if_then(build.icmp_signed("==", _remaining(code), INTEGER(0)), likely=False):
        build.ret(call_address(build, _field(code, "past_budget"), list(code.args)))

    residuals, best = _field(code, "its_residuals", DOUBLE), _field(code, "its_best", DOUBLE)
    combinations = call_address(build, _field(code, "system"), [x, residuals, _field(code, "its_original", DOUBLE)])
    for name, index, more in (("its_counts", EVALUATIONS, INTEGER(1)), ("its_tallies", COMBINATIONS, combinations)):
        tally = _field(code, name, INTEGER)
        code.store(build.add(code.load(tally, index), more), tally, index)

    n = _field(code, "n")
    with build.if_then(build.icmp_signed("==", _remaining(code), INTEGER(0)), likely=False), code.loop(n) as j:
        code.store(code.load(x, j), _field(code, "last_point", DOUBLE), j)
    squares = code.local(DOUBLE(0))
    with code.loop(_field(code, "m")) as i:
        value = code.load(residuals, i)
        code.store(value, r, i)
        build.store(build.fadd(build.load(squares), build.fmul(value, value)), squares)
    with build.if_then(build.fcmp_ordered("<", build.load(squares), code.load(best, n)), likely=False):
        with code.loop(n) as j:
            code.store(code.load(x, j), best, j)
        code.store(build.load(squares), best, n)
    build.ret(INTEGER(0))
