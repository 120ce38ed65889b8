"""Speed against other libraries, per warm trial of 50,000 evaluations on one core. Needs `pip install ".[peers]"`."""

import math

import numpy as np
import pygmo
from common import TrialRunner, median_seconds, print_table
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy.optimize import root
from threadpoolctl import threadpool_limits

from nesdist.problems.builtin import builtin

BUDGET = 50_000


def residuals(x: np.ndarray) -> tuple[float, float]:
    """F4 and E11, which are the same system."""
    return x[0] - math.cos(4 * math.pi * x[1]), x[0] ** 2 + x[1] ** 2 - 1


class VectorisedMones(Problem):
    def __init__(self) -> None:
        super().__init__(n_var=2, n_obj=2, xl=-1.0, xu=1.0)

    def _evaluate(self, x: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        f = np.abs([x[:, 0] - np.cos(4 * np.pi * x[:, 1]), x[:, 0] ** 2 + x[:, 1] ** 2 - 1])
        out["F"] = np.column_stack([x[:, 0] + f.sum(axis=0), 1 - x[:, 0] + 2 * f.max(axis=0)])


class Squares:
    def fitness(self, x: np.ndarray) -> list[float]:
        a, b = residuals(x)
        return [a * a + b * b]

    def get_bounds(self) -> tuple[list[float], list[float]]:
        return [-1.0, -1.0], [1.0, 1.0]


class Mones(Squares):
    def fitness(self, x: np.ndarray) -> list[float]:
        a, b = map(abs, residuals(x))
        return [x[0] + a + b, 1 - x[0] + 2 * max(a, b)]

    def get_nobj(self) -> int:
        return 2


def pymoo_nsga2(seed: int) -> None:
    minimize(VectorisedMones(), NSGA2(pop_size=100, eliminate_duplicates=False), ("n_eval", BUDGET), seed=seed)


def pygmo_nsga2(seed: int) -> None:
    algorithm = pygmo.nsga2(gen=BUDGET // 100 - 1, cr=0.9, eta_c=20, m=0.5, eta_m=20, seed=seed)
    pygmo.algorithm(algorithm).evolve(pygmo.population(Mones(), 100, seed=seed))


def pygmo_sade(seed: int) -> None:
    for restart in range(30 * seed, 30 * seed + 30):
        algorithm = pygmo.sade(gen=BUDGET // 300 - 1, ftol=0, xtol=0, seed=restart)
        pygmo.algorithm(algorithm).evolve(pygmo.population(Squares(), 10, seed=restart))


def scipy_hybr(seed: int) -> None:
    rng, spent = np.random.default_rng(seed), 0
    while spent < BUDGET:
        spent += root(residuals, rng.uniform(-1, 1, 2), method="hybr").nfev


def main() -> None:
    rows = []
    for name, problem, peer in (
        ("mones", "F4", pymoo_nsga2),
        ("mones", "F4", pygmo_nsga2),
        ("dr-jade", "E11", pygmo_sade),
        ("scout", "E11", scipy_hybr),
    ):
        ours, theirs = median_seconds({"ours": TrialRunner(name, builtin(problem), BUDGET), "peer": peer}, 9).values()
        rows.append(
            [
                f"{name} on {problem}",
                f"{ours * 1e3:.1f}",
                peer.__name__,
                f"{theirs * 1e3:.0f}",
                f"{theirs / ours:.1f}",
            ]
        )
    print_table(["Ours", "ms", "Peer", "ms", "Ratio"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
