"""The tables of a comparison, shared by `report` and `compare`."""

from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.analysis.statistics.ranks import Comparison
from nesdist.support.words import listing, plural


def friedman_table(comparison: Comparison, key: str, measure: str) -> Table:
    friedman, post_hoc = comparison.friedman, comparison.post_hoc
    header = ["algorithm", "mean rank", *(["z", "p", "Holm's p"] if post_hoc else [])]
    rows: list[list[Entry]] = []
    for name, rank in comparison.ranks.items():
        tests = post_hoc.get(name, (float("nan"),) * 3) if post_hoc else ()
        rows.append(
            [
                name,
                Number(rank),
                *(Number(value, style) for value, style in zip(tests, (".3f", ".3g", ".3g"))),
            ]
        )
    if friedman.skipped:
        note = f"Friedman's test is skipped: {friedman.skipped}."
    else:
        note = (
            f"Friedman's statistic is {friedman.statistic:.2f} on {plural(len(comparison.complete), 'problem')}, "
            f"p = {friedman.p:.3g}. The post-hoc tests are against {comparison.control}."
        )
    if comparison.left_out:
        note += f" Left out for gaps: {listing(comparison.left_out)}."
    return Table(f"{key}-friedman", f"Mean ranks by {measure}", header, rows, note)


def wilcoxon_table(comparison: Comparison, key: str, measure: str) -> Table:
    rows: list[list[Entry]] = [
        [name, *(Number(value, style) for value, style in zip(test[:5], (".1f", ".1f", ".3g", ".3g", ".0f")))]  # type: ignore[arg-type]
        for name, test in comparison.wilcoxon.items()
    ]
    note = f"R+ favours {comparison.control}. The p-values are two-sided."
    gaps = {name: test.left_out for name, test in comparison.wilcoxon.items() if test.left_out}
    if gaps:
        note += " Left out for gaps: " + "; ".join(f"{listing(gap)} against {name}" for name, gap in gaps.items()) + "."
    header = ["opponent", "R+", "R−", "p", "Holm's p", "problems"]
    return Table(
        f"{key}-wilcoxon",
        f"Wilcoxon signed-rank tests of {comparison.control}, by {measure}",
        header,
        rows,
        note,
    )
