"""Makes one row of the instances of a family at one size. Their trials become its runs, as they do in COCO."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from nesdist.analysis.report.summary import Summary
from nesdist.analysis.scoring.scores import Convergence, Scores
from nesdist.analysis.scoring.study import Holding, Study
from nesdist.problems.suite.names import instance_named

NOTE = "A row such as {} has all the runs on that family's instances of that size."


def pooled(summary: Summary) -> Summary:
    """The summary with one row for the instances of each family and size. Without any, it is the same one."""
    rows = {name: instance.group if (instance := instance_named(name)) else name for name in summary.study.problems}
    if all(name == row for name, row in rows.items()):
        return summary
    result = Summary(_pooled_study(summary.study, rows), _pooled_scores(summary.scores, rows))
    values = {
        key: table.groupby(rows, sort=False).mean(skipna=False) for key, table in summary.published.values.items()
    }
    result.published = replace(summary.published, values=values)
    return result


def _pooled_study(study: Study, rows: dict[str, str]) -> Study:
    """The study with its instances renamed to their rows. A row's first instance stands for its problem."""
    problems = {}
    for name, problem in study.problems.items():
        if rows[name] not in problems:
            problems[rows[name]] = replace(problem, name=rows[name])
    holdings: dict[tuple[str, str], list[Holding]] = defaultdict(list)
    for (name, label), held in study.holdings.items():
        holdings[rows[name], label] += [each._replace(cell=replace(each.cell, problem=rows[name])) for each in held]
    untuned = {row for name, row in rows.items() if name not in study.tuned_on}
    return replace(
        study, problems=problems, holdings=holdings, tuned_on=[row for row in problems if row not in untuned]
    )


def _pooled_scores(scores: Scores, rows: dict[str, str]) -> Scores:
    members: dict[tuple[str, str], list[Convergence]] = defaultdict(list)
    for (name, label), progress in scores.progress.items():
        members[rows[name], label].append(progress)
    return Scores(
        trials=scores.trials.assign(problem=scores.trials["problem"].map(rows)),
        references={rows[name]: reference for name, reference in reversed(scores.references.items())},
        grid=scores.grid,
        progress={pair: _mean_progress(own) for pair, own in members.items()},
    )


def _mean_progress(members: list[Convergence]) -> Convergence:
    """The mean shares of several instances. Their medians and roots cannot be averaged."""
    first, *others = members
    if not others:
        return first
    return first._replace(
        share=np.mean([each.share for each in members], axis=0),
        share_per_variable=np.mean([each.share_per_variable for each in members], axis=0),
        igd=np.full_like(first.igd, np.nan),
        root_rates=np.empty(0),
        by_radius=np.mean([each.by_radius for each in members], axis=0),
        share_quartiles=np.full_like(first.share_quartiles, np.nan),
        residual_quartiles=np.full_like(first.residual_quartiles, np.nan),
    )
