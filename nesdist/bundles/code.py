"""Moves the code that a job has stored into a bundle's folder, as files that a reviewer can read."""

import base64
import dataclasses
import posixpath
import re
from collections.abc import Callable, Collection
from pathlib import PurePath, PureWindowsPath

from nesdist.bundles.archive import check_name
from nesdist.problems.functions import stored_function, with_function
from nesdist.results.manifest import Manifest
from nesdist.usercode.gather import PACKAGE_FILE
from nesdist.usercode.record import Carried, Module, UserCode


def free_stem(name: str, taken: Collection[str]) -> str:
    """A name as the stem of a file's, which is none of those taken even where case is not seen."""
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._") or "unnamed"
    while stem.lower() in map(str.lower, taken):
        stem += "_"
    return stem


def with_each_code(job: Manifest, change: Callable[[UserCode], UserCode]) -> Manifest:
    """The job with a change to the code of each plug-in, and of each problem that is a function."""
    solvers = {
        label: dataclasses.replace(solver, plugin=change(solver.code).to_table()) if solver.code else solver
        for label, solver in job.solvers.items()
    }
    problems = {
        name: with_function(table, change(code)) if (code := stored_function(table)) else table
        for name, table in job.problems.items()
    }
    return dataclasses.replace(job, solvers=solvers, problems=problems)


class CodeFolder:
    """A job whose code has its paths below one folder. It keeps its hashes, and so its trials."""

    def __init__(self, job: Manifest, folder: str) -> None:
        self.files: dict[str, bytes] = {}
        self.originals: list[UserCode] = []
        self._folder = folder
        self._stems: dict[tuple[str, str, str], str] = {}
        self.job = with_each_code(job, self._moved)

    def _moved(self, code: UserCode) -> UserCode:
        identity = (code.content, code.path, code.pickle)
        if identity not in self._stems:
            self._stems[identity] = free_stem(_pure(code.path).stem or code.function, self._stems.values())
            self.originals.append(code)
        root = f"{self._folder}/{self._stems[identity]}"
        home = posixpath.normpath(f"{root}/{code.home}")

        carried = {
            name: Carried(path=self._add(f"{root}/{name}", base64.b64decode(file["data"])), data=file["data"])
            for name, file in code.carried.items()
        }
        modules = {
            name: Module(
                path=self._add(f"{home}/{_file_of(name, module)}", module["source"].encode()), source=module["source"]
            )
            for name, module in code.modules.items()
        }
        path = ""
        if code.member:
            path = modules[code.member]["path"]
        elif code.path:
            path = f"{home}/{_pure(code.path).name}"
            self._add(path, code.source.encode())
        declared = [_moved_like_carried(each, code, root) for each in code.declared]
        roots = [home] if code.roots else []
        return dataclasses.replace(
            code, path=path, roots=roots, modules=modules, carried=carried, declared=declared, watched={}
        )

    def _add(self, name: str, data: bytes) -> str:
        """Adds a file, unless it is there already because it is carried too."""
        self.files.setdefault(check_name(name), data)
        return name


def _pure(path: str) -> PurePath:
    """A path from any system. Windows' rules take both kinds of slash."""
    return PureWindowsPath(path)


def _file_of(name: str, module: Module) -> str:
    is_package = _pure(module["path"]).name == PACKAGE_FILE
    return name.replace(".", "/") + (f"/{PACKAGE_FILE}" if is_package else ".py")


def _moved_like_carried(declared: str, code: UserCode, root: str) -> str:
    for name, file in code.carried.items():
        old_root = _pure(file["path"]).parents[name.count("/")]
        if _pure(declared).is_relative_to(old_root):
            return posixpath.normpath(f"{root}/{_pure(declared).relative_to(old_root).as_posix()}")
    return root
