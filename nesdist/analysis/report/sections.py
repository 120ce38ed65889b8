"""The parts of a study's report."""

import re
from functools import partial

import numpy as np
import pandas as pd

from nesdist.analysis.figures import comparisons
from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.figures.portraits import found_portrait
from nesdist.analysis.report import answers
from nesdist.analysis.report.document import Formulas, Section
from nesdist.analysis.report.paper_tables import mean_and_deviation_table, rr_and_sr_table
from nesdist.analysis.report.rank_tables import friedman_table, wilcoxon_table
from nesdist.analysis.report.summary import Summary, marked
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.analysis.scoring.measures import MEASURES, Measure
from nesdist.analysis.statistics.ranks import ALPHA, Comparison
from nesdist.analysis.statistics.verdict import MOST_PAIRED, groups, nemenyi_groups
from nesdist.reduction.scheme import written_step
from nesdist.support.words import listing, plural

_PANELS, _MAP_ROWS = 12, 70  # to a figure


def ranking_table(summary: Summary, headline: Measure, comparison: Comparison, overall: pd.Series) -> Table:
    header, with_roots = ["algorithm", "mean rank"], list(summary.means("rr").dropna().index)
    rows: dict[str, list[Entry]] = {name: [name, Number(rank, ".2f")] for name, rank in comparison.ranks.items()}
    if headline.key not in ("rr", "sr"):
        header.append(f"mean {headline.name}")
        for name, entry in zip(overall.index, marked(overall, headline)):
            rows[name].append(entry)
    for key in ("rr", "sr") if with_roots else ():
        header += [MEASURES[key].name, "95% interval"]
        intervals = summary.overall_intervals(key, with_roots)
        texts = {name: f"{low:.3f} to {high:.3f}" for name, (_, low, high) in intervals.iterrows()}
        means = summary.means(key).loc[with_roots].mean(skipna=False).reindex(list(rows))
        for name, entry in zip(rows, marked(means, MEASURES[key])):
            rows[name] += [entry, texts.get(name, "–")]
    note = f"RR and SR are means over {plural(len(with_roots), 'problem')}. " * bool(with_roots)
    if comparison.wilcoxon:
        header.append("adjusted p")
        for name, row in rows.items():
            row.append(Number(comparison.wilcoxon[name].p_adjusted if name in comparison.wilcoxon else np.nan, ".2g"))
        note += f"The p-values are from Wilcoxon's test against {comparison.control}, with Holm's adjustment."
        if comparison.control_is_leader and len(rows) > 2:
            note += " That control was chosen for ranking first, which flatters it a little; --control names one."
    header.append("points")
    for name, points in summary.frame("points").mean().reindex(list(rows)).items():
        rows[name].append(Number(points, ",.1f"))
    note += " Points are those that a run returns, on average."
    if with_roots and answers.flattered(summary).any(axis=None):
        position = header.index("RR") + 2
        header.insert(position, answers.TESTED)
        for name, tested in summary.frame("rr_tested").loc[with_roots].mean().reindex(list(rows)).items():
            rows[name].insert(position, Number(tested))
        note += f" {answers.TEST_NOTE}"
    if summary.study.imported:
        note += f" Imported: {listing(summary.study.imported)}."
    return Table("ranking", f"Ranking by {headline.name}", header, list(rows.values()), note.strip())


def rank_diagram(comparison: Comparison, measure: str, nemenyi: bool) -> list[Picture]:
    if len(comparison.ranks) < 2 or not comparison.complete:
        return []
    title, joined = "Mean rank (1 is best)", "that the verdict's tests (Wilcoxon with Holm) do not tell apart"
    if nemenyi:
        title += f". Critical difference: {comparison.critical_difference:.2f}"
        joined = "that Nemenyi's test, which is not the verdict's, does not tell apart"
    elif len(comparison.ranks) > MOST_PAIRED:
        joined += f" from {comparison.control}"
    bars = nemenyi_groups(comparison) if nemenyi else groups(comparison)
    caption = f"Mean ranks by {measure}. A bar joins, with a dot for each, algorithms {joined} at {ALPHA}."
    caption += " There is none." * (not bars)
    return [Picture("critical-difference", caption, partial(comparisons.rank_diagram, comparison.ranks, bars, title))]


def overview_figures(summary: Summary, headline: Measure, comparison: Comparison, nemenyi: bool) -> list[Picture]:
    scores, order = summary.scores, list(comparison.ranks)
    pictures, problems = rank_diagram(comparison, headline.name, nemenyi), list(summary.frame("rr").dropna().index)
    labels = [label for label in order if label in summary.labels and problems]
    curves = {label: np.mean([scores.progress[name, label].share for name in problems], axis=0) for label in labels}
    if curves := {label: curve for label, curve in curves.items() if not np.isnan(curve).any()}:
        caption = (
            f"The share of roots that a run would have returned if stopped early: the mean over runs and "
            f"{plural(len(problems), 'problem')}. Populations are seen only at their checkpoints."
        )
        pictures.append(
            Picture("roots-found", caption, partial(comparisons.share_found, scores.grid, curves, summary.labels))
        )
    mapped = headline if headline.lower_is_better or headline.key == "sr" else MEASURES["rr"]
    means = (
        summary.means(mapped.key).filter(items=order).rename(index=lambda name: summary.problem_label(name, mapped.key))
    )
    for page, start in enumerate(range(0, len(means), _MAP_ROWS), 1):
        draw = partial(comparisons.heat_map, means[start : start + _MAP_ROWS], mapped.name, not mapped.lower_is_better)
        pictures.append(Picture(_paged("heat-map", page), f"Mean {mapped.name} by problem and algorithm.", draw))
    return pictures


def _paged(name: str, page: int) -> str:
    return name if page == 1 else f"{name}-{page}"


def measure_section(summary: Summary, measure: Measure, control: str, own_control: str) -> Section:
    """`own_control` is one that has runs."""
    means, key, title = summary.means(measure.key), measure.key, measure.name[0].upper() + measure.name[1:]
    table = summary.means_table(measure)
    blocks: list = [measure.meaning, table if key == "rr" else Section("Means by problem", [table], folded=True)]
    if key == "rr":
        blocks.append(Section("RR and SR side by side", [rr_and_sr_table(summary)], folded=True))
    blocks.append(Section("Mean (deviation)", [mean_and_deviation_table(summary, measure, own_control)], folded=True))
    if key == "rr" and (tested := answers.tested_table(summary)):
        blocks.append(Section("With the residual test", list(tested), folded=len(tested[0].rows) > _PANELS))
    if len(means.columns) > 1:
        comparison = summary.compare(measure, control if control in means else own_control)
        tests = [friedman_table(comparison, key, measure.name), wilcoxon_table(comparison, key, measure.name)]
        tests += [summary.rank_sum_table(measure, own_control)] * (len(summary.labels) > 1)
        blocks.append(Section("Rank tests", list(tests), folded=True))
    if key in ("rr", "sr"):
        blocks.append(Section("Confidence intervals", [summary.interval_table(measure)], folded=True))
    else:
        blocks.append(Section("Best, median, mean, worst and spread", [summary.spread_table(measure)], folded=True))
    return Section(title, blocks)


def convergence_section(summary: Summary) -> Section | None:
    """It closes the section of IGD."""
    scores, order, pictures = summary.scores, summary.labels, []
    if not len(summary.frame("igd")) or scores.trials["evaluations"].isna().all():
        return None
    problems = list(summary.means("igd").index)
    for page, start in enumerate(range(0, len(problems), _PANELS), 1):
        panels = {
            name: {label: scores.progress[name, label].igd for label in order if (name, label) in scores.progress}
            for name in problems[start : start + _PANELS]
        }
        budgets = {cell.problem: cell.budget for cell in summary.study.cells()}
        draw = partial(comparisons.convergence, scores.grid, panels, order, budgets)
        pictures.append(
            Picture(_paged("igd-convergence", page), "IGD against evaluations: the median over runs.", draw)
        )
    return Section("Convergence", list(pictures), folded=len(problems) > _PANELS)


def problem_section(summary: Summary, name: str, comparison: Comparison) -> Section:
    study, scores = summary.study, summary.scores
    problem, reference, cells = study.problems[name], scores.references[name], list(study.only(name).cells())
    budgets = " or ".join(f"{budget:,}" for budget in sorted({cell.budget for cell in cells}))
    roots = f"{len(reference.roots)}, {reference.kind}" if len(reference.roots) else reference.kind
    source = f" Source: {problem.table['source']}." if problem.table.get("source") else ""
    blocks: list = [
        f"Reference roots: {roots}. Budget: {budgets}.{source}",
        Formulas("Function", [problem.function.function])
        if problem.function
        else Formulas("Equations", problem.table["equations"]),
    ]
    if constants := problem.scope.constants:
        blocks.append(Formulas("Constants", [", ".join(f"{key} = {value:.10g}" for key, value in constants.items())]))
    blocks.append(Formulas("Box", [", ".join(f"{v} in [{low:g}, {high:g}]" for v, (low, high) in problem.box.items())]))
    if steps := next((cell.reduction for cell in cells if cell.reduction), None):
        blocks.append(Formulas("Reduction", list(map(written_step, steps))))
    rates = {
        label: scores.progress[name, label].root_rates for label in comparison.ranks if (name, label) in scores.progress
    }
    if len(problem.box) == 2 and rates and (len(reference.roots) or not problem.function):
        shown = comparison.control if comparison.control in rates else next(iter(rates))
        draw = partial(found_portrait, problem, reference.roots, rates, shown)
        safe = name if re.fullmatch(r"[A-Za-z0-9_]+", name) else f"problem-{list(study.problems).index(name) + 1}"
        caption = (
            f"The roots of {name}."
            if problem.function
            else f"Where the equations of {name} change sign, and its roots."
        )
        blocks.append(Picture(f"zero-curves-{safe}", caption, draw))
    title = ": ".join(filter(None, [name, problem.table.get("title")]))
    return Section(title, blocks, folded=len(study.problems) > 10)
