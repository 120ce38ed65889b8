"""The figures of what solvers have logged: snapshots of their points, and curves of their numbers."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc

from nesdist.analysis.figures.courses import Panel, Scale, courses
from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.figures.snapshots import snapshots
from nesdist.analysis.report.document import Block, Section
from nesdist.analysis.report.pictures import BANDS, file_stem
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.scoring.scores import quartiles
from nesdist.analysis.scoring.study import Study
from nesdist.harness.log import POPULATION
from nesdist.results.schema import unnest
from nesdist.support.errors import InputError
from nesdist.support.types import Floats

_MOST_FIGURES = 24  # of each kind
_MOMENTS = 4  # in a figure
_COUNTS = 101  # of evaluations, at which curves are drawn
_WIDE_RANGE = 1000  # the ratio of a number's values from which its scale is logarithmic

_Moments = list[tuple[int, Floats]]


def log_blocks(summary: Summary, asked: Collection[str]) -> Iterator[Block]:
    """Yields the figures of the plug-ins' logs, and snapshots of the algorithms that were asked for."""
    study = summary.study
    plugins = [label for label in summary.labels if study.solvers[label].plugin]

    shots = list(_at_most(_all_snapshots(summary, plugins, asked)))
    if asked and not shots:
        raise InputError("--snapshots: those algorithms have stored no population on a problem of several variables.")
    if shots:
        yield Section("Snapshots", shots, folded=not asked)
    if curves := list(_at_most(each for name in study.problems for each in _curves(summary, name, plugins))):
        yield Section("Logged numbers", curves, folded=True)


def _all_snapshots(summary: Summary, plugins: list[str], asked: Collection[str]) -> Iterator[Picture]:
    """Yields the snapshots that were asked for, or else the plug-ins'. Problems of two variables come first.

    Unless it is asked for, only the first solver of a grid or an ablation has snapshots.
    """
    study = summary.study
    firsts = {study.solvers[label].title: label for label in reversed(plugins)}
    labels = asked or [label for label in plugins if label in firsts.values()]
    for name in sorted(study.problems, key=lambda name: len(study.problems[name].box) != 2):
        for label in labels:
            yield from _snapshots(summary, name, label, label in asked)


def _at_most(pictures: Iterator[Picture]) -> Iterator[Block]:
    for count, picture in enumerate(pictures):
        if count == _MOST_FIGURES:
            yield f"Only the first {_MOST_FIGURES} such figures are drawn. Choose others with --problems."
            return
        yield picture


def _snapshots(summary: Summary, name: str, label: str, is_asked_for: bool) -> Iterator[Picture]:
    problem = summary.study.problems[name]
    if len(problem.box) < 2:
        return
    number = summary.order[label] + 1
    for series, (logged, moments) in enumerate(_point_sets(summary.study, name, label, is_asked_for).items(), 1):
        chosen = np.unique(np.linspace(0, len(moments) - 1, _MOMENTS).round().astype(int))
        caption = f"What {label} held as its {logged} in its first run on {name}"
        if len(problem.box) > 2:
            caption += f", in the first two of {len(problem.box)} variables"
        elif not problem.function:
            caption += ", over contours of the sum of squared residuals"
        draw = partial(snapshots, problem, summary.scores.references[name].roots, [moments[i] for i in chosen], logged)
        yield Picture(f"snapshots-{file_stem(summary, name)}-{number}-{series}", f"{caption}.", draw)


def _point_sets(study: Study, name: str, label: str, or_answers: bool) -> dict[str, _Moments]:
    """The points that the first run logged, by their name. Its checkpoints may stand in, if it logged none."""
    answers = ["evaluations", "points", "checkpoint_evaluations", "checkpoint_coordinates"] if or_answers else []
    first = _first_run(study, name, label, ["log", *answers])
    if not first:
        return {}
    variables = len(study.problems[name].box)
    sets = _logged_points(first, variables)
    if not sets and first.get("checkpoint_evaluations"):
        sets["answer" if study.solvers[label].plugin else POPULATION] = _checkpoints(first, variables)
    budget = study.holdings[name, label][0].cell.budget
    within = {logged: [moment for moment in moments if moment[0] <= budget] for logged, moments in sets.items()}
    return {logged: moments for logged, moments in within.items() if moments}


def _first_run(study: Study, name: str, label: str, columns: list[str]) -> dict[str, Any]:
    """These columns of a cell's first run. There are none if that run is not stored."""
    tables = study.tables(name, label, ["run", "seed", *columns])
    return next((row for table in tables for row in table.filter(pc.equal(table["run"], 0)).to_pylist()), {})


def _logged_points(trial: dict[str, Any], variables: int) -> dict[str, _Moments]:
    sets: dict[str, _Moments] = defaultdict(list)
    for entry in trial.get("log") or []:
        if entry["coordinates"] is not None:
            sets[entry["name"]].append((entry["evaluations"], np.reshape(entry["coordinates"], (-1, variables))))
    return sets


def _checkpoints(trial: dict[str, Any], variables: int) -> _Moments:
    """What a trial held at each checkpoint, and at its end."""
    counts = [*trial["checkpoint_evaluations"], trial["evaluations"]]
    held = [*trial["checkpoint_coordinates"], trial["points"]]
    return [(count, np.reshape(points, (-1, variables))) for count, points in zip(counts, held)]


def _curves(summary: Summary, name: str, labels: list[str]) -> Iterator[Picture]:
    study = summary.study
    labels = [label for label in labels if (name, label) in study.holdings]
    counts = np.linspace(0, max((study.holdings[name, label][0].cell.budget for label in labels), default=0), _COUNTS)
    curves: dict[str, dict[str, Floats]] = defaultdict(dict)
    for label in labels:
        for logged, runs in _numbers(study, name, label, counts).items():
            curves[logged][label] = quartiles(runs)
    if curves:
        panels = [Panel(Scale(logged, _spans_decades(own)), own) for logged, own in curves.items()]
        draw = partial(courses, counts, Scale("Evaluations"), panels, summary.order, name)
        yield Picture(f"log-{file_stem(summary, name)}", f"The numbers that were logged on {name}. {BANDS}", draw)


def _numbers(study: Study, name: str, label: str, counts: Floats) -> dict[str, list[Floats]]:
    """For each logged name, each run's latest value at these counts of evaluations."""
    runs = defaultdict(list)
    for table in study.tables(name, label, ["seed", "log"]):
        if "log" not in table.column_names:
            continue
        entries, sizes = unnest(table["log"])
        names, evaluations, values = (entries.field(j).to_numpy(zero_copy_only=False) for j in range(3))
        is_number = entries.field("value").is_valid().to_numpy(zero_copy_only=False)
        for rows in np.split(np.arange(len(entries)), sizes.cumsum()[:-1]):
            for logged in dict.fromkeys(names[rows[is_number[rows]]]):
                own = rows[names[rows] == logged]
                runs[logged].append(np.append(np.nan, values[own])[np.searchsorted(evaluations[own], counts, "right")])
    return runs


def _spans_decades(curves: dict[str, Floats]) -> bool:
    values = np.concatenate([rows.ravel() for rows in curves.values()])
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    return bool(len(positive) and values.min() >= 0 and positive.max() > _WIDE_RANGE * positive.min())
