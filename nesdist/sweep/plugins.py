"""Makes solvers of plug-ins, and checks their settings before anything runs."""

import dataclasses
import inspect
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from nesdist._errors import InputError, check_keys
from nesdist.algorithms.registry import REDUCED
from nesdist.harness.compiling import compile_plugin
from nesdist.results.manifest import Solver
from nesdist.usercode.loading import load
from nesdist.usercode.packing import pack_file, pack_function
from nesdist.usercode.record import UserCode


class Packer:
    """Packs each plug-in once, however many of a job's entries name it. Paths start from `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._packed: dict[str | int, UserCode] = {}

    def solver(self, name: str | Callable[..., Any], label: str | None, reduce: bool) -> Solver:
        """`name` is a function, or FILE.py:FUNCTION with `vr-` in front for a reduction."""
        if isinstance(name, str) and name.startswith(REDUCED) and not (self.folder / name.rpartition(":")[0]).exists():
            name, reduce = name.removeprefix(REDUCED), True
        key = name if isinstance(name, str) else id(name)
        if key not in self._packed:
            self._packed[key] = pack_file(name, self.folder) if isinstance(name, str) else pack_function(name)
        full_name = REDUCED * reduce + self._packed[key].function
        return with_code(Solver(label or full_name, full_name, "plug-in", ""), self._packed[key])


def with_code(solver: Solver, code: UserCode) -> Solver:
    return dataclasses.replace(solver, version=code.version, plugin=code.to_table())


def check_settings(code: UserCode, settings: dict[str, Any]) -> dict[str, Any]:
    """A plug-in's settings are its keyword arguments. One with Numba's decorator is compiled for them."""
    loaded = load(code)
    signature = inspect.signature(loaded.function)
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values()):
        check_keys(settings, list(signature.parameters)[3:], "setting")
    try:
        signature.bind("problem", "budget", "rng", **settings)
        settings = json.loads(json.dumps(settings))
    except TypeError as error:
        raise InputError(f"a plug-in is called as search(problem, budget, rng) with plain settings: {error}.") from None
    with loaded.active():
        compile_plugin(loaded.function, settings, [*code.files, *code.watched])
    return settings


def takes_own_grid(code: UserCode, grid: Any) -> bool:
    """Whether `grid` is a setting of the plug-in's own: it has one, and this is no table of lists for its settings."""
    parameters = inspect.signature(load(code).function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    if not isinstance(grid, Mapping):
        return takes_any or "grid" in parameters
    return "grid" in parameters and not (grid and grid.keys() <= parameters.keys())
