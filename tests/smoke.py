"""A short use of every part of nesdist as it is installed, for any system and any Python. It needs no test tool."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import nesdist

SOLVER = """
import numba

@numba.njit
def search(problem, budget, rng):
    points = rng.uniform(problem.lower, problem.upper, (budget, len(problem.lower)))
    costs = (problem.residuals(points) ** 2).sum(axis=1)
    return points[costs.argsort()[:100]]
"""


def corner(problem, budget, rng):
    problem.residuals(problem.lower)
    return problem.lower


def check_solving():
    roots = np.sqrt(0.5) * np.array([[-1, -1], [1, 1]])
    proved = nesdist.solve(["x^2 + y^2 = 1", "x = y"])
    assert proved.complete and np.allclose(proved.roots, roots)
    sampled = nesdist.solve(lambda x: [x[0] ** 2 + x[1] ** 2 - 1, x[0] - x[1]], [(-2, 2)] * 2, budget=2000)
    assert np.allclose(sampled.roots, roots)
    scan = nesdist.scan(["x^2 = a"], [(-2, 2)], over={"a": [-1, 1]})
    assert np.allclose(scan.folds, 0, atol=1e-7)
    scan.plot("scan.png")


def check_sweeping():
    """On Ray, into a folder whose name needs quoting."""
    Path("mine.py").write_text(SOLVER)
    job = {"problems": "E1,E11", "algorithms": ["dr-jade", "mine.py:search", corner], "runs": 3}
    assert nesdist.run(job, "my résults", workers=2) == (18, 0, 0)
    scores = nesdist.scores("my résults").groupby("algorithm").rr.mean()
    assert scores["dr-jade"] > 0.9 and scores["corner"] == 0
    assert Path("my résults/report/index.html").exists()
    subprocess.run([sys.executable, "-m", "nesdist", "status", "--check", "my résults"], check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        os.chdir(folder)
        check_solving()
        check_sweeping()
        os.chdir(Path.home())
    print(f"nesdist works on Python {sys.version.split()[0]}, with NumPy {np.__version__}.")
