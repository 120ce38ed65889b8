"""Compiles a reduction into the function that kernels call, which `equations.machine` describes.

Its `x` then holds the core variables, and `original` receives the best combination.
"""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir

from nesdist.compiler.builder import DOUBLE, INTEGER, POINTER, Function, any_lane, shaped_like
from nesdist.equations.emit import Expressions
from nesdist.equations.machine import CompiledSystem, bounds_of, emit_batch
from nesdist.equations.tree import Expr
from nesdist.reduction.scheme import Step, core_variables, slack
from nesdist.support.types import Box, Floats, Ints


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
        combinations = _emit_combinations(self._steps, self._box, self._index, _emit_append(module, self.variables))
        emit_batch(module, "combinations_batch", combinations, core, room, self.variables)
        point = _emit_best(module, whole, combinations, self.variables, self.equations, room)
        emit_batch(module, "point_batch", point, core, self.equations, self.variables)
        return point

    def _evaluate_lanes(self, code: Function, whole: ir.Function) -> ir.Value:
        """The lanes have different combinations, so each is judged as it is made."""
        build, (core, out, original, _) = code.build, code.args
        judge = _emit_judge(whole, self.variables, self.equations)
        vector = core.type.pointee
        x, best = build.alloca(vector, self.variables), build.alloca(vector, 1 + self.equations + self.variables)
        code.store(vector(math.nan), best, 0)
        count = build.call(_emit_combinations(self._steps, self._box, self._index, judge), [core, best, x])
        code.copy(code.offset(best, 1), out, self.equations)
        code.copy(code.offset(best, 1 + self.equations), original, self.variables)
        return count


def compile_reduced(equations: Sequence[Expr], box: Box, steps: Sequence[Step]) -> CompiledSystem:
    """With no steps, that is the system as it stands."""
    return ReducedSystem(equations, box, steps) if steps else CompiledSystem(equations, box)


def _link(module: ir.Module, name: str, number: ir.Type) -> Function:
    """One of a chain of functions `(x, out, count, is_live) -> count`, each of which calls the next for its values.

    The last has a whole combination in x. Lanes that are not live follow the others, and must change nothing.
    """
    count, flag = shaped_like(number, INTEGER), shaped_like(number, ir.IntType(1))
    return Function(module, name, number.as_pointer(), number.as_pointer(), count, flag, result=count)


def _emit_append(module: ir.Module, variables: int) -> ir.Function:
    """Writes each combination as a row."""
    code = _link(module, "append", DOUBLE)
    x, rows, count, _ = code.args
    code.copy(x, code.offset(rows, count, variables), variables)
    code.build.ret(code.build.add(count, INTEGER(1)))
    return code.function


def _emit_judge(whole: ir.Function, variables: int, equations: int) -> ir.Function:
    """Keeps the best combination in each lane: its sum of squares, its residuals and its variables."""
    code = _link(whole.module, "judge", vector := whole.args[0].type.pointee)
    build, (x, best, count, is_live) = code.build, code.args
    residuals = build.alloca(vector, equations)
    build.call(whole, [x, residuals, x])
    squares = _sum_of_squares(code, residuals, equations)
    better = build.and_(is_live, _is_better(build, squares, code.load(best, 0)))
    values = [code.load(row, j) for row, length in ((residuals, equations), (x, variables)) for j in range(length)]
    for j, value in enumerate([squares, *values]):
        code.store(build.select(better, value, code.load(best, j)), best, j)
    build.ret(build.add(count, build.zext(is_live, count.type)))
    return code.function


def _emit_combinations(steps: Sequence[Step], box: Box, index: Mapping[str, int], last: ir.Function) -> ir.Function:
    """`combinations(core, out, x)` hands each combination to `last`, and returns how many there are."""
    following, (pointer, _, count, flag) = last, last.function_type.args
    for step in reversed(steps):
        following = _emit_step(step, box, index, following)
    code = Function(last.module, "combinations", pointer, pointer, pointer, result=count)
    core, out, x = code.args
    for i, name in enumerate(core_variables(box, steps)):
        code.store(code.load(core, i), x, index[name])
    code.build.ret(code.build.call(following, [x, out, count(0), flag(1)]))
    return code.function


def _emit_step(step: Step, box: Box, index: Mapping[str, int], following: ir.Function) -> ir.Function:
    """Song et al. 2020, section III-A: take the values inside the box, and clip if there is none."""
    code = _link(following.module, f"step{index[step.variable]}", number := following.args[0].type.pointee)
    build, (x, out, count, is_live), (low, high) = code.build, code.args, box[step.variable]
    expressions, margin = Expressions(code, x, index, mirror=True), slack(low, high)
    inside, clipped = [], []
    for value in map(expressions.emit, step.values):
        above = build.fcmp_ordered(">=", value, number(low - margin))
        inside.append(build.and_(above, build.fcmp_ordered("<=", value, number(high + margin))))
        undefined = build.fcmp_unordered("uno", value, value)
        clipped.append(build.select(undefined, number(low / 2 + high / 2), code.clip(value, low, high)))
    none_inside = build.not_(reduce(build.or_, inside))
    total, previous = code.local(count), number(math.nan)
    for value, is_inside in zip(clipped, inside):
        is_new = build.fcmp_unordered("!=", value, previous)
        is_taken = build.and_(is_live, build.and_(is_new, build.or_(is_inside, none_inside)))
        previous = build.select(is_taken, value, previous)
        with build.if_then(any_lane(build, is_taken)):
            code.store(value, x, index[step.variable])
            build.store(build.call(following, [x, out, build.load(total), is_taken]), total)
    build.ret(build.load(total))
    return code.function


def _sum_of_squares(code: Function, residuals: ir.Value, equations: int) -> ir.Value:
    return reduce(code.build.fadd, (code.build.fmul(*[code.load(residuals, j)] * 2) for j in range(equations)))


def _is_better(build: ir.IRBuilder, squares: ir.Value, so_far: ir.Value) -> ir.Value:
    return build.or_(build.fcmp_ordered("<", squares, so_far), build.fcmp_unordered("uno", so_far, so_far))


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
        squares = _sum_of_squares(code, residuals, equations)
        with build.if_then(_is_better(build, squares, build.load(least))):
            build.store(squares, least)
            code.copy(residuals, out, equations)
            code.copy(row, original, variables)
    build.ret(count)
    return code.function
