"""Checks what algorithms return. RR asks only that a point lie near a root, so many points can flatter it."""

from collections import Counter

import pandas as pd

from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.problems.problem import ROOT_TOLERANCE
from nesdist.results.endings import ending_warnings
from nesdist.support.words import listing, plural

_SURPLUS = 1000  # points beyond the number of roots; the papers' populations have 100 to 500
_GAP = 0.1  # between RR with and without the residual test, from which both are shown
TESTED = "RR, residual test"
TEST_NOTE = f"The residual test also asks for squared residuals below {ROOT_TOLERANCE:g}."


def warnings(summary: Summary) -> list[str]:
    trials = summary.scores.trials
    found = ending_warnings({label: Counter(rows["ending"]) for label, rows in trials.groupby("algorithm", sort=False)})
    roots = trials["problem"].map({name: len(known.roots) for name, known in summary.scores.references.items()})
    for label, rows in trials.assign(roots=roots).groupby("algorithm", sort=False):
        if len(blind := rows[rows["points"] > rows["combinations"]]):
            worst = blind.loc[blind["points"].idxmax()]
            found.append(
                f'"{label}" returned more points than it evaluated in {plural(len(blind), "trial")} '
                f"({worst.points:,.0f} against {worst.combinations:,} on {worst.problem}). A point near a root counts "
                "even if it was never evaluated, so its scores may say nothing about its search."
            )
        elif len(crowded := rows[(rows["roots"] > 0) & (rows["points"] > rows["roots"] + _SURPLUS)]):
            worst = crowded.loc[crowded["points"].idxmax()]
            found.append(
                f'"{label}" returned far more points than there are roots ({worst.points:,.0f} for '
                f"{plural(worst.roots, 'root')} on {worst.problem}), which flatters RR and IGD. Built-in algorithms "
                "are scored on their last population. Yielding adds points; problem.answer(points) replaces them."
            )
        if problems := _emptied(summary, label, rows):
            found.append(
                f'"{label}" returned no point in any run on {listing(problems, 5)}. Those trials are of format 1, '
                "which lost the answer of a plug-in that passed its budget. Run them again in a new folder."
            )
    return found


def _emptied(summary: Summary, label: str, rows: pd.DataFrame) -> list[str]:
    """Format 1 has no endings, so the signs must do: the whole budget spent and nothing returned, by no generator."""
    code = summary.study.solvers[label].code
    if not code or "yield" in code.source:
        return []
    budgets = rows["problem"].map(
        {cell.problem: cell.budget for cell in summary.study.cells() if cell.algorithm == label}
    )
    lost = (
        (rows["ending"].isna() & (rows["points"] == 0) & (rows["evaluations"] == budgets))
        .groupby(rows["problem"])
        .all()
    )
    return list(lost.index[lost])


def flattered(summary: Summary) -> pd.DataFrame:
    """By problem and algorithm, whether the residual test lowers RR much."""
    return summary.frame("rr") - summary.frame("rr_tested") >= _GAP - 1e-12


def tested_table(summary: Summary) -> list[Table]:
    plain, tested, differs = summary.frame("rr"), summary.frame("rr_tested"), flattered(summary).stack()
    rows: list[list[Entry]] = [
        [
            summary.problem_label(problem, "rr"),
            label,
            Number(plain.at[problem, label]),
            Number(tested.at[problem, label]),
        ]
        for problem, label in differs.index[differs]
    ]
    title = f"Where the residual test lowers RR by {_GAP:g} or more"
    return [Table("rr-residual-test", title, ["problem", "algorithm", "RR", TESTED], rows, TEST_NOTE)] * bool(rows)


def points_table(summary: Summary) -> Table:
    rows: list[list[Entry]] = [
        [problem, *(Number(value, ",.1f") for value in row)] for problem, row in summary.frame("points").iterrows()
    ]
    return Table("points", "Points returned: the mean over runs", ["problem", *summary.labels], rows)
