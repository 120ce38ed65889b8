"""The sections of a study's report."""

from nesdist.analysis.report import answers, pictures
from nesdist.analysis.report.document import Block, Formulas, Section
from nesdist.analysis.report.measure_tables import cost_table, interval_table, means_table, rank_sum_table, spread_table
from nesdist.analysis.report.paper.contents import Contents
from nesdist.analysis.report.paper_tables import mean_and_deviation_table, rr_and_sr_table
from nesdist.analysis.report.rank_tables import friedman_table, wilcoxon_table
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.times import time_tables
from nesdist.analysis.scoring.measures import RR, SR, Measure
from nesdist.analysis.statistics.ranks import Comparison
from nesdist.problems.problem import Problem
from nesdist.reduction.scheme import written_step
from nesdist.support.words import listing

# What has more than this is folded.
_MOST_ROWS = 12
_MOST_PROBLEMS = 10


def figures_section(
    summary: Summary, tested: Summary, headline: Measure, comparison: Comparison, nemenyi: bool
) -> Section:
    blocks: list[Block] = [
        *pictures.rank_diagram(comparison, headline.name, nemenyi),
        *pictures.roots_found(tested, comparison),
        *pictures.heat_maps(summary, headline, comparison),
    ]
    return Section("Figures", blocks)


def paper_section(contents: Contents, files: str) -> Section:
    tables = listing([f"tables/{table.name}" for table in [contents.settings, *contents.results]])
    blocks: list[Block] = [
        f"Beside this page are {files}: the protocol and the main tables and figures as LaTeX, their sources, and "
        "the times and further figures that a reviewer may ask for.",
        f"Those tables are also in {tables}, each as .csv, .md and .tex.",
    ]
    if redrawn := [picture for picture in contents.figures if picture.name.startswith("paper-")]:
        blocks.append(_folded("The figures at the width of a column", *redrawn))
    return Section("For a paper", blocks)


def measure_section(summary: Summary, tested: Summary, measure: Measure, control: str, own_control: str) -> Section:
    """The section on one measure. Its rank tests are on the problems of `tested`.

    The tests between runs are against `own_control`, which has runs.
    """
    blocks: list[Block] = [measure.meaning]
    if measure == RR:
        blocks.append(means_table(summary, measure))
        blocks.append(_folded("RR and SR side by side", rr_and_sr_table(summary)))
    else:
        blocks.append(_folded("Means by problem", means_table(summary, measure)))
    blocks.append(_folded("Mean (deviation)", mean_and_deviation_table(summary, measure, own_control)))
    if measure == RR and (lowered := answers.tested_table(summary)):
        blocks.append(Section("With the residual test", [lowered], folded=len(lowered.rows) > _MOST_ROWS))
    if len(tested.means(measure.key).columns) > 1 and len(tested.frame(measure.key)):
        blocks.append(_rank_tests(tested, measure, control, own_control))
    if measure.is_share:
        blocks.append(_folded("Confidence intervals", interval_table(summary, measure)))
    else:
        blocks.append(_folded("Best, median, mean, worst and spread", spread_table(summary, measure)))
    return Section(measure.name[0].upper() + measure.name[1:], blocks)


def _rank_tests(summary: Summary, measure: Measure, control: str, own_control: str) -> Section:
    has_control = control in summary.means(measure.key)
    comparison = summary.compare(measure, control if has_control else own_control)
    tables = [
        friedman_table(comparison, measure.key, measure.name),
        wilcoxon_table(comparison, measure.key, measure.name),
    ]
    if len(summary.labels) > 1:
        tables.append(rank_sum_table(summary, measure, own_control))
    return _folded("Rank tests", *tables)


def radius_section(summary: Summary) -> Section | None:
    """The figure of RR against the radius, which closes the section on RR."""
    figures = list(pictures.ratio_by_radius(summary))
    return _folded("RR against the radius", *figures) if figures else None


def convergence_section(summary: Summary) -> Section | None:
    """The figures of IGD against evaluations, which close the section on IGD."""
    figures: list[Block] = list(pictures.igd_convergence(summary))
    return Section("Convergence", figures, folded=len(figures) > 1) if figures else None


def cost_blocks(summary: Summary) -> list[Block]:
    points = _folded("Points returned", answers.points_table(summary))
    blocks: list[Block] = [cost_table(summary), points] if len(summary.frame(SR.key)) else [points]
    if times := list(time_tables(summary)):
        blocks += [times[0], _folded("Seconds by problem", *times[1:])]
    return blocks


def problem_section(summary: Summary, name: str, comparison: Comparison) -> Section:
    problem = summary.study.problems[name]
    reference = summary.scores.references[name]
    cells = list(summary.study.only(name).cells())

    roots = f"{len(reference.roots)}, {reference.kind}" if len(reference.roots) else reference.kind
    budgets = " or ".join(f"{budget:,}" for budget in sorted({cell.budget for cell in cells}))
    facts = f"Reference roots: {roots}. Budget: {budgets}."
    if source := problem.table.get("source"):
        facts += f" Source: {source}."

    blocks: list[Block] = [facts, *_definition(problem)]
    if steps := next((cell.reduction for cell in cells if cell.reduction), None):
        blocks.append(Formulas("Reduction", [written_step(step) for step in steps]))
    blocks += [*pictures.portrait(summary, name, comparison), *pictures.convergence(summary, name)]

    title = f"{name}: {problem.table['title']}" if problem.table.get("title") else name
    return Section(title, blocks, folded=len(summary.study.problems) > _MOST_PROBLEMS)


def _definition(problem: Problem) -> list[Formulas]:
    if problem.function:
        parts = [Formulas("Function", [problem.function.function])]
    else:
        parts = [Formulas("Equations", problem.table["equations"])]
    if definitions := problem.table.get("definitions"):
        parts.append(Formulas("Definitions", [f"{head} := {formula}" for head, formula in definitions.items()]))
    if constraints := problem.table.get("constraints"):
        parts.append(Formulas("Constraints", constraints))
    if constants := problem.scope.constants:
        parts.append(Formulas("Constants", [", ".join(f"{name} = {value:.10g}" for name, value in constants.items())]))
    ranges = [f"{name} in [{low:g}, {high:g}]" for name, (low, high) in problem.box.items()]
    return [*parts, Formulas("Box", [", ".join(ranges)])]


def _folded(title: str, *blocks: Block) -> Section:
    return Section(title, list(blocks), folded=True)
