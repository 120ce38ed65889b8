"""Makes solvers of plug-ins, and checks their settings before anything runs."""

import dataclasses
import inspect
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from nesdist.plugins.interface import language_of, plugin_of
from nesdist.reduction.scheme import REDUCED
from nesdist.results.manifest import Cell, Manifest, Solver
from nesdist.support.errors import InputError, at, check_keys, shorten
from nesdist.usercode.record import UserCode

Given = str | list[str] | Callable[..., Any]


class Packer:
    """Packs each plug-in once, however many of a job's entries name it. Paths start from `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._packed: dict[str | int, UserCode] = {}

    def solver(self, name: Given, label: str | None, reduce: bool, settings: dict[str, Any]) -> Solver:
        """The solver for a function, a command, or the name of a file with `vr-` in front for a reduction.

        It takes `files` out of the settings, unless that is a setting of the plug-in's own.
        """
        if isinstance(name, str) and self._asks_for_reduction(name):
            name = name.removeprefix(REDUCED)
            reduce = True
        code = self._pack(name)
        if "files" in settings and "files" not in plugin_of(code).signature().parameters:
            code = self._with_files(code, settings.pop("files"))
        full_name = REDUCED + code.function if reduce else code.function
        return with_code(Solver(label or full_name, full_name, "plug-in", "", defaults=default_settings(code)), code)

    def _asks_for_reduction(self, name: str) -> bool:
        """Whether a name starts with `vr-`, and that is no part of the file's own name."""
        file = name.rpartition(":")[0] or name
        return name.startswith(REDUCED) and not (self.folder / file).exists()

    def _with_files(self, code: UserCode, files: Any) -> UserCode:
        names = [files] if isinstance(files, str | os.PathLike) else files
        with at("files"):
            if not isinstance(names, list | tuple) or not all(isinstance(name, str | os.PathLike) for name in names):
                raise InputError('expected a list of paths, as in files = ["table.csv"].')
            declared = [os.path.abspath(self.folder / Path(name).expanduser()) for name in names]
            return plugin_of(dataclasses.replace(code, declared=declared)).repack()

    def _pack(self, name: Given) -> UserCode:
        key = id(name) if callable(name) else str(name)
        if key not in self._packed:
            self._packed[key] = language_of(name).pack(name, self.folder)
        return self._packed[key]


def with_code(solver: Solver, code: UserCode) -> Solver:
    return dataclasses.replace(solver, version=code.version, plugin=code.to_table())


def default_settings(code: UserCode) -> dict[str, str]:
    """The defaults of a plug-in's settings, which are stored so that a report need not run its code."""
    settings = list(plugin_of(code).signature().parameters.values())[3:]
    return {setting.name: _shown(setting.default) for setting in settings if setting.default is not setting.empty}


def _shown(value: Any) -> str:
    """A default as text. An object goes by its name, since its text may hold an address."""
    try:
        json.dumps(value, default=lambda array: array.tolist())
    except (AttributeError, TypeError, ValueError):
        return getattr(value, "__name__", type(value).__name__)
    return shorten(" ".join(str(value).split()))


def check_settings(code: UserCode, settings: dict[str, Any]) -> dict[str, Any]:
    """Checks settings against the plug-in's keyword arguments, and returns them as they are stored."""
    signature = plugin_of(code).signature()
    if not _takes_any_keyword(signature):
        check_keys(settings, list(signature.parameters)[3:], "setting")
    try:
        signature.bind("problem", "budget", "rng", **settings)
        settings = json.loads(json.dumps(settings))
    except TypeError as error:
        raise InputError(f"a plug-in is called as search(problem, budget, rng) with plain settings: {error}.") from None
    plugin_of(code).check(settings)
    return settings


def compile_new_plugins(job: Manifest, stored: Manifest | None) -> None:
    """Compiles the plug-ins that are new to a folder, so that a fault shows before it is touched."""
    known = _uses_of_plugins(stored) if stored else {}
    for use, (cell, code) in _uses_of_plugins(job).items():
        if use not in known:
            with at(f'algorithm "{cell.algorithm}"'):
                plugin_of(code).fresh_search(cell.settings)


def _uses_of_plugins(job: Manifest) -> dict[tuple[str, str, str], tuple[Cell, UserCode]]:
    codes = {label: solver.code for label, solver in job.solvers.items()}
    uses = {}
    for cell in job.cells:
        if code := codes[cell.algorithm]:
            uses[code.content, code.function, json.dumps(cell.settings, sort_keys=True)] = cell, code
    return uses


def is_own_setting(code: UserCode, key: str, value: Any) -> bool:
    """Whether `grid` or `vary` is a setting of the plug-in's own, rather than a table of lists for its settings."""
    signature = plugin_of(code).signature()
    has_key = key in signature.parameters
    if not isinstance(value, Mapping):
        return has_key or _takes_any_keyword(signature)
    names_settings = bool(value) and value.keys() <= signature.parameters.keys()
    return has_key and not names_settings


def _takes_any_keyword(signature: inspect.Signature) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())
