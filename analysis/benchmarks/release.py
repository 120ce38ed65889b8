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
    walls, tables = zip(*(side.sweep("--workers", 2) for side in sides))
    reports = [[side.seconds(*NESDIST, "report", side.out) for side in sides] for _ in range(3)]
    rows = {
        "the study, from an empty cache": list(walls),
        "inside its trials": [table.seconds.sum() for table in tables],
        "inside dr-jade's": [table.seconds[table.algorithm == "dr-jade"].sum() for table in tables],
        "its report": [statistics.median(column) for column in zip(*reports)],
    }
    show("Seconds", rows)


def solve(sides: list[Side]) -> None:
    commands = {name: [*NESDIST, "solve", name] for name in ("E11", "E22")}
    commands = {"a circle and a line": [*NESDIST, "solve", "x^2 + y^2 = 1", "x = y", "--box=-2:2"]} | commands
    rows = {}
    for name, command in (commands | {"a Python function": [sys.executable, "-c", FUNCTION]}).items():
        for side in sides:
            side.forget()
        rows[name] = [side.seconds(*command) for side in sides]
    show("Seconds for a first solve", rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (trials, study, solve)}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", "--prefix=release/", RELEASE, "nesdist"], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        for name in sys.argv[1:] or parts:
            parts[name]([Side(source, Path(folder)) for source in (Path(folder, "release"), ROOT)])
