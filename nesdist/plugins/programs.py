"""Runs a solver that is a program of its own, and serves it through two named pipes (see docs/languages.md)."""

import json
import os
import shutil
import signal
import struct
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from nesdist.harness.contract import Search
from nesdist.harness.system import BudgetSpent
from nesdist.plugins.foreign import SolverError, how_it_ended, seed_of
from nesdist.plugins.problem import PluginProblem
from nesdist.plugins.search import as_search
from nesdist.support.errors import InputError, shorten
from nesdist.support.platforms import ONE_THREAD, out_of_reach_of_ctrl_c
from nesdist.support.types import Floats
from nesdist.usercode.carrying import unpack, with_own_paths
from nesdist.usercode.record import UserCode

_KINDS = range(6)  # of requests
READY, RESIDUALS, ANSWER, FAILURE, LOG_NUMBER, LOG_POINTS = _KINDS

_HEAD = struct.Struct("=dd")  # of a request: its kind and its count
_STOP = -1.0  # in place of the evaluations that remain
_MOST_IGNORED_STOPS = 100  # after which the program is killed
_MOST_NUMBERS = 10**8  # in one request
_MOST_KEPT = 8  # programs in one process
# The guard waits for the end of its input, which comes however this process dies, and then clears the program away.
_GUARD = 'read _; kill -s KILL -- "-$1"; rm -rf "$2"'

_kept: dict[str, "Program"] = {}


class Program:
    """One process of a solver, in a folder of its own. It may serve one trial or many."""

    def __init__(self, code: UserCode, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._code = code
        self._folder = Path(tempfile.mkdtemp(prefix="nesdist-")).resolve()
        self._home = unpack(code, self._folder / "files")
        inward, outward = self._folder / "in", self._folder / "out"
        for path in (inward, outward):
            os.mkfifo(path)

        # Spare ends let both sides open the pipes in any order. They close as the program ends, to wake this one.
        self._spares = [os.open(path, os.O_RDWR) for path in (inward, outward)]
        self._to_program = os.open(inward, os.O_WRONLY)
        self._from_program = outward.open("rb")
        self._errors = (self._folder / "errors").open("a+b")
        self._process = subprocess.Popen(
            command,
            cwd=self._home,
            env={**os.environ, **ONE_THREAD, **environment, "NESDIST_IN": str(inward), "NESDIST_OUT": str(outward)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
            **out_of_reach_of_ctrl_c(),
        )
        self._guard = subprocess.Popen(
            ["sh", "-c", _GUARD, "guard", str(self._process.pid), str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            **out_of_reach_of_ctrl_c(),
        )
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        self.is_ready = True

    def _watch(self) -> None:
        self._process.wait()
        self._kill()  # whatever it has started
        for spare in self._spares:
            os.close(spare)

    def _kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        if self._watcher.is_alive():
            self._kill()
        self._watcher.join()
        self._guard.kill()
        self._guard.communicate()
        os.close(self._to_program)
        self._from_program.close()
        self._errors.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def rehearse(self) -> None:
        """Waits until the program has started, by a trial with no variables. It may report a fault."""
        self._serve(None, np.zeros(5))

    def search(
        self, problem: PluginProblem, budget: int, rng: np.random.Generator, settings: Mapping[str, Any]
    ) -> None:
        text = list(json.dumps(settings).encode())
        sizes = [len(problem.lower), problem._equations, budget, seed_of(rng), len(text)]
        self._serve(problem, np.concatenate([sizes, problem.lower, problem.upper, text]))

    def _serve(self, problem: Any, opening: Floats) -> None:
        """Sends the opening of a trial, and answers requests until the program is ready for the next or has ended."""
        self.is_ready = False
        self._errors.truncate(0)
        self._send(opening.tobytes())
        variables = int(opening[0])
        stops = 0
        failure = None
        while len(head := self._from_program.read(_HEAD.size)) == _HEAD.size:
            kind, count = _HEAD.unpack(head)
            numbers = self._numbers(kind, count, variables if kind in (RESIDUALS, ANSWER) else 1)
            if kind == READY:
                self.is_ready = True
                break
            if kind == RESIDUALS and not stops:
                stops += not self._evaluate(problem, numbers)
            elif kind == RESIDUALS:
                stops += 1
                self._send_stop(problem, len(numbers))
                if stops > _MOST_IGNORED_STOPS:
                    break
            elif kind == ANSWER and not stops:
                problem.answer(numbers)
            elif kind == FAILURE:
                failure = _text(numbers)
            elif kind in (LOG_NUMBER, LOG_POINTS):
                problem.log(**{_text(numbers): self._logged_value(kind, variables)})
        if stops:
            raise BudgetSpent
        if failure is None and not self.is_ready and (status := self._process.wait()):
            self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - 1000))
            failure = f"{how_it_ended(status)}. {' '.join(self._errors.read().decode(errors='replace').split())[-250:]}"
        if failure is not None:
            raise SolverError(with_own_paths(failure, self._code, self._home))

    def _numbers(self, kind: float, count: float, width: int) -> Floats:
        """Reads the rest of a request, as rows."""
        if kind not in _KINDS or not 0 <= count * width <= _MOST_NUMBERS or count % 1:
            raise SolverError(f"it sent a request of kind {shorten(kind)} and count {shorten(count)}, which is none")
        data = self._from_program.read(8 * int(count) * width)
        if len(data) < 8 * count * width:
            raise SolverError("it ended in the middle of a request")
        return np.frombuffer(data).reshape(int(count), width)

    def _logged_value(self, kind: float, variables: int) -> Any:
        """Reads what follows a logged name: a number, or a count and so many points."""
        first = self._numbers(kind, 1, 1).item()
        return first if kind == LOG_NUMBER else self._numbers(kind, first, variables)

    def _evaluate(self, problem: PluginProblem, points: Floats) -> bool:
        """Replies with the residuals, and returns whether the program may go on."""
        try:
            residuals = problem.residuals(points)
        except BudgetSpent:
            self._send_stop(problem, len(points))
            return False
        self._send(struct.pack("=d", problem.remaining) + residuals.tobytes())
        return True

    def _send_stop(self, problem: PluginProblem, count: int) -> None:
        self._send(np.append(_STOP, np.full(count * problem._equations, np.inf)).tobytes())

    def _send(self, data: bytes) -> None:
        with suppress(BrokenPipeError):  # the next read says how it ended
            while data:
                data = data[os.write(self._to_program, data) :]


def _text(numbers: Floats) -> str:
    return bytes(numbers.ravel().astype(np.uint8)).decode(errors="replace")


def ready_program(code: UserCode, command: Sequence[str], environment: Mapping[str, str], rehearses: bool) -> Program:
    """This process's program for the code, which is started anew unless it is ready for another trial."""
    key = json.dumps([code.content, list(command)])
    program = _kept.pop(key, None)
    if program and program.is_ready and program._watcher.is_alive():
        _kept[key] = program
        return program
    if program:
        program.close()
    if len(_kept) == _MOST_KEPT:
        _kept.pop(next(iter(_kept))).close()
    program = _kept[key] = Program(code, command, environment)
    try:
        if rehearses:
            program.rehearse()
    except SolverError as error:
        raise InputError(str(error)) from None
    return program


def search_by(program: Program) -> Search:
    def search(problem: PluginProblem, budget: int, rng: np.random.Generator, /, **settings: Any) -> None:
        program.search(problem, budget, rng, settings)

    return as_search(search)


def end_programs() -> None:
    while _kept:
        _kept.popitem()[1].close()
