"""Runs shards. The same class serves inside a Ray actor and in-process."""

import socket
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from nesdist._digest import digest
from nesdist._errors import shorten
from nesdist._types import Floats
from nesdist.algorithms.registry import REDUCED, find_algorithm
from nesdist.equations.machine import CompiledSystem
from nesdist.equations.tree import variable
from nesdist.harness.compiling import compile_plugin
from nesdist.harness.contract import Search
from nesdist.harness.function import FunctionSystem
from nesdist.harness.kernel_cache import compiling_alone
from nesdist.harness.lanes.numbers import LANES
from nesdist.harness.lanes.search import SearchInLanes
from nesdist.harness.lanes.systems import vector_form
from nesdist.harness.plugin import as_search
from nesdist.harness.plugin_problem import PluginProblem
from nesdist.harness.seeding import seed_global_generators
from nesdist.harness.trial import Trial, run_trial, run_trials, trials_at_once
from nesdist.problems.functions import callable_of
from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem, read_steps
from nesdist.reduction.machine import compile_reduced
from nesdist.reduction.scheme import core_variables, written_step
from nesdist.results.schema import trials_table
from nesdist.roots.evidence import evidence
from nesdist.sweep.backlog import TIME_SLICE, Harvest, Shard
from nesdist.sweep.environment import environment
from nesdist.usercode.loading import load

_KEPT_SYSTEMS = 8


def trial_seed(shard: Shard, run: int) -> int:
    """From names alone, so that a repaired plug-in meets the same streams. With no scheme, vr-X has those of X."""
    cell = shard.cell
    label = cell.algorithm.removeprefix(REDUCED) if cell.reduction == [] else cell.algorithm
    return int(digest([shard.seed, cell.problem, label, run]), 16) >> 1


def grouped(shard: Shard) -> Shard:
    """For the dispatcher, which loads no algorithm."""
    is_compiled = not shard.solver.code and "function" not in shard.problem
    is_in_lanes = is_compiled and isinstance(find_algorithm(shard.solver.name).search, SearchInLanes)
    return shard._replace(together=LANES) if is_in_lanes else shard


class _Target(NamedTuple):
    problem: Problem
    system: CompiledSystem | FunctionSystem
    location: int  # the index of the first variable that is searched


class _Prepared(NamedTuple):
    search: Search
    settings: Any
    target: _Target
    imports: Callable[[], AbstractContextManager[None]]  # inside it, a plug-in can import its own modules
    columns: dict[str, Any]


class Worker:
    def __init__(self, node: str = "") -> None:
        self._node = node or socket.gethostname()
        self._targets: dict[str, _Target] = {}
        self._warm: set[str] = set()
        self._environment = environment()

    def prepare(self, shard: Shard) -> _Prepared:
        """All the compiling, which no trial's clock includes."""
        cell, code, target = shard.cell, shard.solver.code, self._target(shard)
        formulas = "; ".join(map(written_step, cell.reduction or []))
        columns = {"problem": cell.problem, "algorithm": cell.algorithm, "budget": cell.budget, "node": self._node}
        columns |= {"location": target.location, "reduction": formulas}
        if code or target.problem.function:
            self._warm_up("plug-in", as_search(_exercise), {}, 2)
        if code:
            loaded = load(code)
            with loaded.active():
                compile_plugin(loaded.function, cell.settings)
            return _Prepared(as_search(loaded.function), cell.settings, target, loaded.active, columns)
        algorithm = find_algorithm(shard.solver.name)
        settings = algorithm.configure(cell.settings)
        self._warm_up(
            shard.solver.name.removeprefix(REDUCED), algorithm.search, settings, algorithm.least_budget(settings, 1)
        )
        if isinstance(target.system, CompiledSystem) and trials_at_once(algorithm.search, target.system) > 1:
            vector_form(target.system)
        return _Prepared(algorithm.search, settings, target, nullcontext, columns)

    def _warm_up(self, name: str, search: Search, settings: Any, budget: int) -> None:
        """On a system of its own, since the user's may be costly."""
        if name not in self._warm:
            with compiling_alone(name):
                run_trial(search, settings, CompiledSystem([variable("x")], {"x": (-1, 1)}), budget, 0)
            threadpool_limits(1)
            self._warm.add(name)

    def run(self, shard: Shard) -> Harvest:
        try:
            prepared = self.prepare(shard)
        except (Exception, SystemExit) as error:
            failures = [shard.failure(run, *_explain(error)) for run in shard.runs]
            return Harvest(None, failures, out_of_memory=isinstance(error, MemoryError))
        rows, failures, start, out_of_memory = [], [], time.monotonic(), False
        width = trials_at_once(prepared.search, prepared.target.system)
        for runs in (shard.runs[first : first + width] for first in range(0, len(shard.runs), width)):
            try:
                group = self._trials(prepared, shard, runs)
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                failures += [shard.failure(run, *_explain(error)) for run in runs]
                out_of_memory = isinstance(error, MemoryError)
            else:
                # Lanes take as long for one trial as for several, so each is judged by the share of one lane.
                if shard.timeout and sum(row["seconds"] for row in group) / width > shard.timeout:
                    failures += map(shard.timed_out, runs)
                else:
                    rows += group
            if out_of_memory or time.monotonic() - start > TIME_SLICE:
                break
        return Harvest(trials_table(rows) if rows else None, failures, self._environment, out_of_memory)

    def _trials(self, prepared: _Prepared, shard: Shard, runs: list[int]) -> list[dict[str, Any]]:
        seeds, (problem, system, _) = [trial_seed(shard, run) for run in runs], prepared.target
        if problem.function:
            seed_global_generators(seeds[0] % 2**32)
        with prepared.imports():
            trials = run_trials(prepared.search, prepared.settings, system, shard.cell.budget, seeds)
        return [_row(prepared, trial) | {"run": run, "seed": seed} for run, seed, trial in zip(runs, seeds, trials)]

    def _target(self, shard: Shard) -> _Target:
        key = digest([shard.cell.problem, shard.cell.reduction or []])
        if key not in self._targets:
            if len(self._targets) == _KEPT_SYSTEMS:
                del self._targets[next(iter(self._targets))]
            problem = build_problem(shard.problem, verify=False)
            steps = read_steps(shard.cell.reduction or [], problem.scope, len(problem.equations))
            system = (
                FunctionSystem(callable_of(problem.function), problem.box, problem.equation_count, remember=True)
                if problem.function
                else compile_reduced(problem.equations, problem.box, steps)
            )
            self._targets[key] = _Target(
                problem, system, list(problem.box).index(core_variables(problem.box, steps)[0])
            )
        return self._targets[key]


def _row(prepared: _Prepared, trial: Trial) -> dict[str, Any]:
    (problem, system, _), earlier = prepared.target, [points for _, points in trial.checkpoints]
    row = trial._asdict()
    if isinstance(system, FunctionSystem):
        row |= evidence(problem, system, trial.points, earlier, trial.best_point)
    row["checkpoint_evaluations"] = [count for count, _ in trial.checkpoints]
    row["checkpoint_coordinates"] = [points.ravel() for points in earlier]
    return row | prepared.columns


def _exercise(problem: PluginProblem, budget: int, rng: object) -> Iterator[Floats]:
    """A plug-in that calls every kernel that a plug-in can."""
    problem.residuals(problem.lower)
    problem.residuals([problem.lower])
    yield problem.lower


def _explain(error: BaseException) -> tuple[str, str]:
    cause = shorten(f"{type(error).__name__}: {error}", 300)
    return cause, "".join(traceback.format_exception(error))[-20_000:]
