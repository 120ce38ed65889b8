"""The commands `import` and `export`."""

import logging
from argparse import Namespace
from pathlib import Path

from nesdist.problems.builtin import find_problems
from nesdist.problems.problem import Problem
from nesdist.problems.reader import MAX_BUDGET
from nesdist.support.errors import InputError, whole_number
from nesdist.support.platforms import quoted
from nesdist.support.sequences import distinct
from nesdist.support.words import plural, split_names


def import_command(options: Namespace) -> int:
    from nesdist.analysis.exchange.importing import import_points
    from nesdist.analysis.tables.reading import Reading
    from nesdist.results.folder import ResultFolder

    budget = None if options.budget is None else whole_number("--budget", options.budget, 1, MAX_BUDGET)
    reading = Reading(sheet=options.sheet, encoding=options.encoding, decimal=options.decimal)
    folder = ResultFolder(options.out)
    names = split_names(options.points, [name for name in options.points if Path(name).expanduser().is_file()])
    paths = distinct(Path(name).expanduser() for name in names)
    print(import_points(paths, folder, _problems(options.problems), budget, reading))
    for notice in reading.notices:
        logging.getLogger("nesdist").warning(notice)
    print(f"Score them, beside any other folders, with: nesdist report {quoted(str(folder))}")
    return 0


def export_command(options: Namespace) -> int:
    from nesdist.analysis.exchange.matlab import export_problems
    from nesdist.analysis.exchange.problem_files import export_files
    from nesdist.results.storage import Storage

    if options.matlab is None and options.toml is None:
        raise InputError("say where to write them, with --matlab DIR or --toml DIR.")
    problems = _problems(options.problems)
    if not problems:
        raise InputError("name some problems, as in --problems E1-E46.")
    if options.toml is not None:
        storage = Storage(options.toml)
        export_files(problems, storage)
        print(f"Wrote {plural(len(problems), 'problem file')} to {storage}.")
    if options.matlab is not None:
        storage = Storage(options.matlab)
        export_problems(problems, storage)
        print(
            f"Wrote {plural(len(problems), 'problem')} to {storage}. With that folder on the path, nesdist_problems "
            "lists them, and nesdist_write_points saves your solver's points for `nesdist import`."
        )
    return 0


def _problems(entries: list[str]) -> list[Problem]:
    problems: dict[str, Problem] = {}
    for problem in (problem for entry in entries for problem in find_problems(entry)):
        if problems.setdefault(problem.name, problem).table != problem.table:
            raise InputError(f'two different problems are called "{problem.name}". Set `name` in one of their files.')
    return list(problems.values())
