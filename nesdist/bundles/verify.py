"""Runs stored trials again, and says which of them differ and by how much."""

import dataclasses
import itertools
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree

from nesdist.algorithms.registry import find_algorithm
from nesdist.analysis.parallel import run_in_turn
from nesdist.analysis.scoring.failed import failed_trials
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.scoring.scores import score_study
from nesdist.analysis.scoring.study import Study, open_study
from nesdist.bundles.archive import open_archive
from nesdist.bundles.bundle import CODE, RESULTS, numbered
from nesdist.bundles.code import CodeFolder
from nesdist.results.folder import ResultFolder
from nesdist.results.manifest import MANIFEST, Cell, Manifest
from nesdist.support.errors import InputError
from nesdist.support.types import Floats
from nesdist.support.words import listing, plural
from nesdist.sweep.driver import Placement, sweep
from nesdist.sweep.environment import environment

# All that a score may depend on. Times, logs and nodes are not compared.
_COMPARED = [
    "seed", "evaluations", "combinations", "ending", "points", "found_at", "best_point", "checkpoint_evaluations",
    "checkpoint_coordinates", "location", "point_norms", "checkpoint_norms", "best_norms", "verified_roots",
]  # fmt: skip
_log = logging.getLogger("nesdist")

_Trial = dict[str, Any]  # Arrow's values, by column


class Choice(NamedTuple):
    """Which trials to run again. The default is all."""

    problems: Sequence[str] = ()
    algorithms: Sequence[str] = ()
    runs: int | None = None


@dataclasses.dataclass
class Findings:
    compared: int = 0
    stored: int = 0
    differences: list[str] = dataclasses.field(default_factory=list)  # one for each trial that differs
    faults: list[str] = dataclasses.field(default_factory=list)  # of the folder itself
    remarks: list[str] = dataclasses.field(default_factory=list)

    @property
    def agree(self) -> bool:
        return self.compared > 0 and not self.differences and not self.faults


def verify(location: str, choice: Choice, placement: Placement) -> Findings:
    """Verifies a result folder, a bundle, or a bundle that has been opened. It changes none of them."""
    findings = Findings()
    path = Path(location).expanduser().absolute()
    with tempfile.TemporaryDirectory() as scratch:
        if path.is_file():
            opened = Path(scratch, "bundle")
            opened.mkdir()
            open_archive(path, opened)
            path = _top_of_bundle(opened)
        is_bundle = (path / RESULTS / MANIFEST).is_file() and not (path / MANIFEST).exists()
        folders = list(_result_folders(path)) if is_bundle else [ResultFolder(location)]
        for number, folder in enumerate(folders, 1):
            job = folder.manifest()
            if job.is_imported:
                findings.remarks.append(f"Imported, and so not run again: {listing(list(job.solvers))}.")
                continue
            if is_bundle:
                findings.faults += _altered_code(job, path, number)
            again = ResultFolder(Path(scratch, f"again-{number}"))
            with chdir(path if is_bundle else Path()):  # from which a bundle's code has its paths
                _verify_folder(folder, again, choice, placement, findings)
    return findings


def _top_of_bundle(opened: Path) -> Path:
    """Finds the bundle in a zip file, which someone may have packed again with a folder around it."""
    for top in [opened, *opened.iterdir()]:
        if (top / RESULTS / MANIFEST).is_file():
            return top
    raise InputError(f"this zip file is no bundle, since it has no {RESULTS}/{MANIFEST}.")


def _result_folders(top: Path) -> Iterator[ResultFolder]:
    paths = (top / numbered(RESULTS, number) for number in itertools.count(1))
    return map(ResultFolder, itertools.takewhile(Path.is_dir, paths))


def _altered_code(job: Manifest, top: Path, number: int) -> Iterator[str]:
    """Checks that the code which a reviewer reads is the code that runs, which is the stored job's copy."""
    for name, data in CodeFolder(job, numbered(CODE, number)).files.items():
        if not (top / name).is_file() or (top / name).read_bytes() != data:
            yield f"{name} is missing, or is not the code that is stored with the trials."


def _verify_folder(
    folder: ResultFolder, again: ResultFolder, choice: Choice, placement: Placement, findings: Findings
) -> None:
    stored = open_study([folder], choice.problems, choice.algorithms)
    (job,) = stored.manifests
    job = dataclasses.replace(job, runs=min(job.runs, choice.runs or job.runs))
    findings.stored += folder.manifest().size
    findings.faults += [f"trials/{Path(name).name} is damaged." for name in stored.damaged]
    shortfalls, _ = stored.gaps()
    if missing := sum(gap.missing + gap.failed - gap.scored for gap in shortfalls):
        findings.faults.append(f"The job has {plural(missing, 'trial')} with no stored result.")
    cells = [held.cell for held in stored.all_holdings() if held.done or held.failed]
    if not cells:
        return

    _log.warning(_what_is_executed(job, cells))
    sweep(again, dataclasses.replace(job, cells=cells), placement)
    fresh = open_study([again])
    differences = []
    for cell in cells:
        new_trials = _trials(fresh, cell)
        causes = {failure.run: failure.cause for _, failure in fresh.failures(cell.problem, cell.algorithm)}
        for run, old in sorted(_trials(stored, cell).items()):
            if run < job.runs:
                findings.compared += 1
                if difference := _difference(old, new_trials.get(run), causes.get(run, "")):
                    differences.append(f"{cell.algorithm} on {cell.problem}, run {run}: {difference}")
    findings.differences += differences
    if differences:
        findings.remarks += [*_moved_scores(stored, fresh), *_likely_causes(job, cells)]


def _what_is_executed(job: Manifest, cells: list[Cell]) -> str:
    solvers = [job.solvers[cell.algorithm] for cell in cells]
    names = {solver.title for solver in solvers if solver.plugin}
    names |= {cell.problem for cell in cells if "function" in job.problems[cell.problem]}
    stored = listing(sorted(names)) if names else "this study has none"
    return f"Verifying executes the code that is stored with the trials ({stored}), so verify only what you trust."


def _trials(study: Study, cell: Cell) -> dict[int, _Trial]:
    """A cell's trials by run, with those failed ones that are scored."""
    pair = cell.problem, cell.algorithm
    tables = [*study.tables(*pair, ["run", *_COMPARED]), *failed_trials(study, *pair)]
    return {
        run: {name: table[name][i] for name in _COMPARED if name in table.column_names}
        for table in tables
        for i, run in enumerate(table["run"].to_pylist())
    }


def _difference(old: _Trial, new: _Trial | None, cause: str) -> str:
    """Says how two trials differ, or gives an empty string. A column that an earlier format lacks is not compared."""
    differing = [name for name in old if new is None or not _is_same(old[name], new[name])]
    if not differing:
        return ""
    if new is None or (cause and "ending" in differing):
        return f"it fails now: {cause}"
    if "points" not in differing:
        return f"the same points, but other {listing(differing)}"
    before, after = (np.array(trial["points"].as_py()) for trial in (old, new))
    parts = [f"{plural(len(after), 'point')} where {len(before):,} are stored"] if len(before) != len(after) else []
    if len(before) and len(after):
        parts.append(f"points have moved by up to {max(_farthest(before, after), _farthest(after, before)):.2g}")
    if "evaluations" in differing:
        parts.append(f"{new['evaluations']} evaluations where {old['evaluations']} are stored")
    return "; ".join(parts)


def _is_same(old: Any, new: Any) -> bool:
    if not isinstance(old, pa.ListScalar) or not old.is_valid or not new.is_valid:
        return bool(old.equals(new))
    return len(old) == len(new) and np.array_equal(_flat(old.values), _flat(new.values), equal_nan=True)


def _flat(values: Any) -> Floats:
    return (values.flatten() if pa.types.is_list(values.type) else values).to_numpy(zero_copy_only=False)


def _farthest(points: Floats, others: Floats) -> float:
    """The greatest distance from one of the points to the nearest of the others."""
    return float(KDTree(np.nan_to_num(others)).query(np.nan_to_num(points))[0].max())


def _moved_scores(stored: Study, fresh: Study) -> Iterator[str]:
    """Says how each algorithm's mean RR over the compared trials has moved."""
    old, new = (score_study(study, Tolerances(), run_in_turn).trials for study in (stored, fresh))
    both = old.merge(new, on=["problem", "algorithm", "run"], suffixes=("_old", "_new"))
    for label, (before, after) in (
        both.groupby("algorithm", sort=False)[["rr_old", "rr_new"]].mean().dropna().iterrows()
    ):
        yield f"The mean RR of {label} is {after:.4f} now, and {before:.4f} as stored."


def _likely_causes(job: Manifest, cells: list[Cell]) -> Iterator[str]:
    built_in = [cell for cell in cells if not job.solvers[cell.algorithm].plugin]
    present = {label: str(find_algorithm(job.solvers[label].name).version) for label in {c.algorithm for c in built_in}}
    if changed := sorted({cell.algorithm for cell in built_in if job.version_of(cell) != present[cell.algorithm]}):
        yield f"This release of nesdist has another version of {listing(changed)}, whose seeds give other points."
    for name, own in environment().items():
        then = sorted({each[name] for each in job.environments if name in each})
        if then and own not in then and name not in ("ray", "pyarrow"):
            yield f"The trials were made with {name} {listing(then)}, and this machine has {own}."
