"""What a report says about how its numbers came about, and what a reader must know before trusting them."""

from collections import Counter, defaultdict

from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.analysis.scoring.measures import BEST_KNOWN
from nesdist.analysis.scoring.scores import Scores, Tolerances
from nesdist.analysis.scoring.study import Study
from nesdist.results.manifest import IMPORTED
from nesdist.support.words import listing, plural


def warnings(study: Study, scores: Scores) -> list[str]:
    found = []
    for name, reference in scores.references.items():
        if len(reference.unlisted):
            points = listing([f"({', '.join(f'{v:.9g}' for v in root)})" for root in reference.unlisted], 3)
            found.append(
                f"{name}: trials found {plural(len(reference.unlisted), 'true root')} that its list lacks: {points}. "
                "RR and SR count the listed roots only. Add the missing ones to the problem file."
            )
    gaps = study.gaps()[0]
    if absent := [
        f"{gap.missing:,} of {gap.algorithm} on {gap.problem}" for gap in gaps if gap.algorithm in study.imported
    ]:
        found.append(
            f"Some imported runs are missing: {listing(absent, 3)}. If they found nothing, the numbers are too good: "
            "give each a row with no coordinates, and import again."
        )
    if shortfalls := [gap for gap in gaps if gap.algorithm not in study.imported]:
        failed, missing = sum(gap.failed for gap in shortfalls), sum(gap.missing for gap in shortfalls)
        pairs = listing([f"{gap.algorithm} on {gap.problem}" for gap in shortfalls], 3)
        found.append(
            f"The sweep is unfinished: {plural(missing, 'trial')} missing and {failed:,} failed ({pairs}). "
            "The numbers rest on the finished trials alone. `nesdist rerun` completes it."
        )
    trials = scores.trials[scores.trials["algorithm"].isin(study.imported)]
    most = trials.groupby(["problem", "algorithm"])["evaluations"].max()
    if over := [
        f"{c.algorithm} on {c.problem}" for c in study.cells() if most.get((c.problem, c.algorithm), 0) > c.budget
    ]:
        found.append(
            f"Some imported runs took more evaluations than the budget, which is not fair: {listing(over, 3)}."
        )
    if study.damaged:
        found.append(f"Damaged and not read: {listing(study.damaged, 3)}.")
    budgets = defaultdict(set)
    for cell in study.cells():
        budgets[cell.problem].add(cell.budget)
    if unequal := [name for name, values in budgets.items() if len(values) > 1]:
        found.append(
            f"The algorithms had different budgets on {listing(unequal)}, so the comparison there is not fair."
        )
    return found


def notes(summary: Summary) -> list[str]:
    references, found = summary.scores.references, []
    for kind, text in (
        ("proved", "No roots are listed, so RR and SR are against a list that is proved complete"),
        ("best known", f"No roots are listed, so RR and SR are {BEST_KNOWN} roots, verified from all trials"),
        ("continuum", "The roots form a continuum, so there is no RR or SR"),
        ("none", "No root is known, so there is no RR or SR"),
    ):
        if names := [name for name, reference in references.items() if reference.kind == kind]:
            found.append(f"{text}: {listing(names)}.")
    if unreduced := list(dict.fromkeys(cell.problem for cell in summary.study.cells() if cell.reduction == [])):
        found.append(f"No reduction scheme was found, so vr-X ran as X: {listing(unreduced)}.")
    for label in summary.study.solvers:
        if len(summary.study.versions(label)) > 1:
            found.append(f"Several releases made the trials of {label}: version {_versions(summary.study, label)}.")
    if imported := summary.study.imported:
        found.append(f"Imported, and scored as ours are, but with evaluations unverified: {listing(imported)}.")
    if approximate := [label for label, solver in summary.study.solvers.items() if solver.fidelity == "approximate"]:
        found.append(f"Approximate, since their sources give only some settings: {listing(approximate)}.")
    return found


def protocol_tables(summary: Summary, tolerances: Tolerances) -> list[Table]:
    study, trials = summary.study, summary.scores.trials
    limit = "" if tolerances.max_residual is None else f", with squared residuals below {tolerances.max_residual:g}"
    facts: list[list[Entry]] = [
        ["Finished trials", f"{len(trials):,}"],
        [
            "Runs and seed",
            "; ".join(
                dict.fromkeys(
                    f"{job.runs} runs, " + (IMPORTED if job.is_imported else f"seed {job.seed}")
                    for job in study.manifests
                )
            ),
        ],
        ["A root is found by", f"a returned point within {tolerances.radius:g}{limit}"],
    ]
    environments = [environment for job in study.manifests for environment in job.environments]
    for name in dict.fromkeys(name for environment in environments for name in environment):
        facts.append([name, "; ".join(dict.fromkeys(e[name] for e in environments if name in e))])

    totals = (
        trials.groupby("algorithm")[["evaluations", "combinations", "seconds"]]
        .sum(min_count=1)
        .reindex(list(study.solvers))
    )
    costs: list[list[Entry]] = [
        [
            label,
            Number(row["evaluations"], ",.0f"),
            Number(row["combinations"], ",.0f"),
            Number(row["seconds"], ",.1f"),
        ]
        for label, row in totals.iterrows()
    ]
    note = "The budget counts evaluations. Under a reduction, each tries one or more combinations of values."
    note += " The evaluations of imported runs are as their file states them, and unverified." * bool(study.imported)
    tables = [
        Table("protocol", "Protocol and versions", ["item", "value"], facts),
        Table(
            "algorithms",
            "Algorithms",
            ["label", "method", "fidelity", "version", "settings"],
            _settings(summary),
        ),
        Table("costs", "Total cost", ["algorithm", "evaluations", "combinations", "seconds"], costs, note),
    ]
    tables += _nodes(study)
    shortfalls, failures = study.gaps()
    if shortfalls:
        rows: list[list[Entry]] = [
            [gap.problem, gap.algorithm, *(Number(count, ",.0f") for count in gap[2:])] for gap in shortfalls
        ]
        tables.append(Table("unfinished", "Unfinished", ["problem", "algorithm", "done", "failed", "missing"], rows))
    if failures:
        causes = Counter((failure.problem, failure.algorithm, failure.cause) for failure in failures)
        rows = [[*cause, Number(count, ",.0f")] for cause, count in causes.items()]
        tables.append(Table("failures", "Failures", ["problem", "algorithm", "cause", "trials"], rows))
    return tables


def _versions(study: Study, label: str) -> str:
    versions = study.versions(label)
    return "; ".join(v + f" on {listing(problems, 100)}" * (len(versions) > 1) for v, problems in versions.items())


def _nodes(study: Study) -> list[Table]:
    """A row for each kind of machine and software on which trials ran."""
    kinds: dict[tuple[tuple[str, str], ...], list[str]] = defaultdict(list)
    for job in study.manifests:
        for node, indices in job.nodes.items():
            for index in indices:
                kinds[tuple(job.environments[index].items())].append(node)
    names = list(dict.fromkeys(name for kind in kinds for name, _ in kind))
    rows: list[list[Entry]] = [
        [listing(nodes, 8), *(dict(kind).get(name, "") for name in names)] for kind, nodes in kinds.items()
    ]
    return [Table("nodes", "Where trials ran", ["nodes", *names], rows)] * bool(rows)


def _settings(summary: Summary) -> list[list[Entry]]:
    def written(settings: dict[str, object]) -> str:
        return ", ".join(f"{name} = {value}" for name, value in settings.items())

    rows: list[list[Entry]] = []
    for label, solver in summary.study.solvers.items():
        kept = " (kept after an edit)" if (code := solver.code) and code.content != code.version else ""
        rows.append(
            [label, solver.name, solver.fidelity, _versions(summary.study, label) + kept, written(solver.settings)]
        )
        for cell in summary.study.cells():
            if cell.algorithm == label and cell.settings != solver.settings:
                changes = {name: value for name, value in cell.settings.items() if value != solver.settings.get(name)}
                rows.append([f"{label} on {cell.problem}", "", "", "", written(changes)])
    return rows
