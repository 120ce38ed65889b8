"""`nesdist.solve` on large generated systems with known roots, and the command's start-up time."""

import sys
import time

import numpy as np
import systems
from common import NESDIST, median_seconds, print_table, timed
from scipy.spatial import KDTree

import nesdist


def main() -> None:
    rows = []
    for problem in systems.large(np.random.default_rng(int(sys.argv[1]) if len(sys.argv) > 1 else 11)):
        start = time.perf_counter()
        result = nesdist.solve(problem.table["equations"], dict(problem.box))
        seconds = time.perf_counter() - start
        distances, nearest = KDTree(problem.roots).query(result.roots)
        found = len(set(nearest[distances < 1e-6]))
        counts = len(problem.roots), found, len(result.roots) - found, f"{result.evaluations:,}"
        rows.append([problem.name, *counts, f"{seconds:.1f}"])
    print_table(["System", "Roots", "Found", "False", "Evaluations", "Seconds"], rows)

    commands = {"solve": [*NESDIST, "solve", "E20"], "import": [sys.executable, "-c", "import scipy.optimize, numba"]}
    ours, floor = median_seconds({name: lambda _, c=c: timed(c) for name, c in commands.items()}, 9).values()
    print(f"`nesdist solve E20` takes {ours:.2f} s, {ours / floor:.2f} times as long as importing SciPy and Numba.")


if __name__ == "__main__":
    main()
