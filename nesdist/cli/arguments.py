"""The commands and their flags."""

import argparse
import re
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any

from nesdist._version import __version__
from nesdist.support.errors import unknown
from nesdist.support.words import split_names

_LISTS = ("--problems", "--algorithms", "--tuned-on", "--by", "--snapshots", "--keep", "--drop")
_TUNED_ON = "the problems on which settings were chosen; the verdict is from the others"


def numeric(text: str) -> int | float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def names(text: str) -> list[str]:
    return split_names([text])


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Parses the arguments. The result has the `command`, and the `module` of this package that handles it."""
    parser, commands = parsers()
    if not arguments or arguments[0].startswith("-"):
        return parser.parse_args(arguments or ["--help"])
    name, *rest = arguments
    if name not in commands:
        raise unknown("command", name, commands)
    return _parse_command(commands[name], name, rest)


def parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    parser = ArgumentParser("nesdist", description="Compare solvers of nonlinear systems, or solve one.")
    parser.add_argument("--version", action="version", version=f"nesdist {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module, add_flags, summary in _COMMANDS:
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(module=module)
        add_flags(command)
    return parser, commands.choices


def _parse_command(command: ArgumentParser, name: str, arguments: list[str]) -> argparse.Namespace:
    if name == "solve":
        arguments = [f" {argument}" if _is_negated(argument) else argument for argument in arguments]
    options, extra = command.parse_known_intermixed_args(arguments, argparse.Namespace(command=name))
    if extra and extra[0].startswith("-"):
        raise unknown("flag", extra[0].partition("=")[0], re.findall(r"--[a-z-]+", command.format_usage()))
    if extra:
        follows_list = any(argument.startswith(_LISTS) for argument in arguments)
        command.error(f'unexpected "{extra[0]}".{" Lists take commas and no spaces, as in E1,E2." * follows_list}')
    return options


def _is_negated(argument: str) -> bool:
    """Whether an argument starts with a minus sign and is no flag, as -x^2+y and -2:2."""
    return argument.startswith("-") and not argument.startswith("--") and argument != "-h"


def _run(command: ArgumentParser) -> None:
    add = command.add_argument
    add("job", nargs="?", metavar="JOB.toml", help="a job file; the flags below override it")
    add("--out", metavar="DIR", help="the result folder, or s3://BUCKET/PATH (default: results/JOB)")
    add("--problems", type=names, action="extend", help="names, ranges and files, as in E1-E46,kin2,mine.toml")
    add(
        "--algorithms",
        action="append",
        help="names, plug-ins and the job's labels, as in dr-jade,vr-mones,mine.py:search",
    )
    add("--runs", type=numeric, help="for each algorithm and problem (default: 30)")
    add("--seed", type=numeric, help="from which each trial's seed is made (default: 1)")
    add("--budget", type=numeric, help="evaluations for each trial (default: each problem's own)")
    add("--timeout", type=numeric, metavar="SECONDS", help="kill a trial that runs longer")
    add("--control", metavar="LABEL", help="the algorithm that its reports test the others against")
    add("--tuned-on", action="append", metavar="PROBLEMS", help=_TUNED_ON)
    _sweep_flags(command)


def _rerun(command: ArgumentParser) -> None:
    command.add_argument("out", metavar="DIR", help="the result folder")
    _sweep_flags(command)


def _placement_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--workers", type=numeric, metavar="N", help="default: one for each CPU; 0 runs in-process")
    add("--address", help="join the Ray cluster at HOST:PORT, or `auto`")
    add("--wait", type=numeric, metavar="SECONDS", help="for the first worker (default: 60 on a cluster, else 300)")


def _sweep_flags(command: ArgumentParser) -> None:
    _placement_flags(command)
    add = command.add_argument
    add("--part", metavar="I/N", help="run only share I of N, as in a job array; it writes no report")
    add("--keep", **_repeatable(), metavar="LABEL", help="keep its trials: the edit was harmless")
    add("--no-report", action="store_true", help="skip the summary and the report")


def _status(command: ArgumentParser) -> None:
    add = command.add_argument
    add("out", metavar="DIR", help="the result folder")
    add("--check", action="store_true", help="exit with 1 unless the sweep is complete")
    _json_flag(command)


def _report(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folders", nargs="+", metavar="DIR", help="result folders")
    add("--measure", help="the measure that the ranking uses, or seconds (default: rr, if most problems have it)")
    add("--radius", type=numeric, default=0.01, help="within which a root is found (default: 0.01)")
    add("--max-residual", type=numeric, help="also demand a sum of squared residuals below this")
    add("--problems", **_repeatable(), help="only these problems")
    add("--algorithms", **_repeatable(), help="only these labels")
    add("--budget", type=numeric, metavar="N", help="score what each trial had answered by N evaluations")
    add("--tuned-on", **_repeatable(), metavar="PROBLEMS", help=_TUNED_ON)
    add("--by", **_repeatable(), metavar="FEATURE", help="also rank within groups of problems: variables or roots")
    add("--snapshots", **_repeatable(), metavar="LABEL", help="draw this algorithm's population as its first run went")
    add("--out", metavar="DIR", help="write the report directly here")
    add("--rename", **_repeatable(), metavar="OLD=NEW", help="show an algorithm or a problem under another name")
    add(
        "--published",
        **_repeatable(),
        metavar="TABLE",
        help="add a paper's columns: a file, or a name such as liao2020",
    )
    _test_flags(command)


def _bundle(command: ArgumentParser) -> None:
    add = command.add_argument
    add("folder", metavar="DIR", help="the result folder; its last report gives the options")
    add("--out", metavar="FILE.zip", required=True, help="the file to write")
    add("--anonymous", action="store_true", help="leave out paths, and the names of users and hosts")


def _verify(command: ArgumentParser) -> None:
    add = command.add_argument
    add("study", metavar="DIR_OR_ZIP", help="a result folder, a bundle, or a bundle that you have opened")
    add("--problems", **_repeatable(), help="only these problems")
    add("--algorithms", **_repeatable(), help="only these labels")
    add("--runs", type=numeric, metavar="N", help="only the first N runs")
    _placement_flags(command)


def _compare(command: ArgumentParser) -> None:
    command.add_argument("table", metavar="TABLE", help="a file, or the name of a published table, as in liao2020_rr")
    command.add_argument("--out", metavar="DIR", help="also write the diagram, the tables and a page here")

    guesses = command.add_argument_group("to overrule a guess")
    direction = guesses.add_mutually_exclusive_group()
    direction.add_argument("--lower-is-better", action="store_true", default=None, help="as for an error or a time")
    direction.add_argument(
        "--higher-is-better", action="store_false", dest="lower_is_better", default=None, help="as for RR"
    )
    add = guesses.add_argument
    add("--rows", choices=["problems", "algorithms", "runs"], help="what each row stands for")
    add("--problem-column", metavar="HEADING", help="the column that names the problems, or `none`")
    add("--algorithm-column", metavar="HEADING", help="the one that names the algorithms of a long table")
    add("--measure", metavar="NAME", help="which of several measures or statistics to compare")
    add("--keep", **_repeatable(), metavar="NAME", help="this row or column holds results")
    add("--drop", **_repeatable(), metavar="NAME", help="leave out this row or column")
    add("--exact", action="store_true", help="the numbers are exact, however few their digits")

    _test_flags(command)
    _file_flags(command)
    _json_flag(command)


def _json_flag(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print the result as JSON")


def _test_flags(command: ArgumentParser) -> None:
    command.add_argument("--control", metavar="NAME", help="the algorithm to test against (default: the best ranked)")
    command.add_argument("--nemenyi", action="store_true", help="draw the diagram's bars from Nemenyi's test")


def _file_flags(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", help="the file's code page, if it is not Unicode or Windows-1252")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if it is ambiguous")


def _import(command: ArgumentParser) -> None:
    add = command.add_argument
    add(
        "points",
        nargs="+",
        metavar="POINTS.csv",
        help="columns: problem, algorithm, run, x1, x2, ..., and perhaps evaluations",
    )
    add("--out", metavar="DIR", required=True, help="the result folder")
    add("--problems", type=names, action="extend", default=[], help="the files of your own problems")
    add("--budget", type=numeric, help="the evaluations that a run was allowed (default: each problem's own)")
    _file_flags(command)


def _export(command: ArgumentParser) -> None:
    command.add_argument("--problems", type=names, action="extend", required=True, help="names, ranges and files")
    command.add_argument("--matlab", metavar="DIR", help="a folder for functions in MATLAB's language")
    command.add_argument("--toml", metavar="DIR", help="a folder for problem files, with their roots")


def _solve(command: ArgumentParser) -> None:
    add = command.add_argument
    add("system", nargs="+", metavar="EQUATION", help="the lines of a model, a file of them, a problem file or a name")
    add(
        "--box",
        action="append",
        help="-2:2 for all variables, 0:1,-2:2 in order, or x=0:1,y=0:inf (default: no bounds)",
    )
    add("--set", **_repeatable(), metavar="NAME=VALUE", help="a value for a name in the equations")
    add("--tolerance", type=numeric, help="also accept least-squares solutions with residuals below this")
    add("--on-error", choices=["raise", "undefined"], default="raise", help="when a problem's function raises")
    add("--trace", action="store_true", help="read the formula of a problem's function, and solve and prove that")
    add("--budget", type=numeric, help="evaluations (default: while roots keep appearing, to 10 million)")
    add("--prove", type=numeric, metavar="SECONDS", help="to spend on a proof; 0 for none (default: a short attempt)")
    add("--guess", metavar="POINT", help="where to look first: x=1,y=0, or a .csv file with a point in each row")
    add("--seed", type=numeric, default=1, help="for the sampler's random starts (default: 1)")
    add("--algorithm", default="scout", help="the sampler (default: scout)")
    add("--scan", metavar="NAME=FIRST:LAST:COUNT", help="solve at each value of a parameter, as in a=0:5:200")
    add("--plot", metavar="FILE", help="draw a scan, or a system of one or two variables: .png, .svg or .pdf")
    add("--csv", metavar="FILE", help="write a row for each root")
    _json_flag(command)


def _compile(command: ArgumentParser) -> None:
    what = "algorithms, plug-ins, job files or `solve` (default: all that is built in)"
    command.add_argument("names", nargs="*", type=names, metavar="NAME", help=what)


def _reduce(command: ArgumentParser) -> None:
    command.add_argument("problem", metavar="PROBLEM", help="a name or a problem file")


def _list(command: ArgumentParser) -> None:
    command.add_argument("kind", choices=["problems", "algorithms"], help="what to list")


def _repeatable() -> dict[str, Any]:
    return {"action": "append", "default": []}


# The name, the module that handles it, what adds its flags, and its summary.
_COMMANDS = [
    ("run", "sweeps", _run, "Run what a folder lacks of a job, then write the report."),
    ("rerun", "sweeps", _rerun, "Run the failed, missing and damaged trials of the job stored in a folder."),
    ("status", "status", _status, "Count the trials that are done, failed and missing."),
    ("report", "reports", _report, "Score one or more folders, and write report/ under the first."),
    ("bundle", "bundles", _bundle, "Write one file with all that is needed to reproduce a study and its report."),
    (
        "verify",
        "bundles",
        _verify,
        "Run stored trials again and compare them. This executes the code stored with them.",
    ),
    ("compare", "reports", _compare, "Run the rank tests on a table of results: CSV, .xlsx, Markdown or LaTeX."),
    ("import", "exchange", _import, "Make a result folder of points that were found elsewhere."),
    ("export", "exchange", _export, "Write problems as functions for MATLAB and Octave, or as problem files."),
    ("solve", "solving", _solve, "Find the roots of one system."),
    ("reduce", "catalogue", _reduce, "Show the reduction that vr- algorithms use on a problem."),
    ("compile", "compiling", _compile, "Fill this machine's cache of compiled code, so that no later command waits."),
    ("header", "catalogue", lambda _: None, "Print nesdist.h, for a solver that you build as a library."),
    ("list", "catalogue", _list, "List what is built in."),
]
