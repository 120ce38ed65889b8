"""Plug-ins in MATLAB's language, given as FILE.m. `nesdist_serve.m` runs them, by the protocol for programs."""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from nesdist.harness.contract import Search
from nesdist.plugins.foreign import ForeignPlugin
from nesdist.plugins.programs import ready_program, search_by
from nesdist.support.errors import InputError
from nesdist.support.files import read_bytes
from nesdist.usercode.record import UserCode

_CHOICE = "NESDIST_MATLAB"
_START = "addpath(getenv('NESDIST_CLIENT')); nesdist_serve"
_COMMENT = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|^\s*[%#][^\n]*", re.MULTILINE | re.DOTALL)


class MatlabPlugin(ForeignPlugin):
    suffixes = (".m",)
    seeding_calls = r"\brng(?=\s*\()|\brandn?\s*\(\s*'(?:seed|state|twister)'|\bRandStream\b"

    execution = "MATLAB's language"

    @staticmethod
    def pack(given: Any, folder: Path) -> UserCode:
        file, _, function = given.rpartition(":") if not given.endswith(".m") else (given, "", "")
        name = Path(file).stem
        if function not in ("", name) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
            raise InputError(f'"{given}": a MATLAB function has the name of its file, in letters, digits and _.')
        code = MatlabPlugin.of_file(file, name, folder)
        if not re.match(r"\W*function\b", _source(Path(code.path)).removeprefix("ï»¿")):
            raise InputError(
                f'{file} is a script. Begin it with "function points = {name}(problem, budget)", as the manual\'s '
                "tutorial for MATLAB shows."
            )
        return code

    @staticmethod
    def files_used_by(path: Path) -> Iterator[Path]:
        """Yields the .m files that a file names, from its own folder, `private`, and those that it adds to the path."""
        source = _source(path) if path.suffix == ".m" else ""
        words = set(re.findall(r"\w+", source))
        for folder in (path.parent, path.parent / "private"):
            yield from (file for file in sorted(folder.glob("*.m")) if file.stem in words)
            for prefix in "+@":  # a package or a class
                wanted = (each for each in sorted(folder.glob(f"{prefix}*")) if each.name[1:] in words)
                yield from (file for each in wanted for file in sorted(each.rglob("*.m")))
        for line in re.findall(r"\baddpath\b[^\n;]*", source):
            names = re.findall(r"[\w./-]+", line.removeprefix("addpath"))
            for name in ["." if name == "pwd" else name for name in names]:
                found = (path.parent / name).rglob("*.m") if "genpath" in line else (path.parent / name).glob("*.m")
                is_own = not os.path.isabs(name) and (path.parent / name).is_dir()
                yield from (Path(os.path.abspath(file)) for file in sorted(found if is_own else []))

    def fresh_search(self, settings: Mapping[str, Any]) -> Search:
        environment = {"NESDIST_CLIENT": str(Path(__file__).parent), "NESDIST_SOLVER": self.code.function}
        return search_by(ready_program(self.code, _interpreter(), environment, rehearses=True))


def _source(path: Path) -> str:
    return _COMMENT.sub("", read_bytes(path).decode("latin-1"))


def _interpreter() -> list[str]:
    """The command that starts MATLAB if it is installed, and otherwise Octave."""
    chosen = os.environ.get(_CHOICE)
    choices = {None: ["matlab", "octave-cli", "octave"], "octave": ["octave-cli", "octave"]}.get(
        chosen or None, [chosen]
    )
    program = next(filter(None, (shutil.which(str(choice)) for choice in choices)), None)
    if not program and chosen:
        raise InputError(f'{_CHOICE} names "{chosen}", which is not installed here, or is not on the PATH.')
    if not program:
        raise InputError(
            "a .m file needs MATLAB or Octave, and neither is on the PATH. Install Octave (on Debian: apt install "
            f"octave), or set {_CHOICE} to the path of either program."
        )
    if "octave" in Path(program).name.lower():
        return [program, "--quiet", "--norc", "--no-window-system", "--no-history", "--eval", _START]
    return [program, "-singleCompThread", "-batch", _START]


LANGUAGE = MatlabPlugin
