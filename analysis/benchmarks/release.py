"""This code against the release at commit d8916a0, in turn and through the command. It needs a clone.

Usage: python analysis/benchmarks/release.py [trials | study | solve].
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import pandas as pd
from common import NESDIST, ROOT, print_table

RELEASE = "d8916a0"
JOB = ROOT / "jobs/song2020.toml"
RUNS = 15  # for `trials`: half of the study's, which fill the lanes just as well
FUNCTION = "import nesdist; nesdist.solve(lambda x: [x[0] ** 2 + x[1] ** 2 - 1, x[0] - x[1]], [(-2, 2)] * 2)"


class Side:
    def __init__(self, source: Path, scratch: Path) -> None:
        self.source, self.scratch = source, scratch
        self.forget()

    def forget(self) -> None:
        """From here on, no kernel is compiled."""
        self.cache = tempfile.mkdtemp(dir=self.scratch)

    def seconds(self, *command: object) -> float:
        environment = os.environ | {"PYTHONPATH": str(self.source), "NESDIST_CACHE_DIR": self.cache}
        start = time.perf_counter()
        subprocess.run(list(map(str, command)), check=True, capture_output=True, cwd=self.source, env=environment)
        return time.perf_counter() - start

    def sweep(self, *flags: object) -> tuple[float, pd.DataFrame]:
        self.out = Path(tempfile.mkdtemp(dir=self.scratch))
        seconds = self.seconds(*NESDIST, "run", JOB, *flags, "--out", self.out, "--no-report")
        return seconds, pd.read_parquet(self.out / "trials", columns=["algorithm", "seconds", "evaluations"])


def show(title: str, rows: dict[str, list[float]]) -> None:
    lines = [[name, f"{old:.1f}", f"{new:.1f}", f"{old / new:.1f}"] for name, (old, new) in rows.items()]
    print_table([title, RELEASE, "Now", "Ratio"], lines)


def trials(sides: list[Side]) -> None:
    rows = {}
    for name in tomllib.loads(JOB.read_text())["algorithms"]:
        tables = (side.sweep("--algorithms", name, "--runs", RUNS, "--workers", 0)[1] for side in sides)
        rows[name] = [1e9 * table.seconds.sum() / table.evaluations.sum() for table in tables]
    show("ns per evaluation", rows | {"mean": [statistics.mean(column) for column in zip(*rows.values())]})


def study(sides: list[Side]) -> None:
    """This code runs before and after the release, so that a drift in the machine's speed cancels."""
    old, new = sides
    sweeps = [_cold_study(side) for side in (new, old, new)]
    rows = {name: [sweeps[1][name], (sweeps[0][name] + sweeps[2][name]) / 2] for name in sweeps[0]}
    reports = [[side.seconds(*NESDIST, "report", side.out) for side in sides] for _ in range(5)]
    show("Seconds", rows | {"its report": [statistics.median(column) for column in zip(*reports)]})


def _cold_study(side: Side) -> dict[str, float]:
    side.forget()
    wall, table = side.sweep("--workers", 2)
    return {
        "the study, from an empty cache": wall,
        "inside its trials": table.seconds.sum(),
        "inside dr-jade's": table.seconds[table.algorithm == "dr-jade"].sum(),
    }


def solve(sides: list[Side]) -> None:
    commands = {name: [*NESDIST, "solve", name] for name in ("E11", "E22")}
    commands = {"a circle and a line": [*NESDIST, "solve", "x^2 + y^2 = 1", "x = y", "--box=-2:2"]} | commands
    rows = {}
    for name, command in (commands | {"a Python function": [sys.executable, "-c", FUNCTION]}).items():
        rounds = [[_cold_seconds(side, command) for side in sides] for _ in range(3)]
        rows[name] = [statistics.median(column) for column in zip(*rounds)]
    show("Seconds for a first solve", rows)


def _cold_seconds(side: Side, command: list) -> float:
    side.forget()
    return side.seconds(*command)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trials, study, solve)}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", "--prefix=release/", RELEASE, "nesdist"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        for name in sys.argv[1:] or parts:
            parts[name]([Side(source, Path(folder)) for source in (Path(folder, "release"), ROOT)])
