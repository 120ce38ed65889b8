"""Calls of a Python function until every reference root has been evaluated: `solve` against SciPy from random starts.

A root counts once a point within 0.01 of it has squared residuals below 1e-5. The figure for a problem is the median
over runs, capped at its budget; the figure for a set is the geometric mean of those.
"""

import contextlib
import statistics
import sys

import numpy as np
import systems
from common import print_table

import nesdist
from nesdist.algorithms.registry import find_algorithm
from nesdist.equations.machine import CompiledSystem
from nesdist.harness.function import FunctionSystem
from nesdist.harness.trial import run_trial
from nesdist.problems.builtin import find_problems
from nesdist.problems.problem import Problem

ALGORITHMS = ["solve", "scipy-hybr"]


class _FoundAll(BaseException):
    """Ends the search."""


def calls_to_find_all(name: str, problem: Problem, compiled: CompiledSystem, seed: int) -> int:
    """Through `nesdist.solve` with its defaults, so that verification counts too, or by SciPy from random starts."""
    assert problem.roots is not None
    roots, unfound, calls = problem.roots, set(range(len(problem.roots))), 0

    def function(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        f, calls = compiled.residuals(x[None])[0], calls + 1
        if f @ f < 1e-5:
            distances = np.linalg.norm(roots - x, axis=1)
            if distances.min() <= 0.01:
                unfound.discard(int(distances.argmin()))
        if not unfound or calls == problem.budget:
            raise _FoundAll
        return f

    with contextlib.suppress(_FoundAll), np.errstate(all="ignore"):
        if name == "solve":
            nesdist.solve(function, dict(problem.box), seed=seed)
        else:
            algorithm, system = find_algorithm(name), FunctionSystem(function, problem.box, len(problem.equations))
            run_trial(algorithm.search, algorithm.configure({}), system, problem.budget, seed)
    return problem.budget if unfound else calls


def main(runs: int) -> None:
    # Scout's constants were chosen with seeds 0 and 1 of these families, so the benchmark uses others.
    generated = [problem for seed in (11, 12) for problem in systems.small(np.random.default_rng(seed))]
    rows = []
    for title, problems in (("E1-E42", find_problems("E1-E42")), (f"{len(generated)} generated", generated)):
        medians: dict[str, list[float]] = {name: [] for name in ALGORITHMS}
        for problem in problems:
            compiled = CompiledSystem(problem.equations, problem.box)
            for name in ALGORITHMS:
                medians[name].append(
                    statistics.median(calls_to_find_all(name, problem, compiled, 1000 + r) for r in range(runs))
                )
            print(problem.name, *(values[-1] for values in medians.values()), file=sys.stderr)
        rows.append([title, *(f"{statistics.geometric_mean(values):.0f}" for values in medians.values())])
    print_table(["Systems", *ALGORITHMS], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
