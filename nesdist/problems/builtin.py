"""Finds problems by name, by range or by path."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem, read_problem, with_constants
from nesdist.problems.suite.instances import table_of
from nesdist.problems.suite.names import as_patterns, instance_named, is_pattern, read_pattern
from nesdist.support.errors import InputError, at, shorten, unknown
from nesdist.support.files import read_bytes, read_toml
from nesdist.support.sequences import distinct
from nesdist.support.words import split_names

_CATALOGUE = Path(__file__).parent / "catalogue"
_RANGE = re.compile(r"([EFGNR])(\d{1,4})\s*[-–]\s*\1?(\d{1,4})")
_TEXT_FILE = re.compile(r"[^=<>\n]+\.(txt|md|eqs?)", re.IGNORECASE)
_KEY_OF_PROBLEM = re.compile(rb"""\[\s*variables\s*\]|variables\s*(=\s*\{|\.)|equations\s*=\s*["'[]""")


@cache
def builtin_names() -> list[str]:
    """The names in the catalogue, without the suite: the numbered series in order, and then the others."""

    def position(name: str) -> tuple[str, int, str]:
        return (name[0], int(name[1:]), "") if name[1:].isdigit() else ("z", 0, name)

    return sorted((path.stem for path in _CATALOGUE.glob("*.toml")), key=position)


def is_builtin(name: str) -> bool:
    return name in builtin_names() or bool(instance_named(name))


def builtin(name: str) -> Problem:
    instance = instance_named(name)
    return build_problem(table_of(instance), verify=False) if instance else _catalogued(name)


def builtin_table_like(problem: Problem) -> Mapping[str, Any] | None:
    if not is_builtin(problem.name) or problem.constraints:
        return None
    instance = instance_named(problem.name)
    if instance and table_of(instance) == problem.table:  # which spares building it
        return problem.table
    known = builtin(problem.name)
    return known.table if known.definition == problem.definition else None


@cache
def _catalogued(name: str) -> Problem:
    return build_problem(catalogue_table(name), verify=False)  # the tests verify them


def catalogue_table(name: str) -> dict[str, Any]:
    """Reads a problem of the catalogue. A file with `same_as` has only what differs from the one that it names."""
    name = _padded(name)
    if name not in builtin_names():
        raise unknown("problem", name, builtin_names(), "See `nesdist list problems`.")
    table = read_toml(_CATALOGUE / f"{name}.toml")
    if original := table.pop("same_as", None):
        table = {**catalogue_table(original), **table, "source": f"{table['source']}; the same system as {original}"}
    return table


@cache
def original_names() -> dict[str, str]:
    """For each built-in problem that is another one under a new name, the name of that other."""
    files = [path for path in _CATALOGUE.glob("*.toml") if b"same_as" in path.read_bytes()]
    return {path.stem: read_toml(path)["same_as"] for path in files}


def _padded(name: str) -> str:
    """Pads a name's number as the catalogue does, so that G1 becomes G01."""
    return re.sub(r"^([GNR])(\d)$", r"\g<1>0\2", name)


def expand_range(entry: str) -> list[str]:
    """The names that an entry stands for: E1-E3 gives E1, E2 and E3, and a pattern of the suite its instances."""
    if is_pattern(entry):
        pattern = read_pattern(entry)
        with at(shorten(entry)):
            return [instance.name for instance in pattern.instances()]
    match = _RANGE.fullmatch(entry)
    if match is None:
        return [entry]
    series = match[1]
    numbers = range(int(match[2]), int(match[3]) + 1)
    if not numbers:
        raise InputError(f'the range "{entry}" runs backwards.')
    return [_padded(f"{series}{number}") for number in numbers]


def chosen_among(entry: str, known: Collection[str]) -> list[str]:
    """The known names that an entry stands for. A part that a pattern leaves out matches all."""
    if entry in known:
        return [entry]
    if not is_pattern(entry):
        return [name for name in expand_range(entry) if name in known]
    pattern = read_pattern(entry)
    return [name for name in known if (instance := instance_named(name)) and pattern.matches(instance)]


def named_among(entries: Iterable[str], known: Collection[str]) -> list[str]:
    """The problems that some entries name: among those known, or else built in. A file stands for its stem."""
    names = []
    for entry in split_names(entries, known):
        found = chosen_among(Path(entry).stem if entry.endswith(".toml") else entry, known)
        if not found or not is_pattern(entry):  # the parts that a pattern leaves out mean those that are known
            found += filter(is_builtin, map(_padded, expand_range(entry)))
        if not found:
            raise unknown("problem", entry, known)
        names += found
    return distinct(names)


def as_ranges(names: Iterable[str]) -> list[str]:
    """Shortens names into ranges and patterns, so that E1, E2 and E3 give E1–E3."""
    runs: list[list[str]] = []
    instances = []
    for name in names:
        if instance := instance_named(name):
            instances.append(instance)
        elif runs and name == _successor(runs[-1][-1]):
            runs[-1].append(name)
        else:
            runs.append([name])
    return [run[0] if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs] + as_patterns(instances)


def _successor(name: str) -> str | None:
    match = re.fullmatch(r"([EFGNR])(\d{1,4})", name)
    return _padded(f"{match[1]}{int(match[2]) + 1}") if match else None


def looks_like_path(entry: str, folder: Path) -> bool:
    try:
        return entry.lower().endswith(".toml") or (entry not in builtin_names() and (folder / entry).is_file())
    except (OSError, ValueError):
        return False


def find_problems(entry: str, folder: Path = Path()) -> list[Problem]:
    if looks_like_path(entry, folder):
        return [read_problem(folder / Path(entry).expanduser())]
    return [builtin(name) for name in builtins_named(entry)]


def builtins_named(entry: str) -> list[str]:
    """The names of the built-in problems that an entry stands for, found without building any."""
    return [name if is_builtin(name) else catalogue_table(name)["name"] for name in expand_range(entry)]


def find_problem(
    entry: str, bounded: bool = True, constants: Mapping[str, Any] | None = None, trace: bool = False
) -> Problem:
    """Finds one problem by its name or path. `constants` replace some of the problem's own."""
    if looks_like_path(entry, Path()):
        return read_problem(Path(entry).expanduser(), bounded, constants, trace)
    name, *others = expand_range(entry)
    if others:
        raise InputError(f'"{entry}" names {len(others) + 1} problems; give one, such as {name}.')
    problem = builtin(name)
    return build_problem(with_constants(problem.table, constants), verify=False) if constants else problem


def names_text_file(entry: object) -> bool:
    """Whether an entry names a file with the lines of a model, rather than a problem file or an equation."""
    if not isinstance(entry, str | os.PathLike):
        return False
    name = os.fspath(entry)
    if name.lower().endswith(".toml"):
        return False
    if not looks_like_path(os.path.expanduser(name), Path()):
        return bool(_TEXT_FILE.fullmatch(name))  # so that it is said to be missing
    with at(name):
        start = read_bytes(Path(name).expanduser()).replace(b"\0", b"")  # UTF-16 has those
    return not _KEY_OF_PROBLEM.search(start)


def names_problem(text: str) -> bool:
    """Whether a text names a problem or a range of them, rather than being an equation."""
    return text.isidentifier() or _is_of_suite(text) or looks_like_path(text, Path()) or bool(_RANGE.fullmatch(text))


def _is_of_suite(text: str) -> bool:
    """Whether a text is a pattern of the suite. S1 - S2 and S1.^2 are equations."""
    return is_pattern(text) and bool(re.search(r"\.[di]\d", text))
