"""Every root of one system: prove the list where that can be done, and otherwise search until roots cease to appear."""

import logging
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from nesdist.algorithms.registry import find_algorithm
from nesdist.equations.machine import bounds_of
from nesdist.problems.adhoc import named_values, problem_from_text, read_bounds
from nesdist.problems.builtin import find_problem, names_problem
from nesdist.problems.functions import callable_of
from nesdist.problems.problem import Problem
from nesdist.problems.reader import MAX_BUDGET
from nesdist.problems.symbolic import is_symbolic
from nesdist.proof.prover import LIMITS
from nesdist.reduction.machine import compile_reduced
from nesdist.reduction.scheme import REDUCED
from nesdist.roots.callables import count_variables
from nesdist.roots.collection import RootCollection
from nesdist.roots.hunt import Hunt, least_effort
from nesdist.roots.progress import Progress
from nesdist.roots.proving import Proof, is_beyond_sampling
from nesdist.roots.rounds import separate_rounds
from nesdist.roots.subject import Subject
from nesdist.roots.verify import Kind
from nesdist.roots.views import Lens
from nesdist.support.errors import InputError, real_number, unknown, whole_number
from nesdist.support.types import Box, Flags, Floats, Ints

CAP = 10_000_000  # evaluations, when no budget is given
_MOST_ROOTS_UNBOUNDED = 500  # likewise: sin(x) has no last root
_GLANCE = 0.2  # of the least effort, in a box that is proved to have no root
_NO_PROOF = (
    f"No proof is tried. It needs the equations as text, with at most {LIMITS[0]} variables or equations and "
    f"{LIMITS[1]:,} parts, and constants and bounds that it can enclose."
)


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` found, and how much of it is proved. A box is an array of its lower corner and its upper one."""

    variables: tuple[str, ...]
    roots: Floats
    """One root to a row, sorted. Where the roots form a continuum, a few points on it are included."""
    residuals: Floats
    """The largest absolute residual at each root."""
    kinds: tuple[Kind, ...]
    """For each root: "regular", "singular", or "continuum" for a point on a curve or surface of roots.

    With a tolerance, "least squares" marks a solution that is no root.
    """
    evaluations: int
    still_finding: bool
    """New roots were still appearing when the budget ran out: try a larger one."""
    best_point: Floats | None
    """If there is no root, the point with the least sum of squared residuals, unless all were undefined."""
    best_residual: float | None
    """The Euclidean norm of the residuals there."""
    searched: Floats | None = None
    """The lower and upper bound of each variable, where an infinite one is replaced by how far out the search went."""
    hurried: bool = False
    """The function was slow, so the search made less than its usual least effort."""
    proved: Flags = field(default_factory=lambda: np.zeros(0, bool))
    """For each root, whether a small box around it is proved to hold exactly one root."""
    enclosures: Floats = field(default_factory=lambda: np.zeros((0, 2, 0)))
    """Those small boxes, one for each proved root, in the same order."""
    undecided: Floats = field(default_factory=lambda: np.zeros((0, 2, 0)))
    """A few boxes that hold every root that is not proved, listed or not."""
    complete: bool = False
    """Every root is proved, and no other exists in the box."""
    outside: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """Roots that are proved to lie just outside the box."""

    @property
    def continuum(self) -> bool:
        return "continuum" in self.kinds


class Interrupted(KeyboardInterrupt):
    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution  # the roots found so far


def solve(
    system: Sequence[Any] | str | os.PathLike[str] | Callable[..., Any],
    bounds: Sequence[Any] | Mapping[Any, Any] | None = None,
    budget: int | None = None,
    seed: int = 1,
    algorithm: str = "scout",
    *,
    args: Any = (),
    constants: Mapping[Any, Any] | None = None,
    on_error: Literal["raise", "undefined"] = "raise",
    tolerance: float | None = None,
    prove: float | None = None,
) -> Solution:
    """Finds the roots of a system inside a box, which may be infinite.

    `system` is a list of equations (text or SymPy's), a function, or (without `bounds`) a problem file or a built-in
    problem's name. `bounds` has a (low, high) pair for each variable; variables in equations are taken in alphabetical
    order, x2 before x10, unless `bounds` is a mapping from their names. `budget` limits all evaluations, verification
    included. Without it the search goes on while roots keep appearing, up to 10 million.

    `args` are extra arguments for a function, and `constants` values for names in equations. With
    `on_error="undefined"`, a point at which the function raises is undefined. With `tolerance`, a local least-squares
    solution counts too, if its largest absolute residual is below that.

    For equations it also tries to prove the list complete: briefly, or for `prove` seconds, or with 0 not at all.
    """
    if on_error not in ("raise", "undefined"):
        raise unknown("on_error", on_error, ["raise", "undefined"])
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    constants = named_values("constants", constants)
    request = Request(budget, seed, str(algorithm), tolerance, args, on_error == "undefined", prove)
    if callable(system) and not is_symbolic(system):
        if constants:
            raise InputError("constants are for equations. A function takes args.")
        if bounds is None and (count := count_variables(system, args)):
            bounds = [(None, None)] * count
        return _solve(system, read_bounds(bounds), request)
    if bounds is None and (isinstance(system, os.PathLike) or (isinstance(system, str) and names_problem(system))):
        return solve_problem(find_problem(os.fspath(system), False, constants), request)
    return solve_problem(problem_from_text(system, bounds, None, constants), request)


@dataclass(frozen=True)
class Request:
    budget: int | None
    seed: int
    algorithm: str
    tolerance: float | None
    args: tuple[Any, ...] = ()
    may_fail: bool = False
    prove: float | None = None


def solve_problem(problem: Problem, request: Request) -> Solution:
    if request.args and not problem.function:
        raise InputError("args are for a function. Equations take constants.")
    return _solve(callable_of(problem.function) if problem.function else problem, problem.box, request)


def _solve(source: Problem | Callable[..., Any], box: Box, request: Request) -> Solution:
    name, open_ended = request.algorithm, request.budget is None
    limit = CAP if open_ended else whole_number("budget", request.budget, 1, MAX_BUDGET)
    rng = np.random.default_rng(whole_number("seed", request.seed, 0, 2**63 - 1))
    tolerance = None if request.tolerance is None else real_number("tolerance", request.tolerance, 1e-300, math.inf)
    seconds = None if request.prove is None else real_number("prove", request.prove, 0, math.inf)
    algorithm, is_bounded = find_algorithm(name), np.isfinite(bounds_of(box)).all()
    if limit < (least := 2 * algorithm.least_budget(algorithm.configure({}), len(box)) + 1):
        raise InputError(f'a budget of {limit} is too small for "{name}": it needs {least}.')
    reduced = None
    if name.startswith(REDUCED):
        if not isinstance(source, Problem):
            raise InputError(f'"{name}" needs the equations as text, since it solves them for variables.')
        if not is_bounded:
            raise InputError(f'"{name}" needs a finite box.')
        reduced = compile_reduced(source.equations, box, source.scheme())

    with np.errstate(all="ignore"):
        subject = Subject(source, box, limit, request.args, request.may_fail, may_hurry=open_ended)
        hunt = Hunt(subject.system, RootCollection(subject.probed, tolerance), rng, subject.thrift)
        if open_ended and not is_bounded:
            hunt.most_roots = _MOST_ROOTS_UNBOUNDED
        lens = Lens(subject.system, hunt.box, units=None if is_bounded else np.ones(len(box)))
        if name == "scout":
            rounds = hunt.rounds(open_ended)
        else:
            rounds = separate_rounds(hunt, algorithm, lens, reduced, subject.charging, open_ended)
        proof = Proof(
            source if isinstance(source, Problem) else None,
            np.array(bounds_of(box)),
            seconds,
            hunt.most_roots if seconds or is_bounded else hunt.most_roots // 2,
        )
        if seconds and not proof.prover:
            logging.getLogger("nesdist").warning(_NO_PROOF)
        with subject.charging(subject.system), Progress(hunt, proof, None if open_ended else limit) as progress:
            if subject.function:
                subject.function.on_call = progress.show
            try:
                proof.before_sampling(progress.show)
                if not is_bounded and not seconds:
                    hunt.most_roots -= proof.count
                # Least-squares solutions are beyond the proof, and an algorithm that is named is to be run.
                may_stop = tolerance is None and name == "scout"
                for _ in () if may_stop and _is_settled(proof, hunt) else rounds:
                    subject.check()
                    progress.show()
                    if may_stop and proof.is_complete and hunt.spent > _GLANCE * least_effort(len(box)):
                        break  # there is no root, and this was for the best point
                subject.check()
                proof.after_sampling(progress.show)
            except KeyboardInterrupt:
                subject.verify_hastily(hunt)
                raise Interrupted(_solution(hunt, proof, subject, tuple(box), lens, True)) from None
            return _solution(hunt, proof, subject, tuple(box), lens, False)


def _is_settled(proof: Proof, hunt: Hunt) -> bool:
    """Whether sampling has nothing to add: there are roots, and each speck that is undecided has one."""
    if (specks := proof.specks()) is None:
        return False
    if len(specks):
        hunt.examine(specks.mean(axis=1), len(specks))
    return len(hunt.roots.isolated) >= len(specks) and bool(proof.count or len(specks))


def _solution(
    hunt: Hunt, proof: Proof, subject: Subject, variables: tuple[str, ...], lens: Lens, cut_short: bool
) -> Solution:
    n, findings = len(variables), proof.findings(hunt.roots.isolated + hunt.roots.on_continuum, subject.evaluator)
    found = findings.roots
    points = np.array([root.x for root in found]).reshape(-1, n) + 0.0
    order = _order(points)
    enclosures = [findings.enclosures[i] for i in order]
    best_point, best_residual = (None, None) if found else subject.best_of([lens, *(view.lens for view in hunt.views)])
    if hurried := subject.thrift() < 1:
        logging.getLogger("nesdist").warning(
            f"The function is slow, so the search was cut to {hunt.spent:,} evaluations. "
            "Give a budget for a longer search, or for one that can be repeated exactly."
        )
    cut_short |= hunt.cut_short and not hunt.roots.on_continuum
    is_open = not is_beyond_sampling(findings.undecided).all() or not proof.prover
    proved = np.array([enclosure is not None for enclosure in enclosures], bool)
    return Solution(
        variables=variables,
        roots=points[order],
        residuals=np.array([np.abs(found[i].f).max() for i in order]),
        kinds=tuple(found[i].kind for i in order),
        evaluations=min(hunt.spent + int(proved.sum()), subject.system.budget),
        still_finding=is_open and (cut_short or findings.added > 0 or 2 * hunt.last_find > hunt.spent),
        best_point=best_point,
        best_residual=best_residual,
        searched=np.column_stack(hunt.box),
        hurried=hurried,
        proved=proved,
        enclosures=np.array([enclosure for enclosure in enclosures if enclosure is not None]).reshape(-1, 2, n),
        undecided=findings.undecided,
        complete=proof.is_complete and bool(proved.all()),
        outside=findings.outside,
    )


def _order(points: Floats) -> Ints:
    """By each coordinate in turn, where those that differ by no more than rounding noise are equal."""
    levels = np.zeros(points.shape)
    for j, column in enumerate(points.T):
        ascending = np.sort(column)
        rises = np.diff(ascending) > 1e-9 * np.maximum(np.abs(ascending[1:]), np.abs(ascending[:-1]))
        levels[:, j] = np.r_[0, np.cumsum(rises)][np.searchsorted(ascending, column)]
    return np.lexsort(np.hstack([levels, points]).T[::-1])
