"""The CPU time of complete proofs through `nesdist.solve`, from reading the file to the sorted roots.

Usage: python analysis/benchmarks/proofs.py [FOLDER].
FOLDER has problem files with their roots, and perhaps ibex.csv, with the columns name and seconds. Without it the
systems are generated here from their formulas.
"""

import csv
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from common import print_table

import nesdist


def chain(n: int, equation: str, left: object = 0, right: object = 0) -> list[str]:
    names = [left, *(f"x{i}" for i in range(1, n + 1)), right]
    return [equation.format(a=names[i - 1], x=names[i], b=names[i + 1], i=i, n=n) for i in range(1, n + 1)]


def coupled(n: int, equation: str, term: str) -> list[str]:
    total = " + ".join(term.format(f"x{i}") for i in range(1, n + 1))
    return [equation.format(x=f"x{i}", i=i, total=total) for i in range(1, n + 1)]


GENERATED = {
    "Broyden's tridiagonal, 30": (chain(30, "(3 - 2*{x})*{x} - {a} - 2*{b} + 1"), (-100, 100)),
    "Bratu, 30": (chain(30, "{a} - 2*{x} + {b} + exp({x})/({n} + 1)^2"), (-1e8, 20)),
    "Brent, 7": (chain(7, "3*{x}*({b} - 2*{x} + {a}) + ({b} - {a})^2/4", right=20), (-1e8, 1e8)),
    "Troesch, 20": (chain(20, "2*{x} + 10*sinh(10*{x})/({n} + 1)^2 - {a} - {b}", right=1), (-10, 10)),
    "Noonburg, 6": (coupled(6, "{x}*({total}) - {x}^3 - 1.1*{x} + 1", "{}^2"), (-100, 100)),
    "Yamamura, 12": (coupled(12, "2.5*{x}^3 - 10.5*{x}^2 + 11.8*{x} + {total} - {i}", "{}"), (-1e8, 1e8)),
}


def timed(*arguments: object) -> tuple[nesdist.Solution, float]:
    start = time.process_time()
    return nesdist.solve(*arguments, prove=300), time.process_time() - start


def in_folder(folder: Path) -> None:
    table = folder / "ibex.csv"
    theirs = {row["name"]: float(row["seconds"]) for row in csv.DictReader(table.open())} if table.exists() else {}
    rows, total = [], 0.0
    for path in sorted(folder.glob("*.toml")):
        solution, seconds = timed(path)
        listed = np.array(tomllib.loads(path.read_text())["roots"]).reshape(-1, len(solution.variables))
        found = sum(np.isclose(solution.roots, root, 1e-6, 1e-7).all(axis=1).any() for root in listed)
        is_right = solution.complete and found == len(listed) == len(solution.roots)
        rows.append(
            [path.stem, len(solution.roots), "yes" if is_right else "NO", f"{seconds:.2f}", theirs.get(path.stem, "")]
        )
        total += seconds
    print_table(["System", "Roots", "Complete, and as listed", "CPU s", "IBEX"], rows)
    print(f"{total:.1f} s in all" + (f", or {total / sum(theirs.values()):.2f} of IBEX's time." if theirs else "."))


if __name__ == "__main__":
    for system in (GENERATED["Yamamura, 12"], ["x^2 + 1"]):  # compiles or loads the kernels, which serve every system
        timed(*system)
    if sys.argv[1:]:
        in_folder(Path(sys.argv[1]))
    else:
        results = {name: timed(*system) for name, system in GENERATED.items()}
        rows = [
            [name, len(found.roots), found.complete, f"{seconds:.2f}"] for name, (found, seconds) in results.items()
        ]
        print_table(["System", "Roots", "Complete", "CPU s"], rows)
