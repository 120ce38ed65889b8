"""Views of a box. Scout's steps are shares of its box, so each scale is searched as a box of its own."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from nesdist.compiler.builder import DOUBLE, INTEGER, POINTER, Function
from nesdist.compiler.elementary import call_library
from nesdist.compiler.engine import compile_module
from nesdist.harness.system import CountedSystem
from nesdist.support.types import Floats

HORIZON = 1e50  # how far out an infinite box is searched
WIDE = 1e3  # a box that reaches farther than this is likely to have been chosen for want of better knowledge
HOME = 10.0  # and its roots to lie within this
_DEPTH = 1e-13  # the smallest view, relative to the box
# The reaches of the views around the origin. They are closest where most problems live.
_LADDER = sorted({*10.0 ** np.arange(-300, 301, 6), *10.0 ** np.arange(-12, 31, 3), 0.03, HOME, 100.0, 3e4})


class Window(NamedTuple):
    lower: Floats
    upper: Floats

    @property
    def anchor(self) -> Floats:
        """Its point that is nearest to the origin."""
        return np.clip(0.0, self.lower, self.upper)

    @property
    def reach(self) -> Floats:
        return np.maximum(self.upper - self.anchor, self.anchor - self.lower)

    def around(self, centre: Floats, reach: Floats | float) -> "Window":
        """It keeps enough numbers between its bounds to be searched."""
        reach = np.maximum(reach, 1e6 * np.spacing(np.abs(centre)))
        return Window(np.maximum(self.lower, centre - reach), np.minimum(self.upper, centre + reach))

    def shapes(self) -> list[Floats]:
        """Views are cubes, and also have the box's proportions if those are far from a cube's."""
        proportions = self.reach / self.reach.max()
        return [np.ones(len(proportions))] + [proportions] * bool(proportions.min() < 0.01)

    def ladder(self) -> Iterator["Window"]:
        """Smaller and smaller views around the anchor."""
        widest = self.reach.max()
        for shape in self.shapes():
            for reach in reversed(_LADDER):
                if max(min(1e-3, _DEPTH * widest), 1e3 * np.spacing(np.abs(self.anchor).min())) <= reach < widest / 5:
                    yield self.around(self.anchor, reach * shape)


def within_horizon(lower: Floats, upper: Floats) -> Window:
    horizon = np.maximum(HORIZON, np.minimum(1e6 * np.abs(np.clip(0.0, lower, upper)), np.finfo(float).max))
    return Window(np.where(np.isinf(lower), -horizon, lower), np.where(np.isinf(upper), horizon, upper))


class Lens:
    """Puts a window of a system before a search, perhaps with other coordinates or other residuals.

    With `units`, the search's coordinates are asinh(x / units), which are logarithms beyond those units. Residuals
    are brought `slack` nearer to 0, and then multiplied by `factors`. `system` counts with the original.
    """

    def __init__(
        self,
        original: CountedSystem,
        window: Window,
        units: Floats | None = None,
        factors: Floats | None = None,
        slack: float = 0,
    ) -> None:
        self.window, self.units, self.factors, self.slack = window, units, factors, slack
        lower, upper = window if units is None else (np.arcsinh(bound / units) for bound in window)
        address = original.address
        if units is not None or factors is not None or slack:
            self._engine = compile_module(self._emit(original))
            address = self._engine.get_function_address("lens")
        self.system = original._replace(address=address, lower=lower, upper=upper, best=np.r_[lower * np.nan, np.inf])

    def points(self, searched: Floats) -> Floats:
        return searched if self.units is None else np.clip(self.units * np.sinh(searched), *self.window)

    def _emit(self, original: CountedSystem) -> ir.Module:
        code = Function(ir.Module(), "lens", POINTER, POINTER, POINTER)
        build, (x, out, spare) = code.build, code.args
        if self.units is not None:
            searched, x = x, build.alloca(DOUBLE, len(self.units))
            for j, (unit, low, high) in enumerate(zip(self.units, *self.window)):
                code.store(
                    code.clip(build.fmul(DOUBLE(unit), call_library(build, "sinh", code.load(searched, j))), low, high),
                    x,
                    j,
                )
        count = build.call(build.inttoptr(INTEGER(original.address), code.function.type), [x, out, spare])
        for i in range(len(original.residuals)) if self.factors is not None or self.slack else ():
            value = code.load(out, i)
            value = build.fsub(value, code.clip(value, -self.slack, self.slack))
            code.store(value if self.factors is None else build.fmul(value, DOUBLE(self.factors[i])), out, i)
        build.ret(count)
        return build.module
