"""`report` and `compare`."""

import json
import logging
import math
from argparse import Namespace
from pathlib import Path

from nesdist._errors import InputError, real_number
from nesdist._words import listing
from nesdist.analysis.foreign.table import read_table
from nesdist.analysis.report.rank_tables import friedman_table, wilcoxon_table
from nesdist.analysis.report.tables import Table
from nesdist.analysis.statistics.ranks import Comparison, compare
from nesdist.analysis.statistics.verdict import verdict

_MARK = ".nesdist-comparison"


def report_command(options: Namespace) -> int:
    from nesdist.analysis.report.assemble import Options, write_report
    from nesdist.analysis.scoring.scores import Tolerances
    from nesdist.results.folder import ResultFolder

    limit = (
        None if options.max_residual is None else real_number("--max-residual", options.max_residual, 1e-300, math.inf)
    )
    tolerances = Tolerances(real_number("--radius", options.radius, 1e-100, math.inf), limit)
    chosen = Options(options.control, options.measure, tolerances, options.problems, options.algorithms)
    print(write_report([ResultFolder(folder) for folder in options.folders], chosen).text)
    return 0


def compare_command(options: Namespace) -> int:
    table = read_table(Path(options.table), options.encoding, options.decimal)
    comparison = compare(table, options.lower_is_better, options.control)
    measure = f"value ({'lower' if options.lower_is_better else 'higher'} is better)"
    sentences = verdict(comparison, measure, table.dropna().mean().to_dict())
    tables = [friedman_table(comparison, "ranks", measure), wilcoxon_table(comparison, "ranks", measure)]
    log = logging.getLogger("nesdist")
    if options.out:
        _write(options, comparison, measure, sentences, tables)
    if options.json:
        if comparison.left_out:
            log.warning(f"Left out for gaps, where they occur: {listing(comparison.left_out)}.")
        print(json.dumps(_as_json(comparison), indent=1))
    else:
        print(
            "\n".join(sentences),
            *(f"{t.title}\n{t.to_text()}\n{t.note}" for t in tables),
            sep="\n\n",
            flush=True,
        )
    if options.out:
        log.info(f"Diagram and tables: {options.out}/index.html")
    elif not options.json:
        log.info("\n--out DIR writes the critical-difference diagram, and these tables for LaTeX.")
    return 0


def _write(options: Namespace, comparison: Comparison, measure: str, sentences: list[str], tables: list[Table]) -> None:
    from nesdist.analysis.report.document import Document, Section
    from nesdist.analysis.report.sections import rank_diagram
    from nesdist.results.storage import Storage

    storage = Storage(options.out)
    if (names := storage.names()) and _MARK not in names:
        raise InputError(f"{storage}: this folder is not empty and does not hold a comparison. Choose another.")
    storage.write(_MARK, b"")
    section = Section("Ranks", [*rank_diagram(comparison, measure), *tables])
    Document(f"nesdist: {Path(options.table).name}", [], sentences, [section]).write(storage)


def _as_json(comparison: Comparison) -> dict[str, object]:
    return {
        "control": comparison.control,
        "ranks": {name: None if math.isnan(rank) else rank for name, rank in comparison.ranks.items()},
        "left_out": comparison.left_out,
        "friedman": comparison.friedman._asdict(),
        "post_hoc": {name: dict(zip(("z", "p", "p_adjusted"), test)) for name, test in comparison.post_hoc.items()},
        "wilcoxon": {name: test._asdict() for name, test in comparison.wilcoxon.items()},
    }
