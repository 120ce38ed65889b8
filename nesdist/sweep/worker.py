"""Runs shards. The same class serves inside a Ray actor and in-process."""

import socket
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from nesdist.algorithms.registry import find_algorithm
from nesdist.equations.machine import CompiledSystem
from nesdist.harness.contract import Search
from nesdist.harness.function import FunctionSystem
from nesdist.harness.log import LogEntry
from nesdist.harness.timing import seconds_for_evaluation
from nesdist.harness.trial import Trial, run_trials, trials_at_once
from nesdist.plugins import twins
from nesdist.plugins.interface import Plugin, plugin_of
from nesdist.plugins.seeding import seed_global_generators
from nesdist.problems.functions import callable_of
from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem, read_steps
from nesdist.reduction.machine import compile_reduced
from nesdist.reduction.scheme import core_variables, written_step
from nesdist.results.failures import Failure
from nesdist.results.repeats import result_checksums
from nesdist.results.schema import trials_table
from nesdist.results.seeds import trial_seed
from nesdist.results.shards import ShardFile, encoded
from nesdist.support.digest import digest
from nesdist.support.errors import shorten
from nesdist.sweep.backlog import TIME_SLICE, Harvest, SecondResult, Shard
from nesdist.sweep.environment import environment
from nesdist.sweep.warming import parts_of, warm_up

_KEPT_SYSTEMS = 8
_MOST_BYTES = 8_000_000  # beyond which a batch ends early, so that the driver never holds much


def grouped(shard: Shard) -> Shard:
    """The shard, with the number of its trials that run at once. The dispatcher loads no algorithm to find out."""
    if shard.solver.code:
        return shard
    search = find_algorithm(shard.solver.name).search
    return shard._replace(together=trials_at_once(search, shard.is_function))


class _Target(NamedTuple):
    problem: Problem
    system: CompiledSystem | FunctionSystem
    location: int  # the index of the first variable that is searched
    paces: dict[bool, float]  # the seconds of an evaluation, by whether it is in lanes

    def pace(self, in_lanes: bool) -> float | None:
        """Measures the seconds of an evaluation, once. For lanes, that compiles the system's vector form."""
        if isinstance(self.system, CompiledSystem) and in_lanes not in self.paces:
            self.paces[in_lanes] = seconds_for_evaluation(self.system, in_lanes)
        return self.paces.get(in_lanes)


class _Prepared(NamedTuple):
    search: Search
    settings: Any
    target: _Target
    columns: dict[str, Any]
    pace: float | None  # the seconds of an evaluation, or None for a function, which is timed as it runs
    plugin: Plugin | None = None

    def renewed(self) -> "_Prepared":
        """The same, with nothing left in its plug-in of the trials before."""
        return self._replace(search=self.plugin.fresh_search(self.settings)) if self.plugin else self


class Worker:
    def __init__(self) -> None:
        self._node = socket.gethostname()
        self._targets: dict[str, _Target] = {}
        self._warm: set[str] = set()
        self._environment = environment()
        trials_table([])  # Arrow imports pandas for its first table, which must not count against a trial's timeout

    def prepare(self, shard: Shard) -> _Prepared:
        """Does all the compiling for a shard, so that no trial's clock includes any."""
        target = self._target(shard)
        columns = self._shared_columns(shard, target)
        code = shard.solver.code
        for part in parts_of(shard.solver, shard.problem):
            self._warm_up(part)
        if code:
            plugin = plugin_of(code)
            search = plugin.fresh_search(shard.cell.settings)
            columns["execution"] = plugin.execution
            return _Prepared(search, shard.cell.settings, target, columns, target.pace(in_lanes=False), plugin)

        algorithm = find_algorithm(shard.solver.name)
        settings = algorithm.configure(shard.cell.settings)
        in_lanes = shard.together > 1
        columns["execution"] = "lanes" if in_lanes else "built in"
        return _Prepared(algorithm.search, settings, target, columns, target.pace(in_lanes))

    def run(self, batch: Sequence[Shard]) -> list[Harvest]:
        """Runs the first shards of a batch, for as long as the time slice lasts."""
        harvests: list[Harvest] = []
        start = time.monotonic()
        for shard in batch:
            harvests.append(self._run_shard(shard))
            is_large = sum(harvest.size for harvest in harvests) > _MOST_BYTES
            if is_large or harvests[-1].out_of_memory or time.monotonic() - start > TIME_SLICE:
                break
        return harvests

    def _run_shard(self, shard: Shard) -> Harvest:
        """Runs the first trials of a shard, for as long as the time slice lasts."""
        try:
            prepared = self.prepare(shard)
        except (Exception, SystemExit) as error:
            failures = _failures(shard, shard.runs, error)
            return Harvest(shard.cell, None, failures, out_of_memory=isinstance(error, MemoryError))

        rows = []
        answers = []
        failures = []
        out_of_memory = False
        start = time.monotonic()
        for first in range(0, len(shard.runs), shard.together):
            runs = shard.runs[first : first + shard.together]
            try:
                prepared = prepared.renewed() if first else prepared
                group = _run_group(prepared, shard, runs)
            except KeyboardInterrupt:
                raise
            except BaseException as error:
                failures += _failures(shard, runs, error)
                out_of_memory = isinstance(error, MemoryError)
            else:
                if _has_overrun(shard, group):
                    failures += map(shard.timed_out, runs)
                elif (raised := group[0]["error"]) is not None:  # a plug-in's trials run singly
                    failures += _failures(shard, runs, raised)
                    answers += group
                    out_of_memory = isinstance(raised, MemoryError)
                else:
                    rows += group
            if out_of_memory or time.monotonic() - start > TIME_SLICE:
                break
        return Harvest(
            cell=shard.cell,
            trials=_file_of(rows),
            failures=failures,
            answers=_file_of(answers),
            seconds=time.monotonic() - start,
            node=self._node,
            environment=self._environment,
            out_of_memory=out_of_memory,
            second=_second_result(prepared, shard, rows + answers) if shard.is_repeat else None,
        )

    def _target(self, shard: Shard) -> _Target:
        key = digest([shard.cell.problem, shard.cell.reduction or []])
        if key not in self._targets:
            if len(self._targets) == _KEPT_SYSTEMS:
                oldest = next(iter(self._targets))
                del self._targets[oldest]
            self._targets[key] = _compile_target(shard)
        return self._targets[key]

    def _shared_columns(self, shard: Shard, target: _Target) -> dict[str, Any]:
        cell = shard.cell
        return {
            "problem": cell.problem,
            "algorithm": cell.algorithm,
            "budget": cell.budget,
            "node": self._node,
            "location": target.location,
            "reduction": "; ".join(map(written_step, cell.reduction or [])),
        }

    def _warm_up(self, part: str) -> None:
        if part not in self._warm:
            warm_up(part)
            threadpool_limits(1)
            self._warm.add(part)


def _compile_target(shard: Shard) -> _Target:
    problem = build_problem(shard.problem, verify=False)
    steps = read_steps(shard.cell.reduction or [], problem.scope, len(problem.equations))
    first_searched = core_variables(problem.box, steps)[0]
    location = list(problem.box).index(first_searched)
    if problem.function:
        system = FunctionSystem(callable_of(problem.function), problem.box, problem.equation_count, remember=True)
        return _Target(problem, system, location, {})
    return _Target(problem, compile_reduced(problem.equations, problem.box, steps), location, {})


def _run_group(prepared: _Prepared, shard: Shard, runs: list[int]) -> list[dict[str, Any]]:
    seeds = [trial_seed(shard.seed, shard.cell, run) for run in runs]
    if shard.is_function:
        seed_global_generators(seeds[0] % 2**32)
    trials = run_trials(prepared.search, prepared.settings, prepared.target.system, shard.cell.budget, seeds)
    return [_row(prepared, trial, run) | {"seed": seed} for run, seed, trial in zip(runs, seeds, trials)]


def _has_overrun(shard: Shard, group: list[dict[str, Any]]) -> bool:
    """Whether trials that ran together passed the timeout, each being judged by the share of one lane."""
    seconds = sum(row["seconds"] for row in group) / shard.together
    return shard.timeout is not None and seconds > shard.timeout


def _row(prepared: _Prepared, trial: Trial, run: int) -> dict[str, Any]:
    problem, system, *_ = prepared.target
    earlier = [points for _, points in trial.checkpoints]
    row = trial._asdict() | {"run": run, "log": _stored_log(trial.log, with_points=run == 0)}
    if isinstance(system, FunctionSystem):
        from nesdist.roots.evidence import evidence  # which loads much of SciPy

        row |= evidence(problem, system, trial.points, earlier, trial.best_point)
        row["evaluation_seconds"] = system.seconds or None  # a solver in C calls it in another process
    elif prepared.pace is not None:
        row["evaluation_seconds"] = min(trial.evaluations * prepared.pace, trial.seconds)
    row["checkpoint_evaluations"] = [count for count, _ in trial.checkpoints]
    row["checkpoint_coordinates"] = [points.ravel() for points in earlier]
    return row | prepared.columns


def _stored_log(log: list[LogEntry], with_points: bool) -> list[dict[str, Any]]:
    """A log as it is stored. Only the first run keeps its points, so that logs stay small."""
    stored = []
    for name, evaluations, value in log:
        if isinstance(value, float):
            stored.append({"name": name, "evaluations": evaluations, "value": value})
        elif with_points:
            stored.append({"name": name, "evaluations": evaluations, "coordinates": value.ravel()})
    return stored


def _second_result(prepared: _Prepared, shard: Shard, rows: list[dict[str, Any]]) -> SecondResult | None:
    """What a repeated trial gave, or None if it left no result."""
    if not rows or not prepared.plugin:
        return None
    (checksum,) = result_checksums(trials_table(rows))
    unlike_twin = ""
    if twin := prepared.plugin.twin():
        unreduced = _compile_target(shard._replace(cell=replace(shard.cell, reduction=None)))
        trial = (prepared.settings, unreduced.system, shard.cell.budget, rows[0]["seed"])
        with suppress(Exception):  # from the problem's function, or from loading the twin: then nothing is known
            unlike_twin = twins.difference(prepared.renewed().search, twin, *trial)
    return SecondResult(checksum, [] if rows[0]["has_drawn"] else prepared.plugin.seeding(), unlike_twin)


def _file_of(rows: list[dict[str, Any]]) -> ShardFile | None:
    return encoded(trials_table(rows)) if rows else None


def _failures(shard: Shard, runs: list[int], error: BaseException) -> list[Failure]:
    cause = shorten(f"{type(error).__name__}: {error}", 300)
    trace = "".join(traceback.format_exception(error))[-20_000:]
    return [shard.failure(run, cause, trace) for run in runs]
