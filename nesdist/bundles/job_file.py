"""Writes a stored job as a job file that gives the same trials, with the files of its own problems."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import tomli_w

from nesdist.bundles.code import free_stem
from nesdist.problems.builtin import as_ranges, builtin_table_like
from nesdist.problems.functions import stored_function
from nesdist.problems.reader import build_problem
from nesdist.reduction.scheme import REDUCED
from nesdist.results.manifest import Manifest, Solver
from nesdist.support.words import listing


class JobFile:
    """`files` has the job file and its problems' files. `left_out` names what only Python's objects can express."""

    def __init__(self, job: Manifest, name: str, problem_folder: str) -> None:
        self.files: dict[str, bytes] = {}
        self.left_out: list[str] = []
        self._job = job
        self._stems: list[str] = []
        self._own_budgets: dict[str, int] = {}

        problems = [entry.replace("–", "-") for entry in as_ranges(self._problems(problem_folder))]
        table = {"problems": problems, "runs": job.runs, "seed": job.seed, "algorithms": list(self._algorithms())}
        is_standard = all(cell.budget == self._own_budgets[cell.problem] for cell in job.cells)
        optional = {
            "budget": None if is_standard else job.cells[0].budget,
            "timeout": job.timeout,
            "control": None if job.control in self.left_out else job.control,
            "tuned_on": [name for name in job.tuned_on if name not in self.left_out],
        }
        text = tomli_w.dumps(table | {key: value for key, value in optional.items() if value})
        if self.left_out:
            text = f"# These were given from Python, and no job file can name them: {listing(self.left_out)}.\n{text}"
        self.files[name] = text.encode()

    def _problems(self, folder: str) -> Iterator[str]:
        for name, stored in self._job.problems.items():
            problem = build_problem(stored, verify=False)
            self._own_budgets[name] = problem.budget
            code = stored_function(stored)
            if builtin_table_like(problem) == problem.table:
                yield name
            elif code and not code.path:
                self.left_out.append(name)
            else:
                table = stored | {"function": f"../{code.path}:{code.function}"} if code else stored
                self._stems.append(free_stem(name, self._stems))
                path = f"{folder}/{self._stems[-1]}.toml"
                self.files[path] = tomli_w.dumps(table).encode()
                yield path

    def _algorithms(self) -> Iterator[dict[str, Any]]:
        for label, solver in self._job.solvers.items():
            if solver.base in self._job.solvers:
                continue
            entry = {"label": label} | _naming(solver) | solver.settings | self._extras(solver)
            if solver.base or not _naming(solver) or not _is_toml(entry):
                self.left_out.append(label)
            else:
                yield entry

    def _extras(self, solver: Solver) -> dict[str, Any]:
        per_problem = {
            cell.problem: {name: value for name, value in cell.settings.items() if value != solver.settings.get(name)}
            for cell in self._job.cells
            if cell.algorithm == solver.label and cell.settings != solver.settings
        }
        vary = defaultdict(list)
        for variant in self._job.solvers.values():
            for name in variant.varied if variant.base == solver.label else []:
                vary[name].append(variant.settings[name])
        extras = {"files": solver.code.declared if solver.code else [], "vary": vary, "per_problem": per_problem}
        return {key: value for key, value in extras.items() if value}


def _naming(solver: Solver) -> dict[str, Any]:
    """The keys by which a job names a solver. There are none for a function that was given as an object."""
    code = solver.code
    if not code:
        return {"name": solver.name}
    is_reduced = solver.name.startswith(REDUCED)
    if code.command:
        paths = {f"./{name.removeprefix(f'{code.home}/')}": file["path"] for name, file in code.carried.items()}
        return {"command": [paths.get(word, word) for word in code.command], "reduce": is_reduced}
    return {"name": f"{REDUCED * is_reduced}{code.path}:{code.function}"} if code.path else {}


def _is_toml(table: dict[str, Any]) -> bool:
    try:
        tomli_w.dumps(table)
    except TypeError:  # a setting is None
        return False
    return True
