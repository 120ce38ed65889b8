"""The trials of one or more result folders, checked to belong together."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pyarrow as pa

from nesdist.problems.builtin import chosen_among, named_among, original_names
from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem
from nesdist.problems.suite.instances import unabridged
from nesdist.results.failures import Failure
from nesdist.results.folder import Inventory, ResultFolder
from nesdist.results.manifest import IMPORTED, Cell, Manifest, Solver
from nesdist.results.repeats import Repeat
from nesdist.results.seeds import trial_seed
from nesdist.support.errors import InputError, at, unknown
from nesdist.support.sequences import distinct
from nesdist.support.words import split_names


class Holding(NamedTuple):
    """What one folder has of one cell."""

    folder: ResultFolder
    cell: Cell
    seed: int
    runs: int
    files: list[str]
    done: set[int]
    failed: dict[int, Failure]
    failed_seeds: dict[int, int]  # by run
    version: str  # of the algorithm
    doubts: list[str]  # whether its trials are all of the present code


class Shortfall(NamedTuple):
    problem: str
    algorithm: str
    done: int
    failed: int
    missing: int
    scored: int  # of those that failed


@dataclass
class Study:
    problems: dict[str, Problem] = field(default_factory=dict)
    solvers: dict[str, Solver] = field(default_factory=dict)
    holdings: dict[tuple[str, str], list[Holding]] = field(default_factory=lambda: defaultdict(list))
    manifests: list[Manifest] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    witnesses: list[Holding] = field(default_factory=list)  # `holdings`, and those of algorithms that are filtered out

    repeats: dict[str, list[Repeat]] = field(default_factory=dict)  # by label, on any problem
    places: dict[str, int] = field(default_factory=dict)  # of each label among all the folders', which set its colour
    tuned_on: list[str] = field(default_factory=list)  # the problems on which settings were chosen, here or not

    def cells(self) -> Iterator[Cell]:
        pairs = ((problem, label) for problem in self.problems for label in self.solvers)
        return (self.holdings[pair][0].cell for pair in pairs if pair in self.holdings)

    def all_holdings(self) -> Iterator[Holding]:
        return (held for cell in self.cells() for held in self.holdings[cell.problem, cell.algorithm])

    def only(self, problem: str) -> "Study":
        holdings = {pair: holdings for pair, holdings in self.holdings.items() if pair[0] == problem}
        witnesses = [holding for holding in self.witnesses if holding.cell.problem == problem]
        return Study({problem: self.problems[problem]}, self.solvers, holdings, witnesses=witnesses)

    def of_algorithms(self, labels: Sequence[str]) -> "Study":
        return replace(self, solvers={label: self.solvers[label] for label in labels})

    def on(self, problems: Collection[str]) -> "Study":
        return replace(self, problems={name: own for name, own in self.problems.items() if name in problems})

    def until(self, budget: int) -> "Study":
        """The study with no cell's budget above this one."""
        holdings = {
            pair: [each._replace(cell=replace(each.cell, budget=min(each.cell.budget, budget))) for each in held]
            for pair, held in self.holdings.items()
        }
        return replace(self, holdings=holdings)

    def is_in_ablation(self, label: str) -> bool:
        return any(solver.base and label in (solver.label, solver.base) for solver in self.solvers.values())

    def without_imports(self) -> "Study":
        own = self.of_algorithms([label for label in self.solvers if label not in self.imported])
        return replace(own, manifests=[job for job in self.manifests if not job.is_imported])

    @property
    def imported(self) -> list[str]:
        return [label for label, solver in self.solvers.items() if solver.fidelity == IMPORTED]

    def is_foreign(self, label: str) -> bool:
        """Whether an algorithm is a plug-in or an import, and so not one whose ways nesdist knows."""
        return bool(self.solvers[label].plugin) or label in self.imported

    @property
    def size(self) -> int:
        return sum(len(holding.done) for holdings in self.holdings.values() for holding in holdings)

    def tables(self, problem: str, label: str, columns: list[str]) -> Iterator[pa.Table]:
        """Yields a cell's trials, each once even if several folders hold it. `columns` must include the seed."""
        seen: set[int] = set()
        for holding in self.holdings.get((problem, label), []):
            for table in holding.folder.tables(holding.files, columns):
                seeds = table["seed"].to_pylist()
                new = [seed not in seen for seed in seeds]
                seen.update(seeds)
                if any(new):
                    yield table if all(new) else table.filter(pa.array(new))

    def witnessed(self, columns: list[str]) -> Iterator[pa.Table]:
        return (table for holding in self.witnesses for table in holding.folder.tables(holding.files, columns))

    def versions(self, label: str) -> dict[str, list[str]]:
        versions = defaultdict(list)
        for problem in self.problems:
            if holdings := self.holdings.get((problem, label)):
                versions[holdings[0].version].append(problem)
        return versions

    def grids(self) -> dict[str, list[Solver]]:
        return _families(solver for solver in self.solvers.values() if not solver.base)

    def variants(self) -> dict[str, list[Solver]]:
        """The variants of each base that is in the study."""
        return _families(solver for solver in self.solvers.values() if solver.base in self.solvers)

    def failures(self, problem: str, label: str) -> list[tuple[Holding, Failure]]:
        """A cell's failed trials that no folder has made good. Each trial is known by its job's seed and its run."""
        holdings = self.holdings.get((problem, label), [])
        failed = {(held.seed, run): (held, failure) for held in holdings for run, failure in held.failed.items()}
        done = _finished(holdings)
        return [failed[trial] for trial in sorted(failed) if trial not in done]

    def gaps(self) -> tuple[list[Shortfall], list[Failure]]:
        """The cells that lack trials, and their failures."""
        shortfalls = []
        failures = []
        for cell in self.cells():
            holdings = self.holdings[cell.problem, cell.algorithm]
            wanted = {(holding.seed, run) for holding in holdings for run in range(holding.runs)}
            done = _finished(holdings)
            failed = [failure for _, failure in self.failures(cell.problem, cell.algorithm)]
            failures += failed
            if undone := len(wanted - done):
                missing = undone - len(failed)
                scored = sum(failure.is_scored for failure in failed)
                shortfalls.append(Shortfall(cell.problem, cell.algorithm, len(done), len(failed), missing, scored))
        return shortfalls, failures


def _finished(holdings: list[Holding]) -> set[tuple[int, int]]:
    return {(holding.seed, run) for holding in holdings for run in holding.done}


def open_study(
    folders: Sequence[ResultFolder],
    problems: Sequence[str] = (),
    algorithms: Sequence[str] = (),
    tuned_on: Sequence[str] = (),
) -> Study:
    """Opens result folders as one study.

    `problems` and `algorithms`, if given, choose a part. `tuned_on` takes the place of what the jobs say.
    """
    inventories = [folder.inventory() for folder in folders]
    _set_imports_apart(inventories)
    jobs = [inventory.manifest for inventory in inventories]
    solvers = [solver for job in jobs for solver in job.solvers.values()]
    families = {name: [solver.label for solver in members] for name, members in _families(solvers).items()}
    all_names = distinct(name for job in jobs for name in job.problems)
    all_labels = distinct(solver.label for solver in solvers)
    names = _choose("problem", problems, all_names, groups={})
    labels = _choose("algorithm", algorithms, all_labels, families)
    names, labels, used = _with_cells(jobs, names, labels)
    with at("--tuned-on"):
        tuned = named_among(tuned_on, all_names) or distinct(name for job in used for name in job.tuned_on)

    places = {label: place for place, label in enumerate(all_labels)}
    study = Study(manifests=used, places=places, tuned_on=_with_other_names(tuned, names))
    for folder, inventory in zip(folders, inventories):
        study.damaged += [f"{folder}/trials/{name}" for name in inventory.damaged]
        _add_definitions(study, folder, inventory.manifest, names, labels)
        _add_holdings(study, folder, inventory, names, labels)
        _add_repeats(study, inventory, labels)
    study.problems = {name: study.problems[name] for name in names}
    study.solvers = {label: study.solvers[label] for label in labels}
    return study


def _with_cells(
    jobs: list[Manifest], names: list[str], labels: list[str]
) -> tuple[list[str], list[str], list[Manifest]]:
    """Leaves out the problems, algorithms and jobs that have no cell among those chosen."""
    chosen_problems = set(names)
    chosen_solvers = set(labels)
    cells = [
        [cell for cell in job.cells if cell.problem in chosen_problems and cell.algorithm in chosen_solvers]
        for job in jobs
    ]
    if not any(cells):
        raise InputError("none of the chosen algorithms has been run on any of the chosen problems.")
    problems = {cell.problem for own in cells for cell in own}
    algorithms = {cell.algorithm for own in cells for cell in own}
    used = [job for job, own in zip(jobs, cells) if own]
    return [name for name in names if name in problems], [label for label in labels if label in algorithms], used


def _with_other_names(tuned: list[str], names: list[str]) -> list[str]:
    """The problems that were tuned on, and those of the study that are the same systems under other names."""
    originals = original_names() if tuned else {}
    systems = {originals.get(name, name) for name in tuned}
    return distinct([*tuned, *(name for name in names if originals.get(name, name) in systems)])


def _add_definitions(study: Study, folder: ResultFolder, job: Manifest, names: list[str], labels: list[str]) -> None:
    for name in names:
        first = study.problems.get(name)
        if name not in job.problems or (first and first.table == unabridged(job.problems[name])):
            continue
        problem = build_problem(job.problems[name], verify=False)
        if first:
            _require_same(folder, f'the problem "{name}"', _problem_facts(first), _problem_facts(problem))
        study.problems.setdefault(name, problem)
    for label in labels:
        if solver := job.solvers.get(label):
            first_solver = study.solvers.setdefault(label, solver)
            _require_same(folder, f'the algorithm "{label}"', _solver_facts(first_solver), _solver_facts(solver))


def _add_holdings(
    study: Study, folder: ResultFolder, inventory: Inventory, names: list[str], labels: list[str]
) -> None:
    job = inventory.manifest
    chosen_problems = set(names)
    chosen_solvers = set(labels)
    doubted = {doubt: set(keys) for doubt, keys in job.doubts.items()}
    for cell in job.cells:
        if cell.problem not in chosen_problems:
            continue
        holding = Holding(
            folder=folder,
            cell=cell,
            seed=job.seed,
            runs=job.runs_of(cell),
            files=inventory.files[cell.key],
            done=inventory.done[cell.key],
            failed=inventory.failed[cell.key],
            failed_seeds={run: trial_seed(job.seed, cell, run) for run in inventory.failed[cell.key]},
            version=job.version_of(cell),
            doubts=[doubt for doubt, keys in doubted.items() if cell.key in keys],
        )
        study.witnesses.append(holding)
        if cell.algorithm in chosen_solvers:
            holdings = study.holdings[cell.problem, cell.algorithm]
            holdings.append(holding)
            subject = f'"{cell.algorithm}" on "{cell.problem}"'
            _require_same(folder, subject, _cell_facts(holdings[0]), _cell_facts(holding))


def _add_repeats(study: Study, inventory: Inventory, labels: list[str]) -> None:
    for label in labels:
        solver = inventory.manifest.solvers.get(label)
        if solver and solver.plugin:
            study.repeats.setdefault(label, []).extend(inventory.repeats_of(solver))


def _set_imports_apart(inventories: list[Inventory]) -> None:
    """Relabels an import that has the label of one of ours: an author's dr-jade gives no further runs of ours."""
    jobs = [inventory.manifest for inventory in inventories]
    ours = {label for job in jobs if not job.is_imported for label in job.solvers}
    for inventory, job in zip(inventories, jobs):
        if job.is_imported:
            new = {label: f"{label} ({IMPORTED})" if label in ours else label for label in job.solvers}
            solvers = {new[label]: replace(solver, label=new[label]) for label, solver in job.solvers.items()}
            cells = [replace(cell, algorithm=new[cell.algorithm]) for cell in job.cells]
            inventory.manifest = replace(job, solvers=solvers, cells=cells)


def _families(solvers: Iterable[Solver]) -> dict[str, list[Solver]]:
    families = defaultdict(list)
    for solver in solvers:
        if solver.family:
            families[solver.family].append(solver)
    return families


def _choose(kind: str, entries: Sequence[str], known: list[str], groups: dict[str, list[str]]) -> list[str]:
    """The known names that the entries choose. An entry is a name, a group or a range, and none chooses all."""
    chosen = []
    for entry in split_names(entries, [*known, *groups]):
        names = groups[entry] if entry in groups and entry not in known else chosen_among(entry, known)
        if not names:
            raise unknown(kind, entry, known)
        chosen += names
    return distinct(chosen or known)


def _problem_facts(problem: Problem) -> dict[str, Any]:
    roots = None if problem.roots is None else sorted(problem.roots.tolist())
    return {
        "function or box" if problem.function else "equations or box": problem.definition,
        "constraints": problem.constraints,
        "listed roots": [roots, problem.front, problem.nof_radius],
    }


def _solver_facts(solver: Solver) -> dict[str, Any]:
    """What must agree between folders for a solver to be the same. A built-in one's version may differ."""
    return {"method": solver.name, "source": solver.plugin and solver.version, "settings": solver.settings}


def _cell_facts(holding: Holding) -> dict[str, Any]:
    cell = holding.cell
    return {"version": holding.version, "budget": cell.budget, "settings": cell.settings, "reduction": cell.reduction}


def _require_same(folder: ResultFolder, subject: str, first: dict[str, Any], second: dict[str, Any]) -> None:
    for fact in first:
        if first[fact] != second.get(fact):
            raise InputError(
                f"{folder}: {subject} differs in its {fact} from that in an earlier folder, so they cannot be merged. "
                "Leave it out with --problems or --algorithms, or run it under another name."
            )
