"""Every root of one system that can be found: search, verify, and stop when roots cease to appear."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nesdist._errors import InputError, whole_number
from nesdist._types import Box, Floats, Ints
from nesdist.algorithms.registry import REDUCED, find_algorithm
from nesdist.algorithms.scout import Scout
from nesdist.equations.machine import CompiledSystem, bounds_of
from nesdist.harness.contract import Search
from nesdist.harness.function import FunctionSystem, real_residuals
from nesdist.harness.handle import SystemHandle
from nesdist.harness.system import EVALUATIONS, BudgetSpent, CountedSystem, portion
from nesdist.harness.trial import run_trial, with_budget
from nesdist.problems.adhoc import problem_from_text, read_bounds
from nesdist.problems.builtin import find_problem
from nesdist.problems.functions import callable_of, probe_point
from nesdist.problems.problem import Problem
from nesdist.problems.reader import MAX_BUDGET
from nesdist.reduction.machine import compile_reduced
from nesdist.roots.collection import RootCollection
from nesdist.roots.polish import ProbedSystem
from nesdist.roots.verify import Kind

CAP = 10_000_000  # evaluations, when no budget is given
MAX_ROOTS = 20_000


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found. No search by sampling can prove that it has every root."""

    variables: tuple[str, ...]
    roots: Floats
    """One root to a row, sorted. Where the roots form a continuum, a few points on it are included."""
    residuals: Floats
    """The largest absolute residual at each root."""
    kinds: tuple[Kind, ...]
    """For each root: "regular", "singular", or "continuum" for a point on a curve or surface of roots."""
    evaluations: int
    still_finding: bool
    """New roots were still appearing when the budget ran out: try a larger one."""
    best_point: Floats | None
    """If there is no root, the point with the least sum of squared residuals, unless all were undefined."""
    best_residual: float | None
    """The Euclidean norm of the residuals there."""

    @property
    def continuum(self) -> bool:
        return "continuum" in self.kinds


def solve(
    system: Sequence[str] | str | os.PathLike[str] | Callable[[Floats], Any],
    bounds: Sequence[Any] | Mapping[str, Any] | None = None,
    budget: int | None = None,
    seed: int = 1,
    algorithm: str = "scout",
) -> Solution:
    """Finds the roots of a system inside a box.

    `system` is a list of equations, a function from a 1-D array to residuals, or (without `bounds`) a problem file
    or a built-in problem's name. `bounds` has a (low, high) pair for each variable; variables in equations are
    taken in alphabetical order, x2 before x10, unless `bounds` is a mapping from their names. `budget` limits all
    evaluations, verification included. Without it the search goes on while roots keep appearing, up to 10 million.
    """
    if callable(system):
        return _solve(system, read_bounds(bounds), budget, seed, algorithm)
    if bounds is None and isinstance(system, str | Path):
        return solve_problem(find_problem(os.fspath(system)), budget, seed, algorithm)
    return solve_problem(problem_from_text(system, bounds), budget, seed, algorithm)


def solve_problem(problem: Problem, budget: int | None, seed: int, algorithm: str) -> Solution:
    return _solve(callable_of(problem.function) if problem.function else problem, problem.box, budget, seed, algorithm)


def _solve(source: Any, box: Box, budget: int | None, seed: int, name: str) -> Solution:
    limit = CAP if budget is None else whole_number("budget", budget, 1, MAX_BUDGET)
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63 - 1))
    algorithm = find_algorithm(str(name))
    if limit < (least := 2 * algorithm.least_budget(algorithm.configure({}), len(box)) + 1):
        raise InputError(f'a budget of {limit} is too small for "{name}": it needs {least}.')
    with np.errstate(all="ignore"):
        hunt = _Hunt(source, box, limit, name)
        with hunt.charging(hunt.system):
            hunt.search(rng, open_ended=budget is None)
        return hunt.solution(tuple(box))


class _Hunt:
    def __init__(self, source: Any, box: Box, limit: int, name: str) -> None:
        self.name, self.limit, self.reduced = name, limit, None
        self.function: FunctionSystem | None = None
        if isinstance(source, Problem):
            self.compiled = CompiledSystem(source.equations, source.box)
            self.system = with_budget(self.compiled, limit)
            if name.startswith(REDUCED):
                self.reduced = compile_reduced(source.equations, source.box, source.scheme())
        elif name.startswith(REDUCED):
            raise InputError(f'"{name}" needs the equations as text, since it solves them for variables.')
        else:
            equations = len(real_residuals(source(probe_point(box))))
            self.function = FunctionSystem(source, box, equations)
            self.system = with_budget(self.function, limit)
            self.system.counts[EVALUATIONS] = 1
        self.handle = SystemHandle(self.system)
        text = (source.equations, list(source.box)) if isinstance(source, Problem) else ()
        self.roots = RootCollection(ProbedSystem(self._residuals, *bounds_of(box), *text))
        self.last_find, self.cut_short = 0, False

    @property
    def spent(self) -> int:
        return int(self.system.counts[EVALUATIONS])

    def charging(self, system: CountedSystem) -> contextlib.AbstractContextManager[None]:
        return self.function.charging(system) if self.function else contextlib.nullcontext()

    def check(self) -> None:
        if self.function:
            self.function.check()

    def _residuals(self, points: Floats) -> Floats:
        try:
            return self.handle.residuals(points)
        finally:
            self.check()

    def search(self, rng: np.random.Generator, open_ended: bool) -> None:
        least = min(10_000 * (len(self.system.lower) + 1), 200_000)
        rounds = self._scout_rounds(rng) if self.name == "scout" else self._separate_rounds(rng, open_ended)
        for candidates, order in rounds:
            self.check()
            known, self.cut_short = len(self.roots.isolated), True
            with contextlib.suppress(BudgetSpent):
                self.roots.consider(candidates, order)
                self.cut_short = False
            if len(self.roots.isolated) > known:
                self.last_find = self.spent
            if open_ended and self.spent >= max(least, 5 * self.last_find):
                return

    def _scout_rounds(self, rng: np.random.Generator) -> Iterator[tuple[Floats, Ints]]:
        """One search, paused to verify what it has found."""
        n, m = len(self.system.lower), len(self.system.residuals)
        scout = Scout(self.system, find_algorithm("scout").configure({"archive": min(MAX_ROOTS, 10**7 // n)}), rng)
        seen, reserve = 0, min(6 * n + 40, self.limit // 2)  # enough to verify one more root
        while (room := self.limit - self.spent - reserve) > 0 and seen < len(scout.atlas.points):
            # Short enough that Ctrl-C, which compiled code does not notice, is answered soon.
            stretch = min(self.spent // 4 + 20 * n, 10**8 // (n * m), room // 8)
            points = scout.search_until(self.spent + max(stretch, 1)).points
            yield points, self.roots.loneliest_first(points, seen)
            seen = len(points)

    def _separate_rounds(self, rng: np.random.Generator, open_ended: bool) -> Iterator[tuple[Floats, Ints]]:
        """Other algorithms plan for a fixed budget, so each round is a run of its own."""
        algorithm = find_algorithm(self.name)
        settings = algorithm.configure({})
        least = algorithm.least_budget(settings, len(self.system.lower))
        share = max(50_000, least) if open_ended else max(least, int(0.7 * self.limit))
        while self.spent + share < self.limit:
            points = self._one_round(algorithm.search, settings, share, rng)[: self.limit - self.spent]
            squares = np.square(self._residuals(points)).sum(axis=1)
            yield points, np.argsort(squares)
            share *= 2

    def _one_round(self, search: Search, settings: Any, share: int, rng: np.random.Generator) -> Floats:
        counts = self.system.counts
        if self.reduced:
            trial = run_trial(search, settings, self.reduced, share, int(rng.integers(2**63)))
            counts[EVALUATIONS] += trial.evaluations
            return np.vstack([trial.points, *([] if trial.best_point is None else [trial.best_point])])
        part = portion(self.system, share)
        with self.charging(part):
            points = search(part, settings, rng).points
        counts[EVALUATIONS] += part.counts[EVALUATIONS]
        return points

    def solution(self, variables: tuple[str, ...]) -> Solution:
        found = self.roots.isolated + self.roots.on_continuum
        sides = self.system.upper - self.system.lower
        found.sort(key=lambda root: (*np.round(root.x / sides, 9), *root.x))  # rounding noise must not decide
        hopeless = bool(found) or self.system.best[-1] == np.inf
        best = None if hopeless else self.system.best[:-1].copy()
        return Solution(
            variables=variables,
            roots=np.array([root.x for root in found]).reshape(-1, len(variables)) + 0.0,
            residuals=np.array([np.abs(root.f).max() for root in found]),
            kinds=tuple(root.kind for root in found),
            evaluations=self.spent,
            still_finding=(self.cut_short and not self.roots.on_continuum) or 2 * self.last_find > self.spent,
            best_point=best,
            best_residual=None if hopeless else float(np.sqrt(self.system.best[-1])),
        )
