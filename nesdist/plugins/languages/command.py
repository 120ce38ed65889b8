"""Plug-ins that are any program which speaks the protocol, given as `command = [...]`."""

import dataclasses
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from nesdist.harness.contract import Search
from nesdist.plugins.foreign import ForeignPlugin
from nesdist.plugins.interface import COMMAND
from nesdist.plugins.programs import ready_program, search_by
from nesdist.support.digest import digest
from nesdist.support.errors import InputError
from nesdist.usercode.carrying import carrying, home_of
from nesdist.usercode.record import UserCode


class CommandPlugin(ForeignPlugin):
    suffixes = (COMMAND,)
    execution = "another program"

    @staticmethod
    def pack(given: Any, folder: Path) -> UserCode:
        """Packs a command with each file that it names. A program with a full path is taken to be installed."""
        if not given or not all(isinstance(word, str) and "\0" not in word for word in given):
            raise InputError('a command is a list of texts, as in command = ["Rscript", "mine.R"].')
        command = list(given)
        files = []
        for i, word in enumerate(given):
            is_installed = i == 0 and (os.path.isabs(word) or (os.sep not in word and shutil.which(word)))
            if not is_installed and os.path.isfile(folder / word):
                files.append(folder / word)
                command[i] = os.path.join(os.curdir, os.path.relpath(folder / word, folder))
        name = files[0].stem if files else Path(given[0]).stem
        content = digest(command)
        return carrying(UserCode(name, content, content, command=command), folder, files)

    @staticmethod
    def files_used_by(path: Path) -> Iterable[Path]:
        return []

    def repack(self) -> UserCode:
        code = self.code
        home = home_of(code) if code.carried else Path()
        named = [home / word for word in code.command if word.startswith(os.curdir + os.sep)]
        carried = {file["path"] for file in code.carried.values()}
        files = [path for path in named if os.path.abspath(path) in carried]
        return carrying(dataclasses.replace(code, content=digest(code.command)), home, files)

    def check(self, settings: Mapping[str, Any]) -> None:
        """Allows any setting, since the program that reads them may be installed and not carried."""

    def fresh_search(self, settings: Mapping[str, Any]) -> Search:
        program = self.code.command[0]
        is_carried = program.startswith(os.curdir + os.sep) and self.code.carried
        if not is_carried and not shutil.which(program):
            raise InputError(f'the program "{program}" is not installed here, or is not on the PATH.')
        try:
            return search_by(ready_program(self.code, self.code.command, {}, rehearses=False))
        except OSError as error:
            raise InputError(f'cannot start "{program}": {error.strerror}.') from None


LANGUAGE = CommandPlugin
