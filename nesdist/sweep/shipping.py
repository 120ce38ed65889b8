"""Packs plug-ins so that they travel to the workers and into the result folder, and unpacks them."""

import base64
import contextlib
import dataclasses
import inspect
import json
import logging
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle

from nesdist._errors import InputError, at, check_keys, unknown
from nesdist._files import read_text
from nesdist.algorithms.registry import REDUCED
from nesdist.harness.plugin import load_module
from nesdist.results.manifest import Solver, digest
from nesdist.sweep.fingerprint import function_fingerprint, is_users_own

_FIDELITY = "plug-in"
_functions: dict[tuple[str, str], Callable[..., Any]] = {}


def from_file(name: str, label: str | None, folder: Path) -> Solver:
    """`name` is FILE.py:FUNCTION, with `vr-` in front for a reduction."""
    file, _, function = name.rpartition(":")
    if not file or not function.isidentifier():
        raise InputError(f'"{name}": a plug-in is written FILE.py:FUNCTION, as in "mine.py:search".')
    prefix = REDUCED if file.startswith(REDUCED) and not (folder / file).exists() else ""
    path = (folder / Path(file.removeprefix(prefix)).expanduser()).absolute()
    plugin = {"function": function, "path": str(path)}
    return _with_source(Solver(label or prefix + function, prefix + function, _FIDELITY, "", plugin))


def from_function(function: Callable[..., Any], label: str | None, reduce: bool) -> Solver:
    inner = getattr(function, "func", function)  # a functools.partial has no name of its own
    name = getattr(inner, "__name__", type(inner).__name__)
    module = sys.modules.get(getattr(inner, "__module__", ""))
    by_value = is_users_own(module) and module.__name__ not in cloudpickle.list_registry_pickle_by_value()  # type: ignore[union-attr]
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed = base64.b64encode(cloudpickle.dumps(function)).decode()
        version = function_fingerprint(function)
    except Exception as error:
        raise InputError(f'the function "{name}" cannot be sent to the workers: {error}.') from None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)
    full_name = REDUCED * reduce + name
    return Solver(label or full_name, full_name, _FIDELITY, version, {"function": name, "pickle": packed})


def reread(solver: Solver) -> Solver:
    """With the file's present text, or with the stored copy if the file is gone."""
    assert solver.plugin
    if "path" not in solver.plugin:
        return solver
    if not Path(solver.plugin["path"]).is_file():
        logging.getLogger("nesdist").warning(f"{solver.plugin['path']} is gone; using the copy in the result folder.")
        return solver
    return _with_source(solver)


def unpack(solver: Solver) -> Callable[..., Any]:
    assert solver.plugin
    plugin, key = solver.plugin, (solver.version, solver.plugin["function"])
    if "pickle" in plugin:
        return cloudpickle.loads(base64.b64decode(plugin["pickle"]))
    if key not in _functions:
        names = vars(load_module(plugin["source"], plugin["path"], solver.version))
        functions = [name for name, value in names.items() if callable(value)]
        if plugin["function"] not in functions:
            raise unknown("function", plugin["function"], functions)
        _functions[key] = names[plugin["function"]]
    return _functions[key]


def check_settings(solver: Solver, settings: dict[str, Any]) -> dict[str, Any]:
    """A plug-in's settings are its keyword arguments."""
    signature = inspect.signature(unpack(solver))
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        check_keys(settings, list(signature.parameters)[3:], "setting")
    try:
        signature.bind("problem", "budget", "rng", **settings)
        return json.loads(json.dumps(settings))
    except TypeError as error:
        raise InputError(f"a plug-in is called as search(problem, budget, rng) with plain settings: {error}.") from None


def _with_source(solver: Solver) -> Solver:
    assert solver.plugin
    path = solver.plugin["path"]
    with at(path):
        source = read_text(Path(path))
        solver = dataclasses.replace(solver, version=digest(source), plugin=solver.plugin | {"source": source})
        try:
            with contextlib.redirect_stdout(sys.stderr):
                unpack(solver)
        except InputError:
            raise
        except SyntaxError as error:
            raise InputError(f"line {error.lineno}: {error.msg}.") from None
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
            place = f"line {lines[-1]}: " if lines else ""
            hint = " Only this one file travels to the workers." if isinstance(error, ImportError) else ""
            raise InputError(f"{place}loading it raised {type(error).__name__}: {error}.{hint}") from None
    return solver
