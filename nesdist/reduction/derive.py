"""Chooses a reduction scheme: a beam search over the ways to isolate variables, bounded in work.

It sees the equations and the box, and nothing else of the problem.
"""

import math
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from nesdist.equations.arrays import constant
from nesdist.equations.tree import Expr
from nesdist.reduction.isolate import isolate, vanishing_parts
from nesdist.reduction.linear_block import eliminate_linear_block
from nesdist.reduction.scheme import MAX_COMBINATIONS, Step, core_variables, feasible_combinations
from nesdist.support.types import Box

# A scheme scores 1 for each variable removed, less these for each doubling.
_COST_OF_BRANCHES = 0.1  # of the combinations that an evaluation tries
_COST_OF_INFEASIBILITY = 0.2  # of the core box, relative to its feasible part
_BEAM, _SAMPLES = 6, 512
# Work is counted in tree nodes visited, not in seconds, so that every machine derives the same scheme.
_ISOLATION_WORK, _SEARCH_WORK = 40_000, 400_000


class _Option(NamedTuple):
    part: tuple[int, int]  # the equation, and the part of it, that the step uses up
    step: Step


def derive_scheme(equations: Sequence[Expr], box: Box) -> tuple[Step, ...]:
    """The best scheme found; no steps if none is worth having."""
    options, judge = _options(equations, box), _Judge(box)
    block = tuple(_Option((step.equation, 0), step) for step in eliminate_linear_block(equations, box))
    best: tuple[_Option, ...] = ()
    for start in dict.fromkeys([block, ()]):
        beam, judge.work = [_with_constants(start, options, box)], 0
        while beam:
            best = max(best, beam[0], key=judge.score)
            grown: dict[frozenset[_Option], tuple[float, tuple[_Option, ...]]] = {}
            for scheme in beam:
                for option in options:
                    key = frozenset((*scheme, option))
                    if judge.work < _SEARCH_WORK and key not in grown and (longer := _extend(scheme, option, box)):
                        grown[key] = judge.score(longer), longer
            beam = [scheme for _, scheme in sorted(grown.values(), key=lambda entry: -entry[0])[:_BEAM]]
    return tuple(option.step for option in best)


def _with_constants(scheme: tuple[_Option, ...], options: list[_Option], box: Box) -> tuple[_Option, ...]:
    """A step that fixes a variable at one value inside the box costs nothing, so it needs no search."""
    for option in options:
        (value, *others), (low, high) = option.step.values, box[option.step.variable]
        if not option.step.needs and not others and low <= constant(value) <= high:
            scheme = _extend(scheme, option, box) or scheme
    return scheme


def _options(equations: Sequence[Expr], box: Box) -> list[_Option]:
    """Later variables come first and so win ties: the first one is MONES's location, and best left in the core."""
    options, allowance = [], _ISOLATION_WORK // len(equations)
    for position, equation in enumerate(equations, 1):
        work = 0
        for index, part in enumerate(vanishing_parts(equation, box)):
            for name in reversed(list(box)):
                if name in part.variables and work <= allowance:
                    work += part.size
                    if values := isolate(part, name, box):
                        options.append(_Option((position, index), Step(position, name, values)))
    return options


def _extend(scheme: tuple[_Option, ...], option: _Option, box: Box) -> tuple[_Option, ...] | None:
    """The scheme with one more step, in an order that can be computed, if there is one."""
    by_variable = {other.step.variable: other for other in scheme}
    if option.step.variable in by_variable or len(scheme) + 1 == len(box):
        return None
    by_variable[option.step.variable] = option
    combinations = math.prod(len(other.step.values) for other in by_variable.values())
    if any(other.part == option.part for other in scheme) or combinations > MAX_COMBINATIONS:
        return None
    graph = {name: sorted(other.step.needs & by_variable.keys()) for name, other in by_variable.items()}
    try:
        return tuple(by_variable[name] for name in TopologicalSorter(graph).static_order())
    except CycleError:
        return None


class _Judge:
    def __init__(self, box: Box) -> None:
        rng = np.random.default_rng(0)
        self.box, self.work = box, 0
        self.samples = {name: low + (high - low) * rng.random(_SAMPLES) for name, (low, high) in box.items()}
        self.scores: dict[frozenset[_Option], float] = {frozenset(): 0.0}

    def score(self, scheme: tuple[_Option, ...]) -> float:
        key = frozenset(scheme)
        self.work += len(self.box) + sum(5 + value.size for option in scheme for value in option.step.values)
        if key not in self.scores:
            steps = [option.step for option in scheme]
            core = {name: self.samples[name] for name in core_variables(self.box, steps)}
            origin = feasible_combinations(steps, self.box, core)
            feasible = len(np.unique(origin))
            branches = math.log2(len(origin) / feasible) if feasible else math.inf
            infeasibility = math.log2(_SAMPLES / max(feasible, 1))
            self.scores[key] = len(steps) - _COST_OF_BRANCHES * branches - _COST_OF_INFEASIBILITY * infeasibility
        return self.scores[key]
