"""What the benchmarks share. They run both sides in turn, and report medians and ratios."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from nesdist.algorithms.registry import find_algorithm
from nesdist.harness.trial import Trial, run_trials, trials_at_once
from nesdist.problems.problem import Problem
from nesdist.reduction.machine import compile_reduced

ROOT = Path(__file__).resolve().parents[2]
NESDIST = [sys.executable, "-m", "nesdist"]


class TrialRunner:
    """Called with a seed, it runs as many trials as a worker would run at once, which is `count`."""

    def __init__(self, name: str, problem: Problem, budget: int | None = None, **settings: Any) -> None:
        algorithm = find_algorithm(name)
        steps = problem.scheme() if name.startswith("vr-") else ()
        compiled = compile_reduced(problem.equations, problem.box, steps)
        self._run = partial(
            run_trials, algorithm.search, algorithm.configure(settings), compiled, budget or problem.budget
        )
        self.count = trials_at_once(algorithm.search)

    def __call__(self, seed: int) -> list[Trial]:
        return self._run(range(seed * self.count, (seed + 1) * self.count))


def median_seconds(sides: Mapping[str, Callable[[int], object]], repeats: int) -> dict[str, float]:
    """For one trial. Each side takes a seed. A first round warms it up and is not counted."""
    times: dict[str, list[float]] = {name: [] for name in sides}
    for seed in range(repeats + 1):
        for name, side in sides.items():
            start = time.perf_counter()
            side(seed)
            times[name].append((time.perf_counter() - start) / getattr(side, "count", 1))
    return {name: statistics.median(values[1:]) for name, values in times.items()}


def timed(command: list[Any]) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - start


def print_table(header: list[str], rows: list[list[Any]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
