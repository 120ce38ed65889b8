"""The system that `solve` works on, be it text or a function: counted for the search, and probed for the checks."""

import contextlib
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nesdist.equations.machine import CompiledSystem, bounds_of
from nesdist.harness.function import FunctionSystem
from nesdist.harness.handle import SystemHandle
from nesdist.harness.system import EVALUATIONS, LIMIT, BudgetSpent, CountedSystem
from nesdist.harness.trial import with_budget
from nesdist.problems.problem import Problem
from nesdist.roots.callables import UserFunction
from nesdist.roots.hunt import Hunt, least_effort
from nesdist.roots.precision import Precision
from nesdist.roots.probed import ProbedSystem
from nesdist.roots.tape import Tape
from nesdist.roots.views import Lens, within_horizon
from nesdist.support.types import Box, Floats

_SLOW = 2e-4  # seconds for an evaluation, from which the least effort falls
_LEAST_SECONDS = 1.5  # what it then falls to, on the whole box
_LEAST_THRIFT = 0.005
_HASTE = 2.0  # seconds for verifying what is waiting, after Ctrl-C


class Subject:
    def __init__(
        self,
        source: Problem | Callable[..., Any],
        box: Box,
        limit: int,
        args: Sequence[Any],
        may_fail: bool,
        may_hurry: bool,
    ) -> None:
        window, self._may_hurry, self._deadline = within_horizon(*bounds_of(box)), may_hurry, math.inf
        box = dict(zip(box, zip(*window)))
        self.function: UserFunction | None = None
        self.evaluator: CompiledSystem | FunctionSystem
        if isinstance(source, Problem):
            self.evaluator = CompiledSystem(source.equations, box)
            self.probed = ProbedSystem(self._residuals, *window, Tape(source.equations, list(box)))
        else:
            self.function = UserFunction(source, len(box), args, may_fail)
            self.function.probe(window, limit)
            self.evaluator = FunctionSystem(self.function, box, self.function.equations)
            self.probed = ProbedSystem(self._residuals, *window, None, Precision(self.function.epsilon))
        self.system = with_budget(self.evaluator, limit)
        self.system.counts[EVALUATIONS] = self.function.calls if self.function else 0
        self._handle = SystemHandle(self.system)

    def charging(self, system: CountedSystem) -> contextlib.AbstractContextManager[None]:
        return (
            self.evaluator.charging(system) if isinstance(self.evaluator, FunctionSystem) else contextlib.nullcontext()
        )

    def check(self) -> None:
        """Raises what the function raised inside compiled code."""
        if isinstance(self.evaluator, FunctionSystem):
            self.evaluator.check()

    def thrift(self) -> float:
        """The share of the usual least effort that is worth its time. With a budget the clock has no say."""
        function = self.function
        if not (self._may_hurry and function and function.seconds > max(_LEAST_SECONDS / 10, _SLOW * function.calls)):
            return 1.0
        affordable = _LEAST_SECONDS * function.calls / function.seconds
        return float(np.clip(affordable / least_effort(len(self.system.lower)), _LEAST_THRIFT, 1))

    def verify_hastily(self, hunt: Hunt) -> None:
        """After Ctrl-C. A second one ends this too."""
        self.system.counts[LIMIT], self._deadline = self.system.budget, time.monotonic() + _HASTE
        with contextlib.suppress(KeyboardInterrupt):
            hunt.verify_waiting()

    def best_of(self, lenses: Sequence[Lens]) -> tuple[Floats | None, float | None]:
        """The point with the least residuals that any search met, and their norm."""
        found = [(math.sqrt(self.system.best[-1]), self.system.best[:-1].copy())]
        for lens in (lens for lens in lenses if lens.system.best[-1] < np.inf):
            x, norm = lens.points(lens.system.best[:-1].copy()), math.sqrt(lens.system.best[-1])
            if lens.factors is not None or lens.slack:  # its own residuals are not the system's
                try:
                    norm = float(np.hypot.reduce(np.abs(self.probed.at(x))))
                except BudgetSpent:
                    continue
            found.append((norm, x))
        norm, x = min(found, key=lambda pair: pair[0])
        return (x, norm) if norm < np.inf else (None, None)

    def _residuals(self, points: Floats) -> Floats:
        if time.monotonic() > self._deadline:
            raise BudgetSpent
        try:
            return self._handle.residuals(points)
        finally:
            self.check()
