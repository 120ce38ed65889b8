"""Ctrl-C at the moments when llvmlite or Numba cannot take an exception."""

import signal

import llvmlite.binding as llvm
import numpy as np
import pytest
from numba.core import serialize

from nesdist.equations.machine import CompiledSystem
from nesdist.harness.plugin import as_search
from nesdist.harness.trial import run_trial
from nesdist.problems.builtin import builtin

PROBLEM = builtin("E11")


class Interrupting(dict):
    """Numba looks here for the Python type of each thing that compiled code returns."""

    lookups, interrupted = 0, None

    def __getitem__(self, key):
        self.lookups += 1
        if self.lookups == self.interrupted:
            signal.raise_signal(signal.SIGINT)
        return super().__getitem__(key)


def test_as_compiled_code_hands_a_plug_in_its_problem_or_takes_its_answers(monkeypatch):
    system, search = CompiledSystem(PROBLEM.equations, PROBLEM.box), as_search(lambda *_: np.zeros(2))
    run_trial(search, {}, system, 10, 0)
    monkeypatch.setattr(serialize, "_unpickled_memo", memo := Interrupting(serialize._unpickled_memo))
    run_trial(search, {}, system, 10, 0)
    assert memo.lookups > 2
    for count in range(1, memo.lookups + 1):
        memo.lookups, memo.interrupted = 0, count
        with pytest.raises(KeyboardInterrupt):
            run_trial(search, {}, system, 10, 0)


def test_llvm_finishes_with_a_system_first(monkeypatch):
    finished, finalize, handler = [], llvm.ExecutionEngine.finalize_object, signal.getsignal(signal.SIGINT)

    def interrupted(engine):
        signal.raise_signal(signal.SIGINT)
        finished.append(finalize(engine))

    monkeypatch.setattr(llvm.ExecutionEngine, "finalize_object", interrupted)
    with pytest.raises(KeyboardInterrupt):
        CompiledSystem(PROBLEM.equations, PROBLEM.box)
    assert finished and signal.getsignal(signal.SIGINT) is handler
