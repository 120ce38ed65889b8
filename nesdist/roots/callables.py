"""Takes a function as SciPy's users write it, and gives one from a 1-D array to real residuals."""

import inspect
import logging
import numbers
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nesdist.roots.precision import EPSILON
from nesdist.roots.views import HOME, Window
from nesdist.support.errors import InputError, shorten
from nesdist.support.types import Floats

_MOST_PROBES = 200  # for a point at which the function is defined


class UserFunction:
    """The first call that succeeds shows how many residuals there are, and of what kind. Call `probe` for it."""

    def __init__(self, function: Callable[..., Any], variables: int, args: Sequence[Any], may_fail: bool) -> None:
        self._function, self._args, self._may_fail = function, args, may_fail
        self._is_spread = (
            variables > 1 and _takes(function, variables + len(args)) and not _takes(function, 1 + len(args))
        )
        if self._is_spread:
            logging.getLogger("nesdist").info("The function takes each variable as an argument of its own.")
        self._may_want_scalar, self._is_complex = variables == 1, False
        self.equations, self.epsilon = 0, EPSILON
        self.calls, self.seconds = 0, 0.0  # `seconds` leaves out the probes, in which it may import or compile
        self.on_call: Callable[[], None] = lambda: None

    def probe(self, box: Window, most_calls: int) -> None:
        """The points avoid the centre, where many functions divide by zero."""
        rng, errors = np.random.default_rng(0), list[Exception]()
        shares = np.sqrt(np.arange(len(box.lower)) + 0.3) % 1
        for attempt in range(min(_MOST_PROBES, most_calls)):
            lower, upper = box.around(box.anchor, HOME) if box.reach.max() > HOME**3 and attempt % 2 == 0 else box
            x, shares = lower + (upper - lower) * shares, rng.random(len(shares)) ** (1 + attempt % 3 * 4)
            try:
                answer = self._call(x, (TypeError, ValueError))
            except Exception as error:
                errors.append(_noted(error, x, self._may_fail))
                if not self._may_fail:
                    raise
            else:
                values = _as_numbers(answer)
                self._is_complex = values.dtype.kind == "c"
                self.epsilon = max(EPSILON, _epsilon_of(answer, values))
                self.equations = values.size * (1 + self._is_complex)
                return
        errors[0].add_note(f"It failed at each of the {len(errors)} points tried.")
        raise errors[0]

    def __call__(self, x: Floats) -> Floats:
        start = time.perf_counter()
        try:
            answer = self._call(x, (TypeError,))
        except Exception as error:
            if not self._may_fail:
                raise _noted(error, x, False) from error.__cause__
            return np.full(self.equations, np.nan)
        finally:
            self.seconds += time.perf_counter() - start
            self.on_call()
        values = _as_numbers(answer)
        if self._is_complex:
            return np.column_stack([values.real, values.imag]).ravel()
        # A function that was real at first, such as a square root, is undefined where it is not.
        return np.where(values.imag == 0, values.real, np.nan) if values.dtype.kind == "c" else values

    def _call(self, x: Floats, signs_of_scalar: tuple[type[Exception], ...]) -> Any:
        """A function of one variable gets an array, unless it fails on that and works on a number."""
        self.calls += 1
        if self._is_spread:
            return self._function(*x, *self._args)
        try:
            return self._function(x.copy(), *self._args)
        except signs_of_scalar as error:
            if not self._may_want_scalar:
                raise
            array_error = error
        try:
            self._is_spread = True
            return self._function(*x, *self._args)
        except (TypeError, IndexError, AttributeError):
            self._is_spread = False
        except Exception:  # it got further with a number, so this is the error to tell
            self._is_spread = False
            raise
        raise array_error


def count_variables(function: Callable[..., Any], args: Sequence[Any]) -> int | None:
    """If it takes each as an argument of its own."""
    count = next((count for count in range(1, 100) if _takes(function, count + len(args))), 1)
    return count if count > 1 else None


def _takes(function: Callable[..., Any], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except (TypeError, ValueError):  # the second is for a function with no signature
        return False
    return True


def _noted(error: Exception, x: Floats, may_fail: bool) -> Exception:
    cure = ' If it is simply undefined there, pass on_error="undefined".' * (not may_fail)
    error.add_note(f"nesdist.solve called the function at {shorten(x.tolist(), 300)}.{cure}")
    return error


def _as_numbers(answer: Any) -> np.ndarray:
    """A flat array. Numbers of other libraries, such as mpmath's, become doubles."""
    try:
        values = np.asarray(answer)
    except ValueError:  # as [x[0] - 1, x - 2], where one entry is an array
        values = np.concatenate([_as_numbers(part) for part in answer])
    if values.dtype.kind == "O" and all(
        hasattr(item, "__float__") or hasattr(item, "__complex__") for item in values.flat
    ):
        converted = np.array([complex(item) for item in values.flat])
        is_complex = any(
            isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real) for item in values.flat
        )
        values = converted if is_complex or converted.imag.any() else converted.real
    if values.dtype.kind not in "fiuc" or not values.size:
        raise InputError(
            f"the function must return real numbers, or complex ones, one for each equation, not {answer!r:.80}."
        )
    return values.ravel()


def _epsilon_of(answer: Any, values: np.ndarray) -> float:
    """Of the coarsest of its numbers."""
    parts = answer if isinstance(answer, list | tuple) else []
    kinds: list[Any] = [part.dtype for part in [values, *parts] if isinstance(part, np.ndarray | np.generic)]
    return max((float(np.finfo(kind).eps) for kind in kinds if kind.kind in "fc"), default=0.0)
