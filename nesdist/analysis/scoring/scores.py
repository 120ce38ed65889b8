"""One scorer for all algorithms. It works from stored points, and evaluates the original system itself."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from nesdist.analysis.parallel import Mapper
from nesdist.analysis.scoring.measures import BEST_KNOWN, MEASURES
from nesdist.analysis.scoring.reference import Reference, find_reference, has_proved_list
from nesdist.analysis.scoring.study import Study
from nesdist.equations.machine import CompiledSystem
from nesdist.problems.problem import ROOT_SPACING, ROOT_TOLERANCE, Problem
from nesdist.results.schema import as_points, unnest
from nesdist.roots.candidates import Norms, count_spaced, inside, norms_at
from nesdist.support.errors import real_number
from nesdist.support.types import Flags, Floats, Ints

_FRONT_POINTS = 100
_FEW_COORDINATES = 100  # of all the roots together: up to here, trying each root is quicker than a tree
_PER_TRIAL = [
    "rr",
    "sr",
    "qr",
    "igd",
    "nof",
    "roots_found",
    "max_residual",
    "sum_residual",
    "cost",
    "rr_tested",
    "points",
]
_COPIED = ["run", "evaluations", "combinations", "seconds", "seed"]
_ABOUT_TRIALS = [*_COPIED, "location", "ending"]
_ABOUT_POINTS = ["points", "found_at", "best_point", "checkpoint_evaluations", "checkpoint_coordinates"]
_STORED_NORMS = ["point_norms", "checkpoint_norms", "best_norms"]


class Tolerances(NamedTuple):
    radius: float = ROOT_SPACING
    max_residual: float | None = None  # on the sum of squares

    @staticmethod
    def checked(radius: Any, max_residual: Any) -> "Tolerances":
        limit = None if max_residual is None else real_number("--max-residual", max_residual, 1e-300, math.inf)
        return Tolerances(real_number("--radius", radius, 1e-100, math.inf), limit)


class Progress(NamedTuple):
    """Of one algorithm on one problem, over its runs."""

    share: Floats  # the mean share of roots found, at each count of `Scores.grid`
    igd: Floats  # the median IGD, likewise
    root_rates: Floats  # for each reference root, the share of runs that found it


@dataclass
class Scores:
    trials: pd.DataFrame
    references: dict[str, Reference]
    grid: Floats
    progress: dict[tuple[str, str], Progress]

    def for_users(self) -> pd.DataFrame:
        """The table of `nesdist.scores` and scores.csv."""
        kinds = {name: reference.kind.replace("best known", BEST_KNOWN) for name, reference in self.references.items()}
        columns = ["problem", "algorithm", "run", *MEASURES, "points", "evaluations", "seconds", "seed"]
        trials = self.trials[columns].astype({"points": int})
        return trials.assign(reference=trials["problem"].map(kinds))


def score_study(study: Study, tolerances: Tolerances, run_all: Mapper) -> Scores:
    most = max((cell.budget for cell in study.cells()), default=100)
    grid = np.geomspace(min(10, most / 10), most, 48)
    # Those that must be verified take longest. They stand together, so that fewer processes load what that takes.
    names = sorted(study.problems, key=lambda name: has_proved_list(study.problems[name]))
    scored = dict(zip(names, run_all([partial(_score_problem, study.only(name), tolerances, grid) for name in names])))
    parts = [scored[name] for name in study.problems]
    frames = [part.trials for part in parts if len(part.trials)] or [parts[0].trials]
    references = {name: reference for part in parts for name, reference in part.references.items()}
    progress = {pair: curves for part in parts for pair, curves in part.progress.items()}
    return Scores(pd.concat(frames, ignore_index=True), references, grid, progress)


def _score_problem(study: Study, tolerances: Tolerances, grid: Floats) -> Scores:
    ((name, problem),) = study.problems.items()
    compiled = None if problem.function else CompiledSystem(problem.equations, problem.box)
    reference = find_reference(problem, compiled, study.witnessed)
    scorer, rows, progress = _Scorer(problem, compiled, reference, tolerances, grid), [], {}
    columns = _ABOUT_TRIALS + _ABOUT_POINTS + _STORED_NORMS * (compiled is None)
    for label in study.solvers:
        scored = [trial for table in study.tables(name, label, columns) for trial in scorer.score(table)]
        scored.sort(key=lambda trial: trial.order)  # so that sums do not depend on how shards were cut
        if scored:
            rows += [trial.row | {"problem": name, "algorithm": label} for trial in scored]
            progress[name, label] = Progress(
                np.mean([trial.share for trial in scored], axis=0),
                np.quantile([trial.igd for trial in scored], 0.5, axis=0, method="lower"),
                np.mean([trial.found for trial in scored], axis=0),
            )
    trials = pd.DataFrame(rows, columns=["problem", "algorithm", *_COPIED, *_PER_TRIAL, "ending"])
    trials = trials.astype(dict.fromkeys(_PER_TRIAL, float))
    if study.imported:  # what was not given is None
        trials = trials.astype(dict.fromkeys(["evaluations", "combinations", "seconds"], float))
    return Scores(trials, {name: reference}, grid, progress)


class _ScoredTrial(NamedTuple):
    order: tuple[int, int]
    row: dict[str, Any]
    share: Floats
    igd: Floats
    found: Flags


class _Points(NamedTuple):
    """Points with all that the measures need of them."""

    x: Floats
    squares: Floats
    total: Floats  # of the absolute residuals
    largest: Floats
    root: Ints  # the reference root that each counts for, or the number of roots for none

    def part(self, rows: slice) -> "_Points":
        return _Points._make(values[rows] for values in self)

    def joined(self, other: "_Points") -> "_Points":
        return _Points._make(map(np.concatenate, zip(self, other)))


class _Stages(NamedTuple):
    """A stage is a trial's answer from one count of evaluations on. The first, before any point, is empty."""

    begins: Ints
    sizes: Ints  # how many of the trial's points, in their order, belong to each
    accumulate: bool  # whether a stage's points join the earlier ones, or replace them


def _stages(begins: list[Any], sizes: list[Any], accumulate: bool) -> _Stages:
    return _Stages(np.concatenate([[0], *begins]), np.concatenate([[0], *sizes]), accumulate)


def _slices(lengths: Ints) -> list[slice]:
    return [slice(*bounds) for bounds in itertools.pairwise(np.cumsum([0, *lengths]).tolist())]


class _Scorer:
    def __init__(
        self,
        problem: Problem,
        compiled: CompiledSystem | None,
        reference: Reference,
        tolerances: Tolerances,
        grid: Floats,
    ) -> None:
        self.problem, self.compiled, self.tolerances, self.grid = problem, compiled, tolerances, grid
        self.roots, self.n = reference.roots, len(problem.box)
        self.tree = KDTree(self.roots) if len(self.roots) else None
        self.reach = tolerances.radius * (1 + 1e-9)
        self.needs_tree = self.roots.size > _FEW_COORDINATES or bool(
            self.tree and self.tree.query_pairs(2 * self.reach)
        )

    def score(self, table: pa.Table) -> Iterator[_ScoredTrial]:
        returned, counts = unnest(table["points"])
        final = self._measure(as_points(returned, self.n), table, "point_norms")
        found_at = unnest(table["found_at"])[0].to_numpy()
        checkpoints, checkpoint_counts = unnest(table["checkpoint_coordinates"])
        earlier = self._measure(as_points(checkpoints, self.n), table, "checkpoint_norms")
        sizes, taken_at = unnest(checkpoints)[1] // self.n, unnest(table["checkpoint_evaluations"])[0].to_numpy()
        best = self._measure(as_points(table["best_point"], self.n), table, "best_norms")
        best_counts = unnest(table["best_point"])[1] // self.n
        own, taken, before = map(_slices, (counts, checkpoint_counts, sizes))
        measures = self._residual_measures(final, counts, best, best_counts)
        columns = [name for name in _ABOUT_TRIALS if name in table.column_names]
        for i, row in enumerate(table.select(columns).to_pylist()):
            points = final.part(own[i])
            row |= {name: values[i] for name, values in measures.items()}
            if checkpoints_held := before[taken[i]]:
                history = earlier.part(slice(checkpoints_held[0].start, checkpoints_held[-1].stop)).joined(points)
                end = found_at[own[i]].max() if counts[i] else row["evaluations"]
                stages = _stages([taken_at[taken[i]], [end]], [sizes[taken[i]], [counts[i]]], False)
                yield self._trial(row, history, stages)
            else:
                begins, added = np.unique(found_at[own[i]], return_counts=True)
                yield self._trial(row, points, _stages([begins], [added], True))

    def _measure(self, x: Floats, table: pa.Table, stored: str) -> _Points:
        """`stored` is the column that has these points' norms if the problem is a function."""
        norms = norms_at(self.compiled.residuals, x) if self.compiled else Norms(*as_points(table[stored], 3).T)
        (squares, total, largest), root = norms, np.zeros(len(x), np.int64)
        if self.tree:
            distance, root = self._nearest_roots(x, self.tree)
            counts = distance <= self.tolerances.radius
            if self.tolerances.max_residual is not None:
                counts &= squares < self.tolerances.max_residual
            root[~counts] = len(self.roots)
        return _Points(x, squares, total, largest, root)

    def _nearest_roots(self, x: Floats, tree: KDTree) -> tuple[Floats, Ints]:
        """For a point beyond the radius, neither the root nor the distance need be the nearest."""
        if self.needs_tree:
            return tree.query(x, distance_upper_bound=self.reach)
        distances, nearest = np.full(len(x), np.inf), np.zeros(len(x), np.int64)
        for k, root in enumerate(self.roots):
            squares = cdist([root], x, "sqeuclidean")[0]
            near = np.flatnonzero(squares <= self.reach * self.reach)
            distances[near], nearest[near] = np.sqrt(squares[near]), k
        return distances, nearest

    def _residual_measures(self, points: _Points, counts: Ints, best: _Points, best_counts: Ints) -> dict[str, Any]:
        """For each trial, the measures that need no reference roots, and those of the roots' residuals."""
        owner, valid = np.repeat(np.arange(len(counts)), counts), inside(self.problem, points.x)
        passing = np.flatnonzero(valid & (points.squares < ROOT_TOLERANCE))
        groups = np.split(passing, np.searchsorted(passing, counts.cumsum()[:-1]))
        best_first = [rows[np.argsort(points.squares[rows])] for rows in groups]
        measures: dict[str, Any] = {"roots_found": count_spaced(points.x, best_first), "points": counts}

        least = np.full((len(counts), len(self.roots) + 1), np.nan)
        np.fmin.at(least.reshape(-1), owner * least.shape[1] + points.root, points.squares)
        is_found = ~np.isnan(least := least[:, :-1])
        measures["qr"] = [row[found].mean() if found.any() else math.nan for row, found in zip(least, is_found)]
        if self.tree:
            measures["rr_tested"] = np.count_nonzero(least < ROOT_TOLERANCE, axis=1) / len(self.roots)

        # A trial that returned no point in the box is judged by the best that it evaluated.
        best_owner = np.repeat(np.arange(len(counts)), best_counts)
        stands_in = inside(self.problem, best.x) & ~np.isin(best_owner, owner[valid])
        for key, field in (("max_residual", "largest"), ("sum_residual", "total")):
            measures[key] = np.full(len(counts), np.inf)
            np.minimum.at(measures[key], owner[valid], getattr(points, field)[valid])
            np.minimum.at(measures[key], best_owner[stands_in], getattr(best, field)[stands_in])
        return measures

    def _trial(self, row: dict[str, Any], points: _Points, stages: _Stages) -> _ScoredTrial:
        begins = stages.begins
        on_grid = np.searchsorted(begins, self.grid * (1 + 1e-9), "right") - 1
        share = igd = np.full(len(self.grid), np.nan)
        found = np.zeros(0, bool)

        if self.tree:
            counts, found = self._roots_held(points.root, stages)
            share, complete = counts[on_grid] / len(found), counts == len(found)
            cost = begins[complete.argmax()] if complete[-1] else row["evaluations"]
            row |= {"rr": counts[-1] / len(found), "sr": float(complete[-1]), "cost": cost}
        if self.tree or self.problem.front:
            means, row["nof"] = self._front_distances(points, stages, row["location"])
            igd, row["igd"] = means[on_grid], means[-1]
        if row["evaluations"] is None:  # imported without them, so it is not known when anything was found
            share = igd = np.full(len(self.grid), np.nan)
            row["cost"] = math.nan
        return _ScoredTrial((row["run"], row["seed"]), row, share, igd, found)

    def _roots_held(self, root: Ints, stages: _Stages) -> tuple[Ints, Flags]:
        """How many roots each stage has, and which roots the last has."""
        width, count = len(self.roots) + 1, len(stages.sizes)
        stage = np.repeat(np.arange(count), stages.sizes)
        if stages.accumulate:
            first = np.full(width, count)
            np.minimum.at(first, root, stage)
            return np.bincount(first[:-1], minlength=count + 1)[:count].cumsum(), first[:-1] < count
        held = np.zeros((count, width), bool)
        held[stage, root] = True
        return held[:, :-1].sum(axis=1), held[-1, :-1]

    def _front_distances(self, points: _Points, stages: _Stages, location: int) -> tuple[Floats, int]:
        """IGD at each stage, and NOF at the last. Images include the residual terms (Song et al. 2020, eq. 16)."""
        if self.problem.front:
            # `front` describes the first variable, or the first core variable of the file's own reduction.
            location *= bool(self.problem.reduction)
            targets = np.linspace(*self.problem.front, _FRONT_POINTS)
        else:
            targets = self.roots[:, location]
        sums, close, x = np.where(stages.sizes > 0, 0, np.inf), 0, points.x[:, location]
        filled = stages.sizes > 0
        starts = (stages.sizes.cumsum() - stages.sizes)[filled]
        for block in np.array_split(targets, 1 + len(targets) * len(x) // 2_000_000) if len(x) else ():
            offsets = x - block[:, None]
            with np.errstate(over="ignore"):
                gaps = np.square(offsets + points.total)
                offsets -= self.problem.equation_count * points.largest
                gaps += np.square(offsets, out=offsets)
            nearest = np.sqrt(np.minimum.reduceat(gaps, starts, axis=1))
            if stages.accumulate:
                nearest = np.minimum.accumulate(nearest, axis=1)
            sums[filled] += nearest.sum(axis=0)
            close += int((nearest[:, -1] <= self.problem.nof_radius).sum()) if filled[-1] else 0
        return sums / len(targets), close
