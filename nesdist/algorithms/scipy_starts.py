"""SciPy's local solvers from uniform starts, until the budget is spent."""

import contextlib
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from nesdist.algorithms.operators.archive import Archive, new_archive, offer
from nesdist.algorithms.searches import archived
from nesdist.compiler.jit import kernel
from nesdist.harness.contract import Algorithm, Count, Outcome, Search
from nesdist.harness.handle import SystemHandle
from nesdist.harness.system import BudgetSpent, CountedSystem
from nesdist.problems.problem import ROOT_SPACING, ROOT_TOLERANCE
from nesdist.support.types import Floats


class Settings(NamedTuple):
    archive: Count = 1000


@kernel
def _offer(system: tuple, archive: tuple, x: Floats, squares: float) -> None:
    offer(CountedSystem(*system), Archive(*archive), x, squares, True)


def _trf(problem: SystemHandle, start: Floats, is_square: bool) -> tuple[Floats, Floats]:
    result = optimize.least_squares(problem.residuals, start, bounds=(problem.lower, problem.upper))
    return result.x, result.fun


def _hybr(problem: SystemHandle, start: Floats, is_square: bool) -> tuple[Floats, Floats]:
    if not is_square:
        return _trf(problem, start, is_square)
    result = optimize.root(problem.residuals, start, method="hybr")
    return result.x, result.fun


def _from_random_starts(local: Callable[[SystemHandle, Floats, bool], tuple[Floats, Floats]]) -> Search:
    def search(system: CountedSystem, settings: Settings, generator: np.random.Generator) -> Outcome:
        problem = SystemHandle(system)
        is_square = len(system.residuals) == len(system.lower)
        archive = new_archive(system, settings.archive, ROOT_TOLERANCE, ROOT_SPACING)
        _offer(tuple(system), tuple(archive), system.lower, np.inf)  # compiles on the first trial, root or not
        slack = 1e-8 * (system.upper - system.lower)
        with contextlib.suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
            while True:
                try:
                    x, residuals = local(problem, generator.uniform(system.lower, system.upper), is_square)
                except (ValueError, np.linalg.LinAlgError):  # SciPy's answer to residuals that are not finite
                    continue
                inside = np.clip(x, system.lower, system.upper)  # hybr knows no bounds
                if (np.abs(inside - x) <= slack).all():
                    _offer(tuple(system), tuple(archive), inside, float(residuals @ residuals))
        return archived(archive)

    return search


HYBR, TRF = (
    Algorithm(
        summary=f"scipy.optimize.{name} from random starts",
        source="SciPy",
        fidelity="as published",
        settings=Settings,
        search=_from_random_starts(local),
        least_budget=lambda settings, n: n + 2,
    )
    for name, local in (("root (hybr)", _hybr), ("least_squares (trf)", _trf))
)
