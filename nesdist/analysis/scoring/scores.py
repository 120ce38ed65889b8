"""Scores all the trials of a study, a problem at a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from nesdist.analysis.parallel import Mapper
from nesdist.analysis.scoring.earlier import answered_by
from nesdist.analysis.scoring.failed import failed_trials
from nesdist.analysis.scoring.measures import MAIN_MEASURES, MEASURES, SURPLUS_MEASURES
from nesdist.analysis.scoring.reference import Reference, find_reference, has_proved_list
from nesdist.analysis.scoring.scorer import TIMING, ScoredTrial, Scorer, Tolerances
from nesdist.analysis.scoring.study import Study
from nesdist.equations.machine import CompiledSystem
from nesdist.results.repeats import result_checksums
from nesdist.support.errors import InputError
from nesdist.support.types import Floats

PER_VARIABLE = np.outer(10.0 ** np.arange(7), [1, 1.3, 1.6, 2, 2.5, 3, 4, 5, 6.5, 8]).ravel()  # evaluations

QUARTILES = [0.25, 0.5, 0.75]

_GRID_POINTS = 48
_COSTS = ["evaluations", "combinations", "seconds"]
_MEASURED = [*MEASURES, "cost", "rr_tested", "sr_tested", "points"]
_COLUMNS = ["problem", "algorithm", "run", *_COSTS, "seed", *_MEASURED, "ending", "checksum", "is_timed", *TIMING]


class Convergence(NamedTuple):
    """How one algorithm got on with one problem as the evaluations were spent, over all its runs."""

    share: Floats  # the mean share of roots found, at each count of `Scores.grid`
    share_per_variable: Floats  # likewise at each of PER_VARIABLE times the number of variables
    igd: Floats  # the median IGD, at each count of `Scores.grid`
    root_rates: Floats  # for each reference root, the share of runs that found it
    by_radius: Floats  # the mean RR at each of the scorer's RADII
    share_quartiles: Floats  # three rows, for the quartiles over runs at each count of `Scores.grid`
    residual_quartiles: Floats  # likewise, of the least maximum residual that has been answered


@dataclass
class Scores:
    trials: pd.DataFrame
    references: dict[str, Reference]
    grid: Floats  # counts of evaluations
    progress: dict[tuple[str, str], Convergence]  # by problem and algorithm

    def on(self, problems: Collection[str]) -> "Scores":
        return Scores(
            trials=self.trials[self.trials["problem"].isin(problems)].reset_index(drop=True),
            references={name: reference for name, reference in self.references.items() if name in problems},
            grid=self.grid,
            progress={pair: curves for pair, curves in self.progress.items() if pair[0] in problems},
        )

    def for_users(self) -> pd.DataFrame:
        kinds = {name: reference.shown_kind for name, reference in self.references.items()}
        trials = self.trials.assign(reference=self.trials["problem"].map(kinds)).astype({"points": int})
        facts = ["points", "evaluations", "seconds", "seed", "reference"]
        return trials[["problem", "algorithm", "run", *MAIN_MEASURES, *facts, *SURPLUS_MEASURES]]


def score_study(study: Study, tolerances: Tolerances, run_all: Mapper) -> Scores:
    most = max((cell.budget for cell in study.cells()), default=100)
    grid = np.geomspace(min(10, most / 10), most, _GRID_POINTS)
    # Those that must be verified take longest. They stand together, so that fewer processes load what that takes.
    names = sorted(study.problems, key=lambda name: has_proved_list(study.problems[name]))
    tasks = [partial(_score_problem, study.only(name), tolerances, grid) for name in names]
    by_name = dict(zip(names, run_all(tasks)))

    parts = [by_name[name] for name in study.problems]
    frames = [part.trials for part in parts if len(part.trials)] or [parts[0].trials]
    scores = Scores(
        trials=pd.concat(frames, ignore_index=True),
        references={name: reference for part in parts for name, reference in part.references.items()},
        grid=grid,
        progress={pair: curves for part in parts for pair, curves in part.progress.items()},
    )
    if tolerances.budget:  # only whole runs are timed, and those that ended early would be no fair sample
        scores.trials[["seconds", "evaluation_seconds"]] = np.nan
    _forget_unknown_times(scores, untimed(study, scores))
    return scores


def untimed(study: Study, scores: Scores) -> list[str]:
    """The plug-ins and imports that give their points only as a run ends, so that nobody knows when they were found."""
    trials = scores.trials[(scores.trials["points"] > 0) & scores.trials["evaluations"].notna()]
    silent = set(trials["algorithm"]) - set(trials["algorithm"][trials["is_timed"].astype(bool)])
    return [label for label in study.solvers if label in silent and study.is_foreign(label)]


def _forget_unknown_times(scores: Scores, labels: list[str]) -> None:
    scores.trials.loc[scores.trials["algorithm"].isin(labels), "cost"] = np.nan
    for (_, label), curves in scores.progress.items():
        if label in labels:
            bands = (curves.share_quartiles, curves.residual_quartiles)
            for curve in (curves.share, curves.share_per_variable, curves.igd, *bands):
                curve[:] = np.nan


def _score_problem(study: Study, tolerances: Tolerances, grid: Floats) -> Scores:
    ((name, problem),) = study.problems.items()
    compiled = None if problem.function else CompiledSystem(problem.equations, problem.box)
    reference = find_reference(problem, compiled, study.witnessed)
    scorer = Scorer(problem, compiled, reference.roots, tolerances, np.r_[grid, len(problem.box) * PER_VARIABLE])

    rows = []
    progress = {}
    for label in study.solvers:
        scored = list(_scored_trials(study, name, label, scorer, tolerances.budget))
        scored.sort(key=lambda trial: (trial.row["run"], trial.row["seed"]))  # so that no sum depends on the shards
        if scored:
            rows += [trial.row | {"problem": name, "algorithm": label} for trial in scored]
            progress[name, label] = _progress(scored)

    costs = _COSTS if study.imported else []  # what an import did not give is None
    floats = [*_MEASURED, *costs, "evaluation_seconds"]
    trials = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(floats, float))
    return Scores(trials, {name: reference}, grid, progress)


def _scored_trials(study: Study, problem: str, label: str, scorer: Scorer, budget: int | None) -> Iterator[ScoredTrial]:
    """Scores a cell's trials. Those that may be copies of others, or of their base's, get a checksum."""
    variables = len(study.problems[problem].box)
    may_be_copies = study.is_foreign(label) or study.is_in_ablation(label)

    def scored(table: pa.Table) -> Iterator[ScoredTrial]:
        if budget and table["evaluations"].null_count:
            raise InputError(f'--budget needs the evaluations of each run, and "{label}" was imported without them.')
        return scorer.score(answered_by(table, budget, variables) if budget else table)

    for table in study.tables(problem, label, scorer.columns):
        checksums = dict(zip(table["seed"].to_pylist(), result_checksums(table))) if may_be_copies else {}
        for trial in scored(table):
            trial.row["checksum"] = checksums.get(trial.row["seed"])
            yield trial
    for table in failed_trials(study, problem, label):
        yield from scored(table.select([name for name in scorer.columns if name in table.column_names]))


def _progress(trials: list[ScoredTrial]) -> Convergence:
    """Averages the trials' curves, each of which has both grids, end to end."""
    share, share_per_variable = np.split(np.mean([trial.share for trial in trials], axis=0), [_GRID_POINTS])
    return Convergence(
        share=share,
        share_per_variable=share_per_variable,
        igd=np.quantile([trial.igd[:_GRID_POINTS] for trial in trials], 0.5, axis=0, method="lower"),
        root_rates=np.mean([trial.found for trial in trials], axis=0),
        by_radius=np.mean([trial.by_radius for trial in trials], axis=0),
        share_quartiles=quartiles([trial.share[:_GRID_POINTS] for trial in trials]),
        residual_quartiles=quartiles([trial.residual[:_GRID_POINTS] for trial in trials]),
    )


def quartiles(curves: Sequence[Floats]) -> Floats:
    """The three quartiles of some runs' curves. Each is the value of a run, since some may be infinite."""
    return np.sort(curves, axis=0)[np.round(np.multiply(QUARTILES, len(curves) - 1)).astype(int)]
