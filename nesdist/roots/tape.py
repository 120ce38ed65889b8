"""Exact derivatives of equations given as text, and a running bound on their rounding error (Higham 2002, 3.3).

The tree is laid out as a list of operations. Each is a small compiled function that gives its value and its partial
derivatives, so one kernel serves every system, and nothing is compiled for a new one.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np

from nesdist.compiler.calls import call_system
from nesdist.compiler.jit import inline, kernel
from nesdist.equations.derivatives import A, B, partials
from nesdist.equations.machine import CompiledSystem
from nesdist.equations.tree import ZERO, Expr, call
from nesdist.support.types import Floats, Ints

_EPSILON, _TINY = float(np.finfo(float).eps), float(np.finfo(float).tiny)
_SWAMPED = 1000 * _EPSILON  # a term this small beside its sum has lost all but three of its digits
_UNDERFLOWING = _TINY / _EPSILON**2
_LEAP = 64  # rounding errors
_PHASE = 1e-3  # an angle less certain than this is no angle

# What rounding has done away with at a point. Where roots are not regular, it may be why they look like roots.
NOTHING, TERM, RANGE = range(3)

_PLAIN, _SUM, _PRODUCT, _QUOTIENT, _POWER, _DECAYING, _LEVELLING, _POLE, _LOGARITHM, _WAVE, _JUMP = range(11)
_KINDS = {
    op: kind
    for kind, ops in {
        _SUM: "add",
        _PRODUCT: "mul",
        _QUOTIENT: "div",
        _POWER: "pow",
        _DECAYING: "exp besselk",
        _LEVELLING: "tanh erf erfc atan expm1",
        _POLE: "tan gamma",
        _LOGARITHM: "log log1p log2 log10 lgamma atanh",
        _WAVE: "sin cos",
        _JUMP: "sign floor ceil copysign atan2",
    }.items()
    for op in ops.split()
}


class Slopes(NamedTuple):
    jacobian: Floats
    noise: (
        Floats  # bounds what rounding, that of the point included, does to each residual; infinite on a pole or a jump
    )
    lost: int


class Tape:
    def __init__(self, equations: Sequence[Expr], names: Sequence[str]) -> None:
        self._equations, self._names = equations, names

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Laid on first use, which a proof may spare."""
        equations, names = self._equations, self._names
        self._values = [0.0] * len(names)  # of each slot: the variables, then constants and results
        self._steps: list[tuple[int, int, int, int, int]] = []  # the address, kind, two arguments and result
        self._variables = {name: j for j, name in enumerate(names)}
        ends = []  # each equation's slot, and the end of its steps
        for equation in equations:
            ends.append((self._lay(equation, {}), len(self._steps)))
        values = np.array(self._values)
        errors = np.where(values == np.round(values), 0, _EPSILON / 2 * np.abs(values))
        return np.array(self._steps, np.int64).reshape(-1, 5), np.array(ends, np.int64), values, errors

    def slopes(self, x: Floats) -> Slopes:
        jacobian, noise = np.empty((len(self._arrays[1]), len(x))), np.empty(len(self._arrays[1]))
        lost = _play(*self._arrays, np.ascontiguousarray(x), jacobian, noise)
        return Slopes(jacobian, noise, lost)

    def _lay(self, expr: Expr, laid: dict[Expr, int]) -> int:
        if expr.op == "variable":
            return self._variables[expr.name]
        if expr not in laid:
            slots = [self._lay(arg, laid) for arg in expr.args]
            if not slots:
                self._values.append(expr.value)
                laid[expr] = len(self._values) - 1
            else:
                laid[expr] = reduce(lambda a, b: self._step(expr.op, a, b), slots if len(slots) > 1 else slots * 2)
        return laid[expr]

    def _step(self, op: str, a: int, b: int) -> int:
        self._values.append(0.0)
        self._steps.append((_operation(op).address, _KINDS.get(op, _PLAIN), a, b, len(self._values) - 1))
        return len(self._values) - 1


@cache
def _operation(op: str) -> CompiledSystem:
    """Its three residuals are the value and the two partial derivatives."""
    slopes = partials(op)
    return CompiledSystem([call(op, *(A, B)[: len(slopes)]), *(*slopes, ZERO)[:2]], {"a": (0, 1), "b": (0, 1)})


@kernel
def _play(steps: Ints, ends: Ints, values: Floats, errors: Floats, x: Floats, jacobian: Floats, noise: Floats) -> int:
    local, adjoints, pair, out = np.empty((len(steps), 2)), np.empty(len(values)), np.empty(2), np.empty(3)
    leaps, lost, start = np.empty(len(steps)), NOTHING, 0
    for j in range(len(x)):
        values[j], errors[j] = x[j], _EPSILON * abs(x[j])
    for i in range(len(ends)):
        slot, stop, is_defined = ends[i, 0], ends[i, 1], True
        for k in range(start, stop):
            address, kind, a, b, result = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3], steps[k, 4]
            pair[0], pair[1] = values[a], values[b]
            call_system(address, pair, out, out)
            value, local[k, 0], local[k, 1] = out[0], out[1], out[2]
            slide = _finite(abs(out[1]) * errors[a]) + _finite(abs(out[2]) * errors[b])
            loss = _loss(kind, values[a], values[b], errors[a], errors[b], value, out[1])
            swing = 0.0  # what the arguments' errors do beyond the first order
            for corner in range(4):
                pair[0] = values[a] + (errors[a] if corner & 1 else -errors[a])
                pair[1] = values[b] + (errors[b] if corner & 2 else -errors[b])
                call_system(address, pair, out, out)
                swing = max(swing, _finite(abs(out[0] - value)))
            is_defined &= not _is_on_pole(kind, values[a], values[b], errors[a], errors[b], value, slide)
            leaps[k] = _leap(kind, values[a], values[b], errors[a], value, slide, swing)
            error = 0.0 if leaps[k] else max(slide, 0.0 if kind == _JUMP else swing)
            error += _EPSILON * abs(value) + _TINY * (loss == RANGE)
            values[result], errors[result], lost, adjoints[result] = value, _finite(error), max(lost, loss), 0.0

        for j in range(len(x)):
            adjoints[j] = 0.0
        adjoints[slot], leap = 1.0, 0.0
        for k in range(stop - 1, start - 1, -1):
            leap += abs(adjoints[steps[k, 4]]) * leaps[k] if leaps[k] else 0.0
            for side in range(2):
                if adjoints[steps[k, 4]] != 0 and local[k, side] != 0:
                    adjoints[steps[k, 2 + side]] += adjoints[steps[k, 4]] * local[k, side]
        for j in range(len(x)):
            jacobian[i, j] = _finite(adjoints[j])
        # A leap is harmless only where a vanishing factor cancels it.
        noise[i] = errors[slot] if is_defined and leap <= _LEAP * errors[slot] else np.inf
        start = stop
    return lost


@inline
def _finite(value: float) -> float:
    return value if abs(value) < np.inf else 0.0


@inline
def _is_on_pole(kind: int, a: float, b: float, error_a: float, error_b: float, value: float, slide: float) -> bool:
    """To within the errors of the arguments."""
    if kind == _QUOTIENT:
        return not abs(b) > error_b
    if kind == _POWER:
        return b < 0 and not abs(a) > error_a
    if kind == _POLE:
        return not (slide < 0.5 * max(1.0, abs(value)) < np.inf and error_a < _PHASE)
    return kind == _LOGARITHM and not slide < 0.5 + math.sqrt(_EPSILON) * abs(value) < np.inf


@inline
def _leap(kind: int, a: float, b: float, error_a: float, value: float, slide: float, swing: float) -> float:
    """How far off the value is if rounding has put it on the wrong side of a jump, or at any phase of a wave."""
    if kind == _JUMP:  # exactly on the jump, the function has the value that it is given there
        return 0.0 if swing <= 4 * (slide + _EPSILON * abs(value)) or a == np.floor(a) or b == 0 else swing
    return min(2.0, error_a) if kind == _WAVE and error_a >= _PHASE else 0.0


@inline
def _is_swamped(term: float, error: float, other: float, other_error: float) -> bool:
    """A term that is itself no more than rounding error is no loss."""
    return 4 * error < abs(term) < _SWAMPED * max(abs(other), other_error / _EPSILON)


@inline
def _loss(kind: int, a: float, b: float, error_a: float, error_b: float, value: float, slope: float) -> int:
    if not abs(value) < np.inf:
        return RANGE
    if abs(value) < _UNDERFLOWING and a != 0:
        is_multiplied = (kind == _PRODUCT and b != 0) or kind in (_QUOTIENT, _POWER, _DECAYING)
        return RANGE if is_multiplied or (kind == _LEVELLING and abs(a) > 1) else NOTHING
    if kind == _SUM:
        is_swamped = _is_swamped(a, error_a, b, error_b) or _is_swamped(b, error_b, a, error_a)
        return TERM if is_swamped else NOTHING
    return TERM if kind == _LEVELLING and abs(a) > 1 and abs(slope) < _SWAMPED * abs(value) / abs(a) else NOTHING
