"""Compiles a reduction into the function that kernels call, which `equations.machine` describes.

Its `x` then holds the core variables, and `original` receives the best combination.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from nesdist._types import Box, Floats, Ints
from nesdist.equations.emit import DOUBLE, INTEGER, POINTER, Expressions, Function
from nesdist.equations.machine import CompiledSystem, bounds_of, emit_batch
from nesdist.equations.tree import Expr
from nesdist.reduction.scheme import Step, core_variables, slack


class ReducedSystem(CompiledSystem):
    """`lower` and `upper` are the bounds of the core variables."""

    def __init__(self, equations: Sequence[Expr], box: Box, steps: Sequence[Step]) -> None:
        self._box, self._steps = box, steps
        self._most_combinations = math.prod(len(step.values) for step in steps)
        super().__init__(equations, box)
        self.lower, self.upper = bounds_of({name: box[name] for name in core_variables(box, steps)})

    def searched_residuals(self, points: Any) -> tuple[Floats, Ints]:
        """What `point` gives for each row: the residuals and the number of combinations."""
        return self._call("point_batch", points, len(self.lower), self.equations)

    def combinations(self, core: Floats) -> tuple[Floats, Ints]:
        """Every combination of every row, in the original variables, and the row that each came from."""
        most = self._most_combinations
        rows, counts = self._call("combinations_batch", core, len(self.lower), most * self.variables)
        used = np.arange(most) < counts[:, None]
        return rows.reshape(len(core), most, self.variables)[used], np.nonzero(used)[0]

    def _emit_point(self, module: ir.Module, whole: ir.Function) -> ir.Function:
        core, room = self.variables - len(self._steps), self._most_combinations * self.variables
        combinations = _emit_combinations(module, self._steps, self._box, {name: i for i, name in enumerate(self._box)})
        emit_batch(module, "combinations_batch", combinations, core, room, self.variables)
        point = _emit_best(module, whole, combinations, self.variables, self.equations, room)
        emit_batch(module, "point_batch", point, core, self.equations, self.variables)
        return point


def compile_reduced(equations: Sequence[Expr], box: Box, steps: Sequence[Step]) -> CompiledSystem:
    """With no steps, that is the system as it stands."""
    return ReducedSystem(equations, box, steps) if steps else CompiledSystem(equations, box)


def _emit_combinations(module: ir.Module, steps: Sequence[Step], box: Box, index: Mapping[str, int]) -> ir.Function:
    """`combinations(core, rows, x)` writes each combination as a row and returns how many there are.

    Steps are chained functions `(x, rows, count) -> count`; each calls the next once for each value it takes.
    """
    last = Function(module, "append", POINTER, POINTER, INTEGER)
    x, rows, count = last.args
    last.copy(x, last.offset(rows, count, len(box)), len(box))
    last.build.ret(last.build.add(count, INTEGER(1)))
    following = last.function
    for step in reversed(steps):
        following = _emit_step(module, step, box, index, following)

    code = Function(module, "combinations", POINTER, POINTER, POINTER)
    core, rows, x = code.args
    for i, name in enumerate(core_variables(box, steps)):
        code.store(code.load(core, i), x, index[name])
    code.build.ret(code.build.call(following, [x, rows, INTEGER(0)]))
    return code.function


def _emit_step(
    module: ir.Module, step: Step, box: Box, index: Mapping[str, int], following: ir.Function
) -> ir.Function:
    """Song et al. 2020, section III-A: take the values inside the box, and clip if there is none."""
    code = Function(module, f"step{index[step.variable]}", POINTER, POINTER, INTEGER)
    build, (x, rows, count), (low, high) = code.build, code.args, box[step.variable]
    expressions, margin = Expressions(code, x, index, mirror=True), slack(low, high)
    inside, clipped = [], []
    for value in map(expressions.emit, step.values):
        above = build.fcmp_ordered(">=", value, DOUBLE(low - margin))
        inside.append(build.and_(above, build.fcmp_ordered("<=", value, DOUBLE(high + margin))))
        undefined = build.fcmp_unordered("uno", value, value)
        clipped.append(build.select(undefined, DOUBLE(low / 2 + high / 2), code.clip(value, low, high)))
    none_inside = build.not_(reduce(build.or_, inside))
    total, previous = code.local(count), code.local(DOUBLE(math.nan))
    for value, is_inside in zip(clipped, inside):
        is_new = build.fcmp_unordered("!=", value, build.load(previous))
        with build.if_then(build.and_(is_new, build.or_(is_inside, none_inside))):
            build.store(value, previous)
            code.store(value, x, index[step.variable])
            build.store(build.call(following, [x, rows, build.load(total)]), total)
    build.ret(build.load(total))
    return code.function


def _emit_best(
    module: ir.Module,
    whole: ir.Function,
    combinations: ir.Function,
    variables: int,
    equations: int,
    room: int,
) -> ir.Function:
    """A clipped value no longer satisfies its equation, so each combination meets the whole system."""
    code = Function(module, "best", POINTER, POINTER, POINTER)
    build, (core, out, original) = code.build, code.args
    rows, residuals = build.alloca(DOUBLE, room), build.alloca(DOUBLE, equations)
    count = build.call(combinations, [core, rows, original])
    least = code.local(DOUBLE(math.nan))
    with code.loop(count) as i:
        row = code.offset(rows, i, variables)
        build.call(whole, [row, residuals, original])
        squares = reduce(build.fadd, (build.fmul(*[code.load(residuals, j)] * 2) for j in range(equations)))
        so_far = build.load(least)
        better = build.or_(build.fcmp_ordered("<", squares, so_far), build.fcmp_unordered("uno", so_far, so_far))
        with build.if_then(better):
            build.store(squares, least)
            code.copy(residuals, out, equations)
            code.copy(row, original, variables)
    build.ret(count)
    return code.function
