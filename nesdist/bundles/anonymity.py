"""Takes paths and the names of users and hosts out of what nesdist has recorded, and finds them in the user's text."""

import base64
import dataclasses
import getpass
import os
import pickle
import pickletools
import re
import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from nesdist.bundles.code import with_each_code
from nesdist.results.failures import Failure
from nesdist.results.manifest import Manifest
from nesdist.support.errors import InputError
from nesdist.support.sequences import distinct
from nesdist.usercode.record import UserCode

_FOLDERS = re.compile(r"""(?<![\w.)])(?:[A-Za-z]:|~)?(?:[/\\]+[^/\\:'"\n]+)+[/\\]+""")  # of a path within a text
_HOMES = r"(?:/home|/Users|[A-Za-z]:\\+Users)[/\\]+[^/\\\s'\"]+"
_QUOTED_PATH = re.compile(r"""["'](?:/(?!usr/|dev/|proc/|bin/)|[A-Za-z]:\\+)\w[\w .-]*[/\\][^"'\n]{1,200}["']""")
_ADDRESS = re.compile(r"\b\d{1,3}(?:\.\d{1,3}){3}\b")
_SOURCE_FILE = re.compile(r"(?:[A-Za-z]:)?[/\\].*\.pyc?", re.DOTALL)
_NO_ONES = {"root", "user", "admin", "test", "localhost", "login", "node", "host", "ubuntu", "runner"}
_SHORTEST_NAME = 3


class Anonymiser:
    """Knows the names that a study must not show: those in its jobs, and this machine's and its user's."""

    def __init__(self, jobs: Iterable[Manifest], codes: Iterable[UserCode], folders: Iterable[str]) -> None:
        hosts = distinct(node for job in jobs for node in job.nodes)
        paths = [path for code in codes for path in _paths_of(code)]
        self._nodes = {host: f"node-{number}" for number, host in enumerate(hosts, 1)}
        self._private_path = _pattern_of_folders([*folders, *map(os.path.dirname, paths)])
        self._name = _pattern_of_names([*hosts, socket.gethostname(), *_users(paths)])
        self._pickled_texts: dict[str, str] = {}  # of each function that was given as an object

    def node(self, host: str) -> str:
        return self._nodes.setdefault(host, f"node-{len(self._nodes) + 1}") if host else host

    def job(self, job: Manifest) -> Manifest:
        nodes = {self.node(host): indices for host, indices in job.nodes.items()}
        doubts = {self._message(doubt): keys for doubt, keys in job.doubts.items()}
        return dataclasses.replace(with_each_code(job, self._code), nodes=nodes, doubts=doubts)

    def failure(self, failure: Failure) -> Failure:
        return failure._replace(cause=self._message(failure.cause), traceback=failure.telling_frame)

    def check(self, files: Mapping[str, bytes]) -> Iterator[str]:
        """Refuses a private path in the user's own text, and warns of what may be another path or a name."""
        texts = self._pickled_texts | {file: data.decode(errors="replace") for file, data in files.items()}
        for file, text in texts.items():
            if path := self._private_path.search(text):
                raise InputError(
                    f'{_place(file, text, path)} has the path "{path[0]}", so the bundle would not be anonymous. '
                    "nesdist changes none of your code and settings. Remove the path, and run the job again, with "
                    "--keep if that changes no result."
                )
            if name := self._name.search(text):
                yield f'{_place(file, text, name)} has "{name[0]}", which is the name of a user or a host.'
            if path := _QUOTED_PATH.search(text):
                yield f"{_place(file, text, path)} has the path {path[0]}."

    def _message(self, text: str) -> str:
        return self._name.sub("(name)", _ADDRESS.sub("(address)", _FOLDERS.sub("", text)))

    def _code(self, code: UserCode) -> UserCode:
        command = list(code.command)
        if command and self._private_path.match(command[0]):  # a program that is installed in the user's folders
            command[0] = Path(command[0]).name
        data = _without_source_paths(base64.b64decode(code.pickle)) if code.pickle else b""
        if data:
            texts = (argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str))
            self._pickled_texts[f'the function "{code.function}"'] = " ".join(texts).replace("\n", " ")
        return dataclasses.replace(code, command=command, pickle=base64.b64encode(data).decode())


def _paths_of(code: UserCode) -> list[str]:
    return [*code.files, *code.watched, *(file["path"] for file in code.carried.values())]


def _users(paths: list[str]) -> list[str]:
    """This machine's user, and those in whose homes the paths lie."""
    users = [PureWindowsPath(home).name for path in paths for home in re.findall(_HOMES, path)]
    with suppress(OSError, KeyError):
        users.append(getpass.getuser())
    return users


def _pattern_of_folders(folders: list[str]) -> re.Pattern[str]:
    """Matches anyone's home, the current folder and these, unless one is as near the top as /tmp."""
    own = [folder for folder in {os.getcwd(), *folders} if os.path.isabs(folder) and len(Path(folder).parts) > 2]
    home = [str(Path.home())] if Path.home().name else []
    alternatives = [re.escape(folder) + r"(?!\w)" for folder in [*own, *home]]
    return re.compile(rf"(?<![\w.)+/])(?:{'|'.join([*alternatives, _HOMES])})")


def _pattern_of_names(names: list[str]) -> re.Pattern[str]:
    """Matches as a word each name that could tell of someone, with or without its domain."""
    forms = {form for name in names for form in (name, name.partition(".")[0])}
    telling = [form for form in forms - _NO_ONES if len(form) >= _SHORTEST_NAME and not form.isdecimal()]
    alternatives = "|".join(map(re.escape, sorted(telling, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"(?<![A-Za-z0-9])(?:{alternatives})(?![A-Za-z0-9])", re.IGNORECASE)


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
