"""Takes paths and the names of users and hosts out of what nesdist has recorded, and finds them in the user's text."""

import base64
import dataclasses
import getpass
import pickle
import pickletools
import re
import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from nesdist.problems.functions import stored_function, with_function
from nesdist.results.failures import Failure
from nesdist.results.manifest import Manifest
from nesdist.support.errors import InputError
from nesdist.usercode.record import UserCode

_FOLDERS = re.compile(r"""(?<![\w.)])(?:[A-Za-z]:|~)?(?:[/\\]+[^/\\:'"\n]+)+[/\\]+""")  # of a path within a text
_HOMES = r"(?:/home|/Users|[A-Za-z]:\\+Users)[/\\]+[^/\\\s'\"]+"
_ADDRESS = re.compile(r"\b\d{1,3}(?:\.\d{1,3}){3}\b")
_SOURCE_FILE = re.compile(r"(?:[A-Za-z]:)?[/\\].*\.pyc?", re.DOTALL)
_NO_ONES = {"root", "user", "admin", "test", "localhost", "login", "node", "host", "ubuntu", "runner"}
_SHORTEST_NAME = 3


class Anonymiser:
    """Knows the names that a study must not show: those in its jobs, and this machine's and its user's."""

    def __init__(self, jobs: Iterable[Manifest], codes: Iterable[UserCode], folders: Iterable[str]) -> None:
        hosts = [node for job in jobs for node in job.nodes]
        self._nodes = {host: f"node-{number}" for number, host in enumerate(dict.fromkeys(hosts), 1)}

        paths = [
            path for code in codes for path in [*code.files, *code.watched, *(f["path"] for f in code.carried.values())]
        ]
        places = {str(Path.cwd()), *folders, *(str(Path(path).parent) for path in paths if Path(path).is_absolute())}
        deep = [place for place in places if len(Path(place).parts) > 2]
        own = [re.escape(place) + r"(?!\w)" for place in [*deep, str(Path.home())] if len(Path(place).parts) > 1]
        self._private_path = re.compile(rf"(?<![\w.)+/])(?:{'|'.join([*own, _HOMES])})")

        users = [PureWindowsPath(home).name for path in paths for home in re.findall(_HOMES, path)]
        with suppress(OSError, KeyError):
            users.append(getpass.getuser())
        names = {part for name in [*hosts, socket.gethostname()] for part in (name, name.partition(".")[0])} | set(
            users
        )
        names = {name for name in names if len(name) >= _SHORTEST_NAME and not name.isdecimal()} - _NO_ONES
        alternatives = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
        self._name = re.compile(rf"(?<![A-Za-z0-9])(?:{alternatives})(?![A-Za-z0-9])", re.IGNORECASE)

    def node(self, host: str) -> str:
        return self._nodes.setdefault(host, f"node-{len(self._nodes) + 1}") if host else host

    def job(self, job: Manifest) -> Manifest:
        solvers = {
            label: dataclasses.replace(solver, plugin=self._code(solver.code).to_table()) if solver.code else solver
            for label, solver in job.solvers.items()
        }
        problems = {
            name: with_function(table, self._code(code)) if (code := stored_function(table)) else table
            for name, table in job.problems.items()
        }
        nodes = {self.node(host): indices for host, indices in job.nodes.items()}
        doubts = {self._message(doubt): keys for doubt, keys in job.doubts.items()}
        return dataclasses.replace(job, solvers=solvers, problems=problems, nodes=nodes, doubts=doubts)

    def failure(self, failure: Failure) -> Failure:
        return failure._replace(cause=self._message(failure.cause), traceback=failure.telling_frame)

    def check(self, files: Mapping[str, bytes]) -> Iterator[str]:
        """Refuses a path in the user's own text, and yields a warning for each word that may be a name."""
        for file, data in files.items():
            text = data.decode("latin-1")
            if path := self._private_path.search(text):
                raise InputError(
                    f'{_place(file, text, path)} has the path "{path[0]}", so the bundle would not be anonymous. '
                    "nesdist changes none of your code and settings. Remove the path, and run the job again, with "
                    "--keep if that changes no result."
                )
            if name := self._name.search(text):
                yield f'{_place(file, text, name)} has "{name[0]}", which is the name of a user or a host.'

    def _message(self, text: str) -> str:
        return self._name.sub("(name)", _ADDRESS.sub("(address)", _FOLDERS.sub("", text)))

    def _code(self, code: UserCode) -> UserCode:
        command = list(code.command)
        if command and self._private_path.match(command[0]):  # a program that is installed in the user's folders
            command[0] = Path(command[0]).name
        data = _without_source_paths(base64.b64decode(code.pickle)) if code.pickle else b""
        return dataclasses.replace(code, command=command, pickle=base64.b64encode(data).decode())


def _place(file: str, text: str, match: re.Match[str]) -> str:
    line = text.count("\n", 0, match.start()) + 1
    return f"{file}, line {line},"


def _without_source_paths(data: bytes) -> bytes:
    """A pickle whose functions name their source files without the folders. It is rewritten, and never loaded."""
    operations: list[tuple[Any, Any, Any]] = list(pickletools.genops(data))
    ends = [start for _, _, start in operations[1:]] + [len(data)]
    pieces = []
    for (operation, argument, start), end in zip(operations, ends):
        if "UNICODE" in operation.name and _SOURCE_FILE.fullmatch(argument):
            name = PureWindowsPath(argument).name.encode()
            pieces.append(pickle.BINUNICODE + len(name).to_bytes(4, "little") + name)
        elif operation.name != "FRAME":  # which gives a length, and may be left out
            pieces.append(data[start:end])
    return b"".join(pieces)
