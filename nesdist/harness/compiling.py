"""Compiles a plug-in that has Numba's decorator, before any trial's clock starts, and words Numba's errors."""

import functools
import inspect
import linecache
import os
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from nesdist._errors import InputError, shorten
from nesdist.harness.plugin_problem import PROBLEM_TYPE

_PLACE = re.compile(r'File "(.+?)", line (\d+)|(?:During: .* at|Raised from) (.+?) \((\d+)\)')
_PREAMBLE = ("Failed in ", "Internal error at ", "During: ", "- Resolution failure")


def is_compiled(function: Callable[..., Any]) -> bool:
    return is_jitted(function.func if isinstance(function, functools.partial) else function)


def as_called(
    function: Any, problem: Any, budget: int, rng: np.random.Generator, settings: Mapping[str, Any]
) -> tuple[Any, inspect.BoundArguments]:
    """The compiled function and all its arguments. Defaults are passed too, so that one compilation serves both."""
    first, keywords = (), {name: _for_numba(value) for name, value in settings.items()}
    if isinstance(function, functools.partial):
        function, first, keywords = function.func, function.args, function.keywords | keywords
    arguments = inspect.signature(function.py_func).bind(*first, problem, budget, rng, **keywords)
    arguments.apply_defaults()
    for name, parameter in arguments.signature.parameters.items():  # else the 1 of [0.5, 1] costs a compilation
        if isinstance(parameter.default, float) and type(arguments.arguments[name]) is int:
            arguments.arguments[name] = float(arguments.arguments[name])
    return function, arguments


def compile_plugin(function: Callable[..., Any], settings: Mapping[str, Any], files: Collection[str] = ()) -> None:
    """For the types of these settings. It does nothing for plain Python, or a second time."""
    if not is_compiled(function):
        return
    compiled, arguments = as_called(function, PROBLEM_TYPE, 1, np.random.default_rng(0), settings)
    code = compiled.py_func.__code__
    try:
        values = arguments.arguments.values()
        compiled.compile(tuple(value if value is PROBLEM_TYPE else numba.typeof(value) for value in values))
    except Exception as error:
        raise InputError(_explain(error, [code.co_filename, *files], code.co_firstlineno)) from None


def _for_numba(value: Any) -> Any:
    """Numba takes arrays and tuples, and no plain lists."""
    if not isinstance(value, list):
        return value
    try:
        if (array := np.array(value)).dtype.kind in "biuf":
            return array
    except ValueError:  # ragged
        pass
    return tuple(map(_for_numba, value))


def _explain(error: Exception, files: list[str], first_line: int) -> str:
    """Numba's message runs to pages, and names the innermost place first."""
    text = re.sub(r"\x1b\[\d+m", "", str(error))
    own = {os.path.abspath(file): file for file in files}
    places = ((os.path.abspath(a or c), b or d) for a, b, c, d in _PLACE.findall(text))
    file, line = next(((own[file], line) for file, line in places if file in own), (files[0], first_line))
    if undefined := re.search(r"NameError: name '(\w+)'", text):  # Numba gives only the place of the outermost call
        uses = (
            (path, i)
            for path in files
            for i, code in enumerate(linecache.getlines(path), 1)
            if re.search(rf"^[^#]*(?<![\w.]){undefined[1]}\b", code)
        )
        file, line = next(uses, (file, line))
    causes = [part.strip() for part in text.splitlines() if part.strip() and not part.strip().startswith(_PREAMBLE)]
    ours = [
        cause.removeprefix("TypingError: ")
        for cause in causes
        if cause.startswith(("TypingError: problem.", "problem."))
    ]
    shown = " ".join(ours[:1] or causes[:1] + [cause for cause in causes[1:2] if cause.startswith(">>>")])
    cause = (
        shorten(shown.replace(str(PROBLEM_TYPE), "problem").partition(" Raised from ")[0], 400).rstrip(".")
        or type(error).__name__
    )
    return f"{file}: line {line}: Numba cannot compile this: {cause}. Without the decorator it runs as Python."
