"""Runs shards. The same class serves inside a Ray actor and in-process."""

import socket
import time
import traceback
from typing import Any, NamedTuple

import filelock
from threadpoolctl import threadpool_limits

from nesdist._errors import shorten
from nesdist.algorithms.registry import REDUCED, find_algorithm
from nesdist.equations.machine import CompiledSystem
from nesdist.harness.contract import Search
from nesdist.harness.handle import SystemHandle
from nesdist.harness.jit import cache_folder
from nesdist.harness.plugin import as_search
from nesdist.harness.trial import run_trial, with_budget
from nesdist.problems.reader import build_problem, read_steps
from nesdist.reduction.machine import compile_reduced
from nesdist.reduction.scheme import core_variables, written_step
from nesdist.results.manifest import digest
from nesdist.results.schema import trials_table
from nesdist.sweep.backlog import Harvest, Shard
from nesdist.sweep.shipping import unpack

TIME_SLICE = 2.0  # seconds after which a worker starts no more runs of its shard, and hands in what it has
_KEPT_SYSTEMS = 8


def trial_seed(shard: Shard, run: int) -> int:
    """From names alone, so that a repaired plug-in meets the same streams. With no scheme, vr-X has those of X."""
    cell = shard.cell
    label = cell.algorithm.removeprefix(REDUCED) if cell.reduction == [] else cell.algorithm
    return int(digest([shard.seed, cell.problem, label, run]), 16) >> 1


class _Prepared(NamedTuple):
    search: Search
    settings: Any
    compiled: CompiledSystem
    columns: dict[str, Any]


class Worker:
    def __init__(self, node: str = "") -> None:
        self._node = node or socket.gethostname()
        self._systems: dict[str, tuple[CompiledSystem, int]] = {}
        self._warm: set[str] = set()

    def prepare(self, shard: Shard) -> _Prepared:
        """All the compiling, which no trial's clock includes."""
        cell, solver = shard.cell, shard.solver
        compiled, location = self._system(shard)
        if solver.plugin:
            search, settings, name = as_search(unpack(solver)), cell.settings, "plug-in"
        else:
            algorithm, name = find_algorithm(solver.name), solver.name.removeprefix(REDUCED)
            search, settings = algorithm.search, algorithm.configure(cell.settings)
        if name not in self._warm:
            # One worker on each machine compiles. The others wait, and then read its cache.
            with filelock.FileLock(cache_folder() / f"{name}.lock"):
                if solver.plugin:
                    SystemHandle(with_budget(compiled, 1)).residuals(compiled.lower)
                else:
                    run_trial(search, settings, compiled, algorithm.least_budget(settings, len(compiled.lower)), 0)
            threadpool_limits(1)
            self._warm.add(name)
        formulas = map(written_step, cell.reduction or [])
        columns = {
            "problem": cell.problem,
            "algorithm": cell.algorithm,
            "budget": cell.budget,
            "node": self._node,
        }
        return _Prepared(search, settings, compiled, columns | {"location": location, "reduction": "; ".join(formulas)})

    def run(self, shard: Shard) -> Harvest:
        try:
            prepared = self.prepare(shard)
        except (Exception, SystemExit) as error:
            return Harvest(None, [shard.failure(run, *_explain(error)) for run in shard.runs])
        rows, failures, start = [], [], time.monotonic()
        for run in shard.runs:
            try:
                row = self._trial(prepared, shard, run)
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                failures.append(shard.failure(run, *_explain(error)))
            else:
                if shard.timeout and row["seconds"] > shard.timeout:
                    failures.append(shard.timed_out(run))
                else:
                    rows.append(row)
            if time.monotonic() - start > TIME_SLICE:
                break
        return Harvest(trials_table(rows) if rows else None, failures)

    def _trial(self, prepared: _Prepared, shard: Shard, run: int) -> dict[str, Any]:
        seed = trial_seed(shard, run)
        row = run_trial(prepared.search, prepared.settings, prepared.compiled, shard.cell.budget, seed)._asdict()
        row["checkpoint_evaluations"] = [count for count, _ in row["checkpoints"]]
        row["checkpoint_coordinates"] = [points.ravel() for _, points in row["checkpoints"]]
        return row | prepared.columns | {"run": run, "seed": seed}

    def _system(self, shard: Shard) -> tuple[CompiledSystem, int]:
        """The machine code, and the index of the first variable that is searched."""
        key = digest([shard.cell.problem, shard.cell.reduction or []])
        if key not in self._systems:
            if len(self._systems) == _KEPT_SYSTEMS:
                del self._systems[next(iter(self._systems))]
            problem = build_problem(shard.problem, verify=False)
            steps = read_steps(shard.cell.reduction or [], problem.scope, len(problem.equations))
            location = list(problem.box).index(core_variables(problem.box, steps)[0])
            self._systems[key] = compile_reduced(problem.equations, problem.box, steps), location
        return self._systems[key]


def _explain(error: BaseException) -> tuple[str, str]:
    cause = shorten(f"{type(error).__name__}: {error}", 300)
    return cause, "".join(traceback.format_exception(error))[-20_000:]
