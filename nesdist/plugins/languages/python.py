"""Plug-ins in Python, with or without Numba's decorator, given as FILE.py:FUNCTION or as objects."""

import dataclasses
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nesdist.harness.contract import Outcome, Search
from nesdist.plugins.compiling import compile_plugin
from nesdist.plugins.interface import Plugin
from nesdist.plugins.search import as_search
from nesdist.usercode.carrying import carrying, home_of
from nesdist.usercode.loading import LoadedCode, load, load_unused
from nesdist.usercode.packing import pack, repack
from nesdist.usercode.record import UserCode


class PythonPlugin(Plugin):
    suffixes = (".py",)
    pack = staticmethod(pack)

    def repack(self) -> UserCode:
        code = self.code
        if not code.declared:
            return repack(code)
        home = home_of(code) if code.carried else Path(code.path).parent if code.path else Path()
        return carrying(repack(dataclasses.replace(code, content=code.bare or code.content)), home, [])

    def signature(self) -> inspect.Signature:
        return inspect.signature(load(self.code).function)

    def fresh_search(self, settings: Mapping[str, Any]) -> Search:
        loaded = load_unused(self.code)
        compile_plugin(loaded, settings)
        return _search_of(loaded)

    @property
    def execution(self) -> str:
        return "Numba" if load(self.code).has_compiled_code else "Python"

    def seeding(self) -> list[str]:
        return load(self.code).seeding()

    def twin(self) -> Search | None:
        if not load(self.code).has_compiled_code:
            return None
        return lambda *arguments: _search_of(LoadedCode(self.code, is_plain=True))(*arguments)


def _search_of(loaded: LoadedCode) -> Search:
    def search(*arguments: Any) -> Outcome:
        with loaded.in_trial():
            return as_search(loaded.function)(*arguments)

    return search


LANGUAGE = PythonPlugin
