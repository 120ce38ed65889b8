"""What a reader must know before trusting a report's numbers. A warning casts doubt on them, and a note does not."""

from collections import defaultdict
from collections.abc import Iterator

from nesdist.analysis.report.summary import Summary
from nesdist.analysis.scoring.measures import BEST_KNOWN
from nesdist.analysis.scoring.scores import Scores, untimed
from nesdist.analysis.scoring.study import Shortfall, Study
from nesdist.results.failures import Failure
from nesdist.support.sequences import distinct
from nesdist.support.types import Floats
from nesdist.support.words import listing, plural

_ABOUT_REFERENCES = {
    "proved": "No roots are listed, so RR and SR are against a list that is proved complete",
    "best known": f"No roots are listed, so RR and SR are {BEST_KNOWN} roots, verified from all trials",
    "continuum": "The roots form a continuum, so there is no RR or SR",
    "none": "No root is known, so there is no RR or SR",
}


def warnings(study: Study, scores: Scores) -> list[str]:
    shortfalls, failures = study.gaps()
    return [
        *_unlisted_roots(scores),
        *_scored_failures(failures, scores),
        *_missing_trials(study, shortfalls),
        *_overspent_imports(study, scores),
        *_damaged_files(study),
        *_unequal_budgets(study),
        *_stale_trials(study),
    ]


def _unlisted_roots(scores: Scores) -> Iterator[str]:
    for name, reference in scores.references.items():
        if len(reference.unlisted):
            points = listing([_written_point(root) for root in reference.unlisted], 3)
            yield (
                f"{name}: trials found {plural(len(reference.unlisted), 'true root')} that its list lacks: {points}. "
                "RR and SR count the listed roots only. Add the missing ones to the problem file."
            )


def _written_point(x: Floats) -> str:
    return f"({', '.join(f'{value:.9g}' for value in x)})"


def _scored_failures(failures: list[Failure], scores: Scores) -> Iterator[str]:
    causes = defaultdict(list)
    for failure in failures:
        if failure.is_scored:
            causes[failure.algorithm].append(failure.cause)
    runs = scores.trials["algorithm"].value_counts()
    for label, found in causes.items():
        yield (
            f'"{label}" failed by its own error, crash or timeout in {len(found):,} of {plural(runs[label], "run")}. '
            f"Each scores what it had answered, or nothing. The first cause: {found[0].rstrip('.')}."
        )


def _missing_trials(study: Study, gaps: list[Shortfall]) -> Iterator[str]:
    shortfalls = [gap for gap in gaps if gap.missing or gap.failed > gap.scored]
    imported = [gap for gap in shortfalls if gap.algorithm in study.imported]
    if imported:
        cases = [f"{gap.missing:,} of {gap.algorithm} on {gap.problem}" for gap in imported]
        yield (
            f"Some imported runs are missing: {listing(cases, 3)}. If they found nothing, the numbers are too good: "
            "give each a row with no coordinates, and import again."
        )
    own = [gap for gap in shortfalls if gap.algorithm not in study.imported]
    if own:
        missing = sum(gap.missing for gap in own)
        failed = sum(gap.failed - gap.scored for gap in own)
        pairs = listing([f"{gap.algorithm} on {gap.problem}" for gap in own], 3)
        yield (
            f"The sweep is unfinished: {plural(missing, 'trial')} missing and {failed:,} failed ({pairs}). "
            "The numbers leave those out, but a verdict must hold even if the failed ones were the worst of runs. "
            "`nesdist rerun` completes it."
        )


def _overspent_imports(study: Study, scores: Scores) -> Iterator[str]:
    trials = scores.trials[scores.trials["algorithm"].isin(study.imported)]
    most = trials.groupby(["problem", "algorithm"])["evaluations"].max()
    cells = [cell for cell in study.cells() if most.get((cell.problem, cell.algorithm), 0) > cell.budget]
    if cells:
        pairs = listing([f"{cell.algorithm} on {cell.problem}" for cell in cells], 3)
        yield f"Some imported runs took more evaluations than the budget, which is not fair: {pairs}."


def _stale_trials(study: Study) -> list[str]:
    return distinct(doubt[0].upper() + doubt[1:] for held in study.all_holdings() for doubt in held.doubts)


def _damaged_files(study: Study) -> Iterator[str]:
    if study.damaged:
        yield f"Damaged and not read: {listing(study.damaged, 3)}."


def _unequal_budgets(study: Study) -> Iterator[str]:
    budgets = defaultdict(set)
    for cell in study.cells():
        budgets[cell.problem].add(cell.budget)
    problems = [name for name, values in budgets.items() if len(values) > 1]
    if problems:
        assumed = " An import's budget is the standard one unless --budget stated another." if study.imported else ""
        yield f"The algorithms had different budgets on {listing(problems)}, so the comparison is not fair.{assumed}"


def budgets_unlike_published(summary: Summary) -> Iterator[str]:
    published = {name for values in summary.published.values.values() for name in values.index}
    cases = []
    for cell in summary.study.cells():
        standard = summary.study.problems[cell.problem].budget
        if cell.problem in published and cell.budget != standard:
            cases.append(f"{cell.problem} ({cell.budget:,} against {standard:,})")
    if cases:
        yield (
            f"The budget here is not the problem's standard one on {listing(distinct(cases), 3)}. "
            "Unless the published columns had this budget too, the comparison with them is not fair."
        )


def silent_by_budget(summary: Summary, budget: int | None) -> Iterator[str]:
    most = summary.scores.trials.groupby("algorithm", sort=False)["points"].max()
    if budget and (silent := list(most.index[most == 0])):
        yield (
            f"No run of {listing(silent)} is known to have answered within {budget:,} evaluations, so each scores as "
            "finding nothing. If a solver gives its points only as it ends, run it with that budget instead."
        )


def budget_notes(budget: int | None) -> list[str]:
    if not budget:
        return []
    return [
        f"Each run is scored on what it had answered within {budget:,} evaluations, which for a population is its last "
        "checkpoint by then. A method that plans for its budget would have run differently, had it been given that one."
    ]


def notes(summary: Summary) -> list[str]:
    study = summary.study
    found = []
    for kind, text in _ABOUT_REFERENCES.items():
        problems = [name for name, reference in summary.scores.references.items() if reference.kind == kind]
        if problems:
            found.append(f"{text}: {listing(problems)}.")
    if unproved := [name for name, problem in study.problems.items() if problem.table.get("proved") is False]:
        found.append(f"The list of roots is not proved complete: {listing(unproved)}.")
    unreduced = distinct(cell.problem for cell in study.cells() if cell.reduction == [])
    if unreduced:
        found.append(f"No reduction scheme was found, so vr-X ran as X: {listing(unreduced)}.")
    for label in study.solvers:
        if len(study.versions(label)) > 1:
            found.append(f"Several releases made the trials of {label}: version {written_versions(study, label)}.")
    if study.imported:
        found.append(f"Imported, and scored as ours are, but with evaluations unverified: {listing(study.imported)}.")
    if labels := untimed(study, summary.scores):
        found.append(
            "There are no curves or expected evaluations for an algorithm that gives its points only as a run ends, "
            f"since it is not known when it found them: {listing(labels)}."
        )
    approximate = [label for label, solver in study.solvers.items() if solver.fidelity == "approximate"]
    if approximate:
        found.append(f"Approximate, since they fill gaps in their sources or depart from them: {listing(approximate)}.")
    return found


def written_versions(study: Study, label: str) -> str:
    versions = study.versions(label)
    if len(versions) <= 1:
        return "".join(versions)
    return "; ".join(f"{version} on {listing(problems, 100)}" for version, problems in versions.items())
