"""Writes the two pages of reference: that for Python from the docstrings, and that for commands from their parsers."""

import argparse
import inspect
from collections.abc import Iterator
from pathlib import Path

import griffe

import nesdist
from nesdist.cli.arguments import parsers

DOCS = Path(__file__).parents[1]
NOTICE = "<!-- `make docs` writes this page from the source. Edit that instead. -->"
# These two are returned, and never made by users, so the package does not export them.
RESULTS = ["analysis.report.findings.Report", "analysis.report.comparison.TableComparison"]
ORDER = ["solve", "Solution", "scan", "Scan", "run", "Status", "load", "scores", "report", "Report", "compare"]
_HEADINGS = {"parameters": ("Argument", "Means"), "attributes": ("Attribute", "Holds"), "raises": ("Raises", "When")}


def table(header: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = [f"| {header[0]} | {header[1]} |", "|---|---|"]
    lines += [f"| `{name}` | {' '.join(text.split())} |" for name, text in rows]
    return "\n".join(lines)


def python_page() -> str:
    package = griffe.load("nesdist", search_paths=[DOCS.parent], docstring_parser="google")
    members = [package[name] for name in [*nesdist.__all__, *RESULTS]]
    members.sort(key=lambda member: [*ORDER, member.name].index(member.name) + member.name.endswith("Error"))
    parts = ["# Python reference", NOTICE, "These names are the public interface. Every submodule is private."]
    for member in members:
        parts += [f"## {member.name}", *(_function(member) if member.is_function else _class(member))]
    return "\n\n".join(parts) + "\n"


def _function(function: griffe.Function) -> Iterator[str]:
    signature = inspect.signature(getattr(nesdist, function.name))
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    written = str(inspect.Signature(bare))[1:-1]
    if len(written) > 70:
        written = "".join(f"\n    {part}," for part in written.split(", ")) + "\n"
    returned = str(function.returns).strip("'").removeprefix("pd.")
    yield f"```py\nnesdist.{function.name}({written}) -> {returned}\n```"
    yield from _sections(function)


def _class(kind: griffe.Class) -> Iterator[str]:
    yield from _sections(kind)
    members = [member for name, member in kind.members.items() if member.docstring and not name.startswith("_")]
    if members:
        yield table(_HEADINGS["attributes"], [(_written(member), member.docstring.value) for member in members])


def _written(member: griffe.Object) -> str:
    if not member.is_function:
        return member.name
    return f"{member.name}({', '.join(parameter.name for parameter in list(member.parameters)[1:])})"


def _sections(member: griffe.Object) -> Iterator[str]:
    for section in member.docstring.parse(warnings=False):
        if section.kind.value == "text":
            yield section.value
        else:
            rows = [(str(getattr(item, "name", item.annotation)), item.description) for item in section.value]
            yield table(_HEADINGS[section.kind.value], rows)


def commands_page() -> str:
    parts = ["# Command reference", NOTICE, "`nesdist COMMAND --help` prints the same."]
    for name, command in parsers()[1].items():
        actions = [action for action in command._actions if action.dest != "help"]
        positional = [_argument(action) for action in actions if not action.option_strings]
        has_flags = len(positional) < len(actions)
        usage = " ".join(["nesdist", name, *positional, *(["[FLAGS]"] if has_flags else [])])
        rows = [(_argument(action), _help(action)) for action in actions]
        parts += [f"## {name}", command.description, f"```console\n$ {usage}\n```", table(("Argument", "Means"), rows)]
    return "\n\n".join(parts) + "\n"


def _argument(action: argparse.Action) -> str:
    value = action.metavar or action.dest.upper()
    if action.option_strings:
        return action.option_strings[0] if action.nargs == 0 else f"{action.option_strings[0]} {value}"
    return {"?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}.get(action.nargs, value)


def _help(action: argparse.Action) -> str:
    text = f"{action.help[0].upper()}{action.help[1:]}."
    if action.choices:
        text += f" One of {' or '.join(f'`{choice}`' for choice in action.choices)}."
    return f"{text} Required." if action.required and action.option_strings else text


PAGES = {"reference-python.md": python_page, "reference-commands.md": commands_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), "utf-8")
