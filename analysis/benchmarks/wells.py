"""Scout's RR on generated systems with singular roots among many variables, on which nothing was tuned."""

import numpy as np
import systems
from common import TrialRunner, print_table

rows = []
for is_even, is_rotated in ((True, False), (True, True), (False, False), (False, True)):
    rng, ratios = np.random.default_rng(7), []
    for n in (6, 9, 12, 15, 20, 25):
        problem = systems.wells(n, rng, is_even, is_rotated)
        for (trial,) in map(TrialRunner("scout", problem, 50_000), range(10)):
            ratios.append((np.linalg.norm(problem.roots[:, None] - trial.points, axis=2) <= 0.01).any(axis=1).mean())
    rows.append(["even" if is_even else "uneven", "rotated" if is_rotated else "aligned", f"{np.mean(ratios):.2f}"])
print_table(["Wells", "Axes", "RR"], rows)
