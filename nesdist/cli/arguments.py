"""The commands and their flags."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from nesdist._version import __version__
from nesdist.support.errors import unknown
from nesdist.support.words import split_names


def numeric(text: str) -> int | float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def names(text: str) -> list[str]:
    return split_names([text])


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("nesdist", description="Compare solvers of nonlinear systems, or solve one.")
    parser.add_argument("--version", action="version", version=f"nesdist {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(module=module)
        return sub

    run = command("run", "sweeps", "Run what a folder lacks of a job, then write the report.")
    run.add_argument("job", nargs="?", metavar="JOB.toml", help="a job file; the flags below override it")
    run.add_argument("--out", metavar="DIR", help="the result folder, or s3://BUCKET/PATH (default: results/JOB)")
    run.add_argument(
        "--problems", type=names, action="extend", help="names, ranges and files, as in E1-E46,kin2,mine.toml"
    )
    run.add_argument(
        "--algorithms",
        action="append",
        help="names, plug-ins and the job's labels, as in dr-jade,vr-mones,mine.py:search",
    )
    run.add_argument("--runs", type=numeric, help="for each algorithm and problem (default: 30)")
    run.add_argument("--seed", type=numeric, help="(default: 1)")
    run.add_argument("--budget", type=numeric, help="evaluations for each trial (default: each problem's own)")
    run.add_argument("--timeout", type=numeric, metavar="SECONDS", help="kill a trial that runs longer")
    rerun = command("rerun", "sweeps", "Run the failed, missing and damaged trials of the job stored in a folder.")
    rerun.add_argument("out", metavar="DIR")
    for sub in (run, rerun):
        sub.add_argument("--workers", type=numeric, metavar="N", help="default: one for each CPU; 0 runs in-process")
        sub.add_argument("--address", help="join the Ray cluster at HOST:PORT, or `auto`")
        sub.add_argument("--wait", type=numeric, default=60, metavar="SECONDS", help="for a free CPU (default: 60)")
        sub.add_argument(
            "--keep", action="append", default=[], metavar="LABEL", help="keep its trials: the edit was harmless"
        )
        sub.add_argument("--no-report", action="store_true", help="skip the summary and the report")

    status = command("status", "status", "Count the trials that are done, failed and missing.")
    status.add_argument("out", metavar="DIR")
    status.add_argument("--check", action="store_true", help="exit with 1 unless the sweep is complete")

    report = command("report", "reports", "Score one or more folders, and write report/ under the first.")
    report.add_argument("folders", nargs="+", metavar="DIR")
    report.add_argument("--measure", help="the measure that the ranking uses (default: rr, if most problems have it)")
    report.add_argument("--radius", type=numeric, default=0.01, help="within which a root is found (default: 0.01)")
    report.add_argument("--max-residual", type=numeric, help="also demand a sum of squared residuals below this")
    report.add_argument("--problems", action="append", default=[], help="only these problems")
    report.add_argument("--algorithms", action="append", default=[], help="only these labels")
    report.add_argument("--out", metavar="DIR", help="write the report directly here")
    report.add_argument(
        "--rename",
        action="append",
        default=[],
        metavar="OLD=NEW",
        help="show an algorithm or a problem under another name",
    )
    report.add_argument(
        "--published",
        action="append",
        default=[],
        metavar="TABLE",
        help="add a paper's columns: a file, or a name such as liao2020",
    )

    compare = command("compare", "reports", "Run the rank tests on a table of results: CSV, .xlsx, Markdown or LaTeX.")
    compare.add_argument("table", metavar="TABLE", help="a file, or the name of a published table, as in liao2020_rr")
    compare.add_argument("--out", metavar="DIR", help="also write the diagram, the tables and a page here")
    _add_overrulings(compare.add_argument_group("to overrule a guess"))
    for sub in (report, compare):
        sub.add_argument("--control", metavar="NAME", help="the algorithm to test against (default: the best ranked)")
        sub.add_argument("--nemenyi", action="store_true", help="draw the diagram's bars from Nemenyi's test")

    bring = command("import", "exchange", "Make a result folder of points that were found elsewhere.")
    bring.add_argument(
        "points", metavar="POINTS.csv", help="columns: problem, algorithm, run, x1, x2, ..., and perhaps evaluations"
    )
    bring.add_argument("--out", metavar="DIR", required=True, help="the result folder")
    bring.add_argument("--problems", type=names, action="extend", default=[], help="the files of your own problems")
    bring.add_argument(
        "--budget", type=numeric, help="the evaluations that a run was allowed (default: each problem's own)"
    )
    for sub in (compare, bring):
        sub.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
        sub.add_argument("--encoding", help="the file's code page, if it is not Unicode or Windows-1252")
        sub.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")

    export = command("export", "exchange", "Write problems as functions for MATLAB and Octave.")
    export.add_argument("--problems", type=names, action="extend", required=True, help="names, ranges and files")
    export.add_argument("--matlab", metavar="DIR", required=True, help="the folder for the .m files")

    solve = command("solve", "solving", "Find the roots of one system.")
    solve.add_argument("system", nargs="+", metavar="EQUATION", help="equations, a problem file or a built-in name")
    solve.add_argument(
        "--box",
        action="append",
        help="-2:2 for all variables, 0:1,-2:2 in order, or x=0:1,y=0:inf (default: no bounds)",
    )
    solve.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="a value for a name in the equations"
    )
    solve.add_argument(
        "--tolerance", type=numeric, help="also accept least-squares solutions with residuals below this"
    )
    solve.add_argument(
        "--on-error", choices=["raise", "undefined"], default="raise", help="when a problem's function raises"
    )
    solve.add_argument(
        "--budget", type=numeric, help="evaluations (default: while roots keep appearing, to 10 million)"
    )
    solve.add_argument(
        "--prove", type=numeric, metavar="SECONDS", help="to spend on a proof; 0 for none (default: a short attempt)"
    )
    solve.add_argument("--seed", type=numeric, default=1, help="(default: 1)")
    solve.add_argument("--algorithm", default="scout", help="(default: scout)")
    solve.add_argument("--plot", metavar="FILE", help="draw a system of one or two variables: .png, .svg or .pdf")
    for sub in (status, compare, solve):
        sub.add_argument("--json", action="store_true")

    reduce = command("reduce", "catalogue", "Show the reduction that vr- algorithms use on a problem.")
    reduce.add_argument("problem", metavar="PROBLEM")
    command("list", "catalogue", "List what is built in.").add_argument("kind", choices=["problems", "algorithms"])

    if not arguments or arguments[0].startswith("-"):
        return parser.parse_args(arguments or ["--help"])
    name, *rest = arguments
    if name not in commands.choices:
        raise unknown("command", name, commands.choices)
    if name == "solve":
        rest = [f" {argument}" if _is_negated(argument) else argument for argument in rest]
    sub = commands.choices[name]
    options, extra = sub.parse_known_intermixed_args(rest, argparse.Namespace(command=name))
    if extra and extra[0].startswith("-"):
        raise unknown("flag", extra[0].partition("=")[0], re.findall(r"--[a-z-]+", sub.format_usage()))
    if extra:
        sub.error(f'unexpected "{extra[0]}". Lists take commas and no spaces, as in E1,E2.')
    return options


def _add_overrulings(flags: Any) -> None:
    direction = flags.add_mutually_exclusive_group()
    direction.add_argument("--lower-is-better", action="store_true", default=None)
    direction.add_argument("--higher-is-better", action="store_false", dest="lower_is_better", default=None)
    flags.add_argument("--rows", choices=["problems", "algorithms", "runs"], help="what each row stands for")
    flags.add_argument("--problem-column", metavar="HEADING", help="the column that names the problems, or `none`")
    flags.add_argument(
        "--algorithm-column", metavar="HEADING", help="the one that names the algorithms of a long table"
    )
    flags.add_argument("--measure", metavar="NAME", help="which of several measures or statistics to compare")
    flags.add_argument("--keep", action="append", default=[], metavar="NAME", help="this row or column holds results")
    flags.add_argument("--drop", action="append", default=[], metavar="NAME", help="leave out this row or column")
    flags.add_argument("--exact", action="store_true", help="the numbers are exact, however few their digits")


def _is_negated(argument: str) -> bool:
    """Such as -x^2+y or -2:2, which argparse would take for a flag unless a space comes first."""
    return argument.startswith("-") and not argument.startswith("--") and argument != "-h"
