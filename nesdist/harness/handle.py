"""A counted system as nesdist's own Python code calls it: one point past the budget stops the caller."""

from typing import Any

import numpy as np

from nesdist._types import Floats
from nesdist.harness.system import EVALUATIONS, LIMIT, BudgetSpent, CountedSystem, evaluate_rows


class SystemHandle:
    def __init__(self, system: CountedSystem) -> None:
        self.lower, self.upper = system.lower.copy(), system.upper.copy()
        self._fields, self._counts = tuple(system), system.counts
        self._variables, self._equations = len(system.lower), len(system.residuals)

    def residuals(self, x: Any) -> Floats:
        """At one point, or at each row of a batch. Every point counts against the budget."""
        points = np.array(x, dtype=np.float64, order="C")
        if points.ndim not in (1, 2) or points.shape[-1] != self._variables:
            raise ValueError(
                f"residuals takes a point of {self._variables} numbers or rows of them, not shape {points.shape}"
            )
        rows = points.reshape(-1, self._variables)
        allowed = self._counts[LIMIT] - self._counts[EVALUATIONS]
        out = np.empty((len(rows), self._equations))
        evaluate_rows(self._fields, rows, out)
        if len(rows) > allowed:
            raise BudgetSpent
        return out if points.ndim == 2 else out[0]
