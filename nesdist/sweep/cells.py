"""Names each cell by everything that decides its trials' points."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from nesdist.problems.reader import build_problem
from nesdist.results.manifest import Cell, Manifest, Solver
from nesdist.support.digest import SharedStart, digest
from nesdist.support.processes import one_at_a_time


def keyed(cell: Cell, definition: SharedStart, solver: Solver, seed: int) -> Cell:
    identity = solver.plugin["function"] if solver.plugin else solver.name
    content = definition.digest(identity, cell.version or solver.version, cell.settings, cell.budget, cell.reduction)
    seeding = [seed, cell.seeded_as] if cell.seeded_as else [seed]
    return dataclasses.replace(cell, definition=content, key=digest([content, cell.problem, cell.algorithm, *seeding]))


def definitions_of(job: Manifest) -> dict[str, SharedStart]:
    tables = one_at_a_time(job.problems.items())
    return {name: SharedStart(build_problem(table, verify=False).definition) for name, table in tables}


def rekeyed(job: Manifest, problems: Mapping[str, dict[str, Any]], solvers: Mapping[str, Solver]) -> Manifest:
    job = dataclasses.replace(job, problems=job.problems | dict(problems), solvers=job.solvers | dict(solvers))
    definitions = definitions_of(job)
    cells = [keyed(cell, definitions[cell.problem], job.solvers[cell.algorithm], job.seed) for cell in job.cells]
    return dataclasses.replace(job, cells=cells)
