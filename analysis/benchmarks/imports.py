"""The time and memory that importing and scoring points take, as their number grows.

Usage: python analysis/benchmarks/imports.py.
Half the points are near a root. Memory is the largest sum of resident sets of the command and its children.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from nesdist.problems.builtin import builtin

SHAPES = {
    "30 runs on 2 variables": ("E11", 30),
    "30 runs on 20 variables": ("E24", 30),
    "one run on a continuum": ("F5", 1),
}


def write_points(path: Path, name: str, runs: int, count: int) -> None:
    problem, rng = builtin(name), np.random.default_rng(1)
    x = rng.uniform(problem.lower, problem.upper, (count, len(problem.box)))
    if problem.roots is None:  # F5
        x[::2, 0] = x[::2, 1] ** 3
        x[::2, 2] = 1 - x[::2, 0] - x[::2, 1]
    else:
        x[::2] = rng.choice(problem.roots, count // 2) + rng.normal(0, 1e-4, x[::2].shape)
    names = {"problem": name, "algorithm": "theirs", "run": np.arange(count) * runs // count}
    pd.DataFrame(names | {f"x{i}": column for i, column in enumerate(x.T, 1)}).to_csv(path, index=False)


def measured(*arguments: object) -> str:
    command, start, peak = [sys.executable, "-m", "nesdist", *map(str, arguments)], time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in [process, *process.children(True)]))
        time.sleep(0.01)
    assert process.returncode == 0
    return f"{time.perf_counter() - start:.1f} s, {peak / 1e6:.0f} MB"


if __name__ == "__main__":
    print("| Points | Shape | import | report |\n|---|---|---|---|")
    for shape, (name, runs) in SHAPES.items():
        for count in (250_000, 1_000_000):
            with tempfile.TemporaryDirectory() as folder:
                points, out = Path(folder, "points.csv"), Path(folder, "out")
                write_points(points, name, runs, count)
                print(
                    f"| {count:,} | {shape} | {measured('import', points, '--out', out)} | {measured('report', out)} |"
                )
