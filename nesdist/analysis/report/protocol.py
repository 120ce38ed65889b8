"""The section that says how a report's numbers came about."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from nesdist.analysis.report.caveats import written_versions
from nesdist.analysis.report.document import Section
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Number, Rows, Table
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.scoring.study import Shortfall, Study
from nesdist.problems.builtin import as_ranges
from nesdist.results.failures import Failure
from nesdist.results.manifest import IMPORTED, Manifest
from nesdist.support.sequences import distinct
from nesdist.support.words import listing, plural

_COUNT = ",.0f"


def protocol_section(summary: Summary, tolerances: Tolerances) -> Section:
    shortfalls, failures = summary.study.gaps()
    always = [_facts(summary, tolerances), algorithms_table(summary.study), _costs(summary)]
    if_any = [_nodes(summary.study), _unfinished(shortfalls), _failures(failures)]
    return Section("Protocol", [*always, *(table for table in if_any if table.rows)])


def _facts(summary: Summary, tolerances: Tolerances) -> Table:
    jobs = summary.study.manifests

    endings = summary.scores.trials["ending"]
    failed = int((endings == "failed").sum())
    rows: Rows = [
        ["Finished trials", f"{len(endings) - failed:,}"],
        ["Runs and seed", written_runs(summary.study)],
        *_budget_rows(summary.study),
        ["A root is found by", finding_rule(tolerances)],
    ]
    if tolerances.budget:
        rows.append(["Answers are scored up to", f"{tolerances.budget:,} evaluations, though runs may have had more"])
    if summary.study.tuned_on:
        rows.append(["Settings were chosen on", listing(as_ranges(summary.study.tuned_on), 100)])
    if failed:
        rows.insert(1, ["Failed trials, scored on what they had answered", f"{failed:,}"])
    versions = defaultdict(list)
    for environment in (environment for job in jobs for environment in job.environments):
        for name, version in environment.items():
            versions[name].append(version)
    rows += [[name, "; ".join(distinct(found))] for name, found in versions.items()]
    return Table("protocol", "Protocol and versions", ["item", "value"], rows)


def _budget_rows(study: Study) -> Rows:
    ours = study.without_imports()
    rows: Rows = [["Budget of a run", written_budgets(ours)]] if ours.solvers else []
    return rows + [[f"Budget of {label}", imported_budget(study, label)] for label in study.imported]


def imported_budget(study: Study, label: str, most_named: int = 15) -> str:
    """Says what is known of an import's budget. One that is each problem's standard may only have been assumed."""
    own = study.of_algorithms([label])
    if all(cell.budget == own.problems[cell.problem].budget for cell in own.cells()):
        return "Their budget is assumed to have been each problem's standard one"
    return f"Their budget is stated to have been {written_budgets(own, most_named)}"


def finding_rule(tolerances: Tolerances) -> str:
    rule = f"a returned point within {tolerances.radius:g}"
    if tolerances.max_residual is not None:
        rule += f", with squared residuals below {tolerances.max_residual:g}"
    return rule


def written_budgets(study: Study, most_named: int = 15) -> str:
    problems = defaultdict(list)
    for cell in study.cells():
        problems[cell.budget].append(cell.problem)
    if len(problems) == 1:
        return f"{next(iter(problems)):,} evaluations"
    names = {budget: listing(as_ranges(distinct(problems[budget])), most_named) for budget in sorted(problems)}
    return "; ".join(f"{budget:,} evaluations on {own}" for budget, own in names.items())


def written_runs(study: Study) -> str:
    return "; ".join(distinct(map(_runs_and_seed, study.manifests)))


def _runs_and_seed(job: Manifest) -> str:
    origin = IMPORTED if job.is_imported else f"seed {job.seed}"
    return f"{plural(job.runs, 'run')}, {origin}"


def algorithms_table(study: Study) -> Table:
    rows: Rows = []
    for label, solver in study.solvers.items():
        version = written_versions(study, label)
        code = solver.code
        if code and code.content != code.version:
            version += " (kept after an edit)"
        settings = _written_settings(solver.defaults | solver.settings)
        rows.append([label, solver.name, solver.fidelity, version, settings])
        for cell in study.cells():
            if cell.algorithm == label and cell.settings != solver.settings:
                changes = {name: value for name, value in cell.settings.items() if value != solver.settings.get(name)}
                rows.append([f"{label} on {cell.problem}", "", "", "", _written_settings(changes)])
    return Table("algorithms", "Algorithms", ["label", "method", "fidelity", "version", "settings"], rows)


def _written_settings(settings: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())


def _costs(summary: Summary) -> Table:
    columns = ["evaluations", "combinations", "seconds"]
    totals = summary.scores.trials.groupby("algorithm")[columns].sum(min_count=1).reindex(list(summary.study.solvers))
    rows: Rows = [
        [label, Number(evaluations, _COUNT), Number(combinations, _COUNT), Number(seconds, ",.1f")]
        for label, (evaluations, combinations, seconds) in totals.iterrows()
    ]
    note = "The budget counts evaluations. Under a reduction, each tries one or more combinations of values."
    if summary.study.imported:
        note += " The evaluations of imported runs are as their file states them, and unverified."
    return Table("costs", "Total cost", ["algorithm", *columns], rows, note)


def _nodes(study: Study) -> Table:
    kinds: dict[tuple[tuple[str, str], ...], list[str]] = defaultdict(list)
    for job in study.manifests:
        for node, indices in job.nodes.items():
            for index in indices:
                kinds[tuple(job.environments[index].items())].append(node)
    names = distinct(name for kind in kinds for name, _ in kind)
    rows: Rows = [[listing(nodes, 8), *(dict(kind).get(name, "") for name in names)] for kind, nodes in kinds.items()]
    return Table("nodes", "Where trials ran", ["nodes", *names], rows)


def _unfinished(shortfalls: list[Shortfall]) -> Table:
    rows: Rows = [
        [gap.problem, gap.algorithm, Number(gap.done, _COUNT), Number(gap.failed, _COUNT), Number(gap.missing, _COUNT)]
        for gap in shortfalls
    ]
    return Table("unfinished", "Unfinished", ["problem", "algorithm", "done", "failed", "missing"], rows)


def _failures(failures: list[Failure]) -> Table:
    counts = Counter((failure.problem, failure.algorithm, failure.cause) for failure in failures)
    rows: Rows = [[*kind, Number(count, _COUNT)] for kind, count in counts.items()]
    return Table("failures", "Failures", ["problem", "algorithm", "cause", "trials"], rows)
