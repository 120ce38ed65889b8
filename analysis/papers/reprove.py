"""Proves the catalogue's lists of roots again, and says where `proved` in a file disagrees with the outcome.

Usage: python analysis/papers/reprove.py [SECONDS for each] [NAME ...].
"""

import sys

import numpy as np

import nesdist
from nesdist.problems.builtin import builtin, builtin_names


def is_proved(name: str, seconds: float) -> bool:
    """Whether the proof is complete, and its roots are the listed ones."""
    listed, solution = builtin(name).roots, nesdist.solve(name, budget=1000, prove=seconds)
    if not solution.complete or len(solution.roots) != len(listed):
        return False
    return all(np.isclose(listed, root, 1e-9, 1e-9).all(axis=1).any() for root in solution.roots)


if __name__ == "__main__":
    seconds, names, wrong = float(sys.argv[1]) if sys.argv[1:] else 60, sys.argv[2:] or builtin_names(), 0
    for name in (name for name in names if builtin(name).roots is not None):
        proved, claimed = is_proved(name, seconds), builtin(name).table.get("proved", False)
        wrong += proved != claimed
        print(
            name, "proved" if proved else "not proved", "BUT ITS FILE SAYS OTHERWISE" * (proved != claimed), flush=True
        )
    sys.exit(bool(wrong))
