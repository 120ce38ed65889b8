"""What a sweep needs of a solver that the user supplied, whatever its language."""

import inspect
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any, ClassVar

from nesdist.harness.contract import Search
from nesdist.plugins import languages
from nesdist.usercode.record import UserCode

COMMAND = "a command"  # in place of a suffix


class Plugin(ABC):
    """A user's solver. Its `code` is all that is stored of it and sent to the workers."""

    suffixes: ClassVar[tuple[str, ...]]  # of the files that are in this language

    def __init__(self, code: UserCode) -> None:
        self.code = code

    @staticmethod
    @abstractmethod
    def pack(given: Any, folder: Path) -> UserCode:
        """Reads the solver that a job names, with all the code that it needs. Paths start from `folder`."""

    @abstractmethod
    def repack(self) -> UserCode:
        """Reads the solver again, as its files stand now, with those that it has declared."""

    @abstractmethod
    def signature(self) -> inspect.Signature:
        """How the solver is called: with the problem, the budget and the generator, and then its settings."""

    @abstractmethod
    def fresh_search(self, settings: Mapping[str, Any]) -> Search:
        """The search for one trial, with nothing left of earlier ones. Any compiling is done here, off the clock."""

    def check(self, settings: Mapping[str, Any]) -> None:  # noqa: B027
        """Refuses settings that the signature allows but the solver cannot take."""

    @property
    @abstractmethod
    def execution(self) -> str:
        """How it runs, in a word or two. Times are comparable only between solvers that run in the same way."""

    def seeding(self) -> list[str]:
        """The names in its code by which it may make random numbers of its own."""
        return []

    def twin(self) -> Search | None:
        """The same search as its author runs it, if nesdist runs it in another way that might change its meaning."""
        return None


def plugin_of(code: UserCode) -> Plugin:
    return _by_suffix()[COMMAND](code) if code.command else language_of(code.path)(code)


def language_of(name: str | list[str] | Callable[..., Any]) -> type[Plugin]:
    """The language of FILE, FILE:FUNCTION or a command. Anything else is taken for Python."""
    known = _by_suffix()
    if isinstance(name, list):
        return known[COMMAND]
    return known.get(_suffix(name) if isinstance(name, str) else "", known[".py"])


def is_source_file(name: str) -> bool:
    """Whether FILE or FILE:FUNCTION names a file in one of the languages."""
    return _suffix(name) in _by_suffix()


def _suffix(name: str) -> str:
    return PurePath(name).suffix.partition(":")[0]


@cache
def _by_suffix() -> dict[str, type[Plugin]]:
    modules = [
        import_module(f"{languages.__name__}.{found.name}") for found in pkgutil.iter_modules(languages.__path__)
    ]
    return {suffix: module.LANGUAGE for module in modules for suffix in module.LANGUAGE.suffixes}
