"""Each algorithm's time against the floor and against dr-jade, and how time and memory grow."""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import systems
from common import ROOT, TrialRunner, median_seconds, print_table

from nesdist.algorithms.registry import find_algorithm
from nesdist.equations.machine import CompiledSystem
from nesdist.problems.builtin import find_problems
from nesdist.support.files import read_toml

STUDY = read_toml(ROOT / "jobs/song2020.toml")["algorithms"]
NEWER = ["fnode", "dde-r", "ksde", "hnde", "adnde", "mtnes"]
OTHERS = ["rade", *NEWER, "scout", "grosan-ea", "pds", "newton", "broyden", "secant"]


def evaluate_only(compiled: CompiledSystem, block: np.ndarray, count: int, seed: int) -> None:
    """The floor: the same number of evaluations, on points that are ready and in the cache."""
    for _ in range(count // len(block)):
        compiled.residuals(block)


def against_the_floor() -> None:
    totals = dict.fromkeys(["floor", *STUDY, *OTHERS], 0.0)
    problems = find_problems("E1-E46")
    for problem in problems:
        block = np.random.default_rng(0).uniform(problem.lower, problem.upper, (5000, len(problem.box)))
        floor = partial(evaluate_only, CompiledSystem(problem.equations, problem.box), block, problem.budget)
        sides = {"floor": floor} | {name: TrialRunner(name, problem) for name in STUDY + OTHERS}
        for name, seconds in median_seconds(sides, 3).items():
            totals[name] += seconds
    evaluations = sum(problem.budget for problem in problems)
    rows = [
        [name, f"{t / evaluations * 1e9:.0f}", f"{t / totals['floor']:.1f}", f"{t / totals['dr-jade']:.2f}"]
        for name, t in totals.items()
    ]
    print_table(["On E1-E46", "ns per evaluation", "Times the floor", "Times dr-jade"], rows)


def peak_bytes(run: Callable[[int], object]) -> int:
    """Numba allocates through Python's allocator, so its arrays are traced too."""
    tracemalloc.start()
    run(0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth() -> None:
    few, many = (systems.chain(n, np.random.default_rng(0)) for n in (5, 50))
    rows = []
    for name in [name for name in STUDY + OTHERS if not name.startswith("vr-")]:
        population = find_algorithm(name).settings._field_defaults.get("population")
        sides = {"base": TrialRunner(name, few, 100_000), "budget": TrialRunner(name, few, 1_000_000)}
        sides["variables"] = TrialRunner(name, many, 100_000)
        if population:
            sides["population"] = TrialRunner(name, few, 100_000, population=10 * population)
        seconds, memory = median_seconds(sides, 3), {side: peak_bytes(run) for side, run in sides.items()}
        cells = [
            f"{seconds[side] / seconds['base']:.1f}, {memory[side] / memory['base']:.1f}" if side in sides else "-"
            for side in ("budget", "population", "variables")
        ]
        rows.append([name, *cells])
    print_table(["Time, memory", "10 x budget", "10 x population", "10 x variables"], rows)


if __name__ == "__main__":
    against_the_floor()
    growth()
