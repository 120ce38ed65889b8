"""Where a report goes. In a folder that the user names, it replaces and removes only files of its own."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from nesdist.results.folder import MARK, PAPER_FILES
from nesdist.results.storage import Storage
from nesdist.support.errors import InputError

_LIST = ".nesdist-report"
_SUBFOLDERS = ("tables", "figures")


class Destination(NamedTuple):
    storage: Storage
    prefix: str = ""
    is_own: bool = True  # whether every table and figure in it is a report's

    def __str__(self) -> str:
        return f"{self.storage}/{self.prefix}index.html"

    def check(self, names: Iterable[str]) -> None:
        if self.is_own:
            return
        foreign = (set(names) & self._present()) - self._written() - set(PAPER_FILES)  # see `name_for`
        if foreign:
            raise InputError(
                f"{self.storage}/{min(foreign)} is not from a report, and would be lost. Choose another --out."
            )

    def name_for(self, name: str) -> str:
        """The name under which to write a paper's file, which is another if the user has a file of that name."""
        return f"nesdist-{name}" if self._is_users(name) else name

    def _is_users(self, name: str) -> bool:
        data = self.storage.read(self.prefix + name) if name in PAPER_FILES else None
        return data is not None and not data.startswith(MARK.encode())

    def write(self, files: Mapping[str, bytes]) -> None:
        self.check(files)
        earlier = self._written()
        self._record(earlier | set(files))  # first, so that an interrupted report can be written again
        for name in earlier - set(files):  # it would pass for part of this report
            if not self._is_users(name):
                self.storage.delete(self.prefix + name)
        self.storage.for_each(lambda name: self.storage.write(self.prefix + name, files[name], durable=False), files)
        self._record(files)

    def _record(self, names: Iterable[str]) -> None:
        if not self.is_own:
            self.storage.write(_LIST, json.dumps(sorted(names)).encode(), durable=False)

    def _present(self) -> set[str]:
        names = set(self.storage.names(self.prefix.rstrip("/")))
        for folder in names.intersection(_SUBFOLDERS):
            names |= {f"{folder}/{name}" for name in self.storage.names(self.prefix + folder)}
        return names

    def _written(self) -> set[str]:
        present = self._present()
        if self.is_own:
            parts = {name for name in present if "/" in name and name.endswith((".csv", ".md", ".tex", ".svg", ".pdf"))}
            return parts | present & set(PAPER_FILES)
        with suppress(ValueError, TypeError):
            return set(json.loads(self.storage.read(_LIST) or b"[]")) & present
        return set()
