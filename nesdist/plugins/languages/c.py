"""Plug-ins in C or C++, given as FILE.c:FUNCTION, and libraries with the same interface. `native.py` runs them."""

import ctypes
import inspect
import keyword
import os
import platform
import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from nesdist.compiler.cache import compiling_alone
from nesdist.harness.contract import Search
from nesdist.plugins.foreign import ForeignPlugin
from nesdist.support.digest import digest
from nesdist.support.errors import InputError, shorten
from nesdist.support.files import read_bytes
from nesdist.support.platforms import IS_LINUX, words_of
from nesdist.usercode.carrying import unpacked_home, with_own_paths
from nesdist.usercode.record import UserCode

HEADER = Path(__file__).with_name("nesdist.h")

_CPP = (".cpp", ".cc", ".cxx")
_SOURCES = (".c", *_CPP)
_LIBRARIES = (".so", ".dylib")
_FLAGS = ["-O2", "-shared", "-fPIC", "-ffp-contract=off"]  # the last makes every processor round alike
_SETTING = re.compile(r'\bnesdist_setting\s*\([^,()]*,\s*"(\w+)"\s*,\s*([-+.\deE]+)\s*\)')


class CPlugin(ForeignPlugin):
    suffixes = (*_SOURCES, *_LIBRARIES)
    seeding_calls = r"\b(?:srand|srand48|srandom|mt19937(?:_64)?|random_device)\b"

    execution = "C"

    @staticmethod
    def pack(given: Any, folder: Path) -> UserCode:
        file, _, function = (given, "", "search") if given.endswith(CPlugin.suffixes) else given.rpartition(":")
        if not re.fullmatch(r"[A-Za-z_]\w*", function, re.ASCII):
            raise InputError(f'"{given}": a function in a file is written FILE:FUNCTION, as in "mine.c:search".')
        return CPlugin.of_file(file, function, folder)

    @staticmethod
    def files_used_by(path: Path) -> Iterator[Path]:
        if path.suffix not in _LIBRARIES:
            for name in re.findall(rb'^\s*#\s*include\s*"([^"\n]+)"', read_bytes(path), re.MULTILINE):
                yield Path(os.path.abspath(path.parent / os.fsdecode(name)))

    def signature(self) -> inspect.Signature:
        """The signature, with the defaults that the source gives to `nesdist_setting` as plain numbers."""
        *leading, others = super().signature().parameters.values()
        defaults = {}
        for name, text in _SETTING.findall(self.all_text):
            if name.isidentifier() and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
                defaults[name] = int(text) if text.isdigit() else float(text)
        taken = {"problem", "budget", "rng", "settings", *keyword.kwlist}
        named = [
            inspect.Parameter(name, others.KEYWORD_ONLY, default=value)
            for name, value in defaults.items()
            if name not in taken
        ]
        return inspect.Signature([*leading, *named, others])

    def check(self, settings: Mapping[str, Any]) -> None:
        super().check(settings)
        for name, value in settings.items():
            if not isinstance(value, int | float):
                raise InputError(f"a setting of a solver in C is a number, but {name} is {shorten(repr(value))}.")

    def fresh_search(self, settings: Mapping[str, Any]) -> Search:
        from nesdist.plugins.native import native_search

        code = self.code
        home = unpacked_home(code)
        library = home / Path(code.path).name if code.path.endswith(_LIBRARIES) else self._built(home)
        try:
            for other in self._carried(home, _LIBRARIES):  # first, since the solver may need them
                ctypes.CDLL(str(other), ctypes.RTLD_GLOBAL)
            return native_search(getattr(ctypes.CDLL(str(library)), code.function))
        except OSError as error:
            raise InputError(f"cannot load it: {with_own_paths(str(error), code, home)}.") from None
        except AttributeError:
            raise InputError(f'{code.path} has no function "{code.function}" that is not static.') from None

    def _carried(self, home: Path, suffixes: tuple[str, ...]) -> list[Path]:
        """The unpacked copies of the declared files of some kind."""
        own = Path(self.code.path)
        paths = [Path(file["path"]) for file in self.code.carried.values()]
        declared = [path for path in paths if not {path, *path.parents}.isdisjoint(map(Path, self.code.declared))]
        return [
            home / os.path.relpath(path, own.parent) for path in declared if path.suffix in suffixes and path != own
        ]

    def _built(self, home: Path) -> Path:
        """The library that the source makes, which is compiled once for each machine."""
        code = self.code
        source = home / Path(code.path).name
        compiler = _compiler(source.suffix in _CPP)
        key = digest([compiler, _FLAGS, code.function, platform.machine(), HEADER.read_text("utf-8")])
        library = home / f"nesdist-{key}.so"
        with compiling_alone(f"plug-in-{code.content}"):
            if library.exists():
                return library
            declaration = home / f"nesdist-{key}.h"  # by which C++ keeps the function's name
            declaration.write_text(f'#include "nesdist.h"\nextern "C" void {code.function}(nesdist_problem *p);\n')
            partial = library.with_suffix(f".{os.getpid()}")
            inputs = [source, *self._carried(home, (*_SOURCES, ".a", ".o", *_LIBRARIES))]
            strict = ["-Wl,--no-undefined"] if IS_LINUX else []
            options = [
                *_FLAGS,
                *strict,
                "-I",
                HEADER.parent,
                *(["-include", declaration] if source.suffix in _CPP else []),
            ]
            command = [*compiler, *map(str, [*options, *inputs, "-o", partial]), "-lm"]
            result = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if result.returncode:
                raise InputError(f"it does not compile:\n{with_own_paths(result.stderr, code, home)[:3000].strip()}")
            partial.replace(library)
        return library


def _compiler(is_cpp: bool) -> list[str]:
    variable, choices, package = (
        ("CXX", ["c++", "g++", "clang++"], "g++") if is_cpp else ("CC", ["cc", "gcc", "clang"], "gcc")
    )
    given = words_of(os.environ.get(variable, ""))
    for command in [given] if given else [[choice] for choice in choices]:
        if shutil.which(command[0]):
            return command
    raise InputError(
        f"it needs a compiler, and {given[0] if given else choices[0]} is not on the PATH. Install one (on Debian: "
        f"apt install {package}), or set {variable} to its name."
    )


LANGUAGE = CPlugin
