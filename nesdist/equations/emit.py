"""Turns trees into LLVM instructions, with IEEE semantics: NaN and infinity pass through."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce

from llvmlite import ir

from nesdist.equations.arrays import constant, domain
from nesdist.equations.elementary import DOUBLE, INTEGER, call_library
from nesdist.equations.special import SCIPY_NAMES, call_scipy, emit_lambertw, emit_sign
from nesdist.equations.tree import Expr

POINTER = DOUBLE.as_pointer()
_EMITTERS: dict[str, Callable[..., ir.Value]] = {"sign": emit_sign, "lambertw": emit_lambertw}
_LIBRARY_NAMES = {"gamma": "tgamma", "abs": "llvm.fabs", "sqrt": "llvm.sqrt", "copysign": "llvm.copysign"}


class Function:
    """One function under construction. It returns an integer, or one for each lane."""

    def __init__(self, module: ir.Module, name: str, *arguments: ir.Type, result: ir.Type = INTEGER) -> None:
        self.function = ir.Function(module, ir.FunctionType(result, arguments), name)
        self.function.attributes.add("nounwind")
        self.args = self.function.args
        self.build = ir.IRBuilder(self.function.append_basic_block())

    def offset(self, pointer: ir.Value, index: ir.Value | int, stride: int = 1) -> ir.Value:
        position = INTEGER(index * stride) if isinstance(index, int) else self.build.mul(index, INTEGER(stride))
        return self.build.gep(pointer, [position])

    def load(self, pointer: ir.Value, index: int) -> ir.Value:
        return self.build.load(self.offset(pointer, index))

    def store(self, value: ir.Value, pointer: ir.Value, index: int) -> None:
        self.build.store(value, self.offset(pointer, index))

    def copy(self, source: ir.Value, target: ir.Value, length: int) -> None:
        for i in range(length):
            self.store(self.load(source, i), target, i)

    def local(self, initial: ir.Value) -> ir.Value:
        """A variable of the function."""
        with self.build.goto_entry_block():
            self.build.position_at_start(self.build.block)
            local = self.build.alloca(initial.type)
        self.build.store(initial, local)
        return local

    @contextmanager
    def loop(self, count: ir.Value) -> Iterator[ir.Value]:
        build, counter = self.build, self.local(INTEGER(0))
        test, body, after = (self.function.append_basic_block() for _ in range(3))
        build.branch(test)
        build.position_at_end(test)
        index = build.load(counter)
        build.cbranch(build.icmp_signed("<", index, count), body, after)
        build.position_at_end(body)
        yield index
        build.store(build.add(index, INTEGER(1)), counter)
        build.branch(test)
        build.position_at_end(after)

    def reflect(self, value: ir.Value, low: float, high: float) -> ir.Value:
        for comparison, limit in (("<", low), (">", high)):
            beyond = self.build.fcmp_ordered(comparison, value, value.type(limit))
            value = self.build.select(beyond, self.build.fsub(value.type(2 * limit), value), value)
        return self.clip(value, low, high)

    def clip(self, value: ir.Value, low: float, high: float) -> ir.Value:
        for comparison, limit in (("<", value.type(low)), (">", value.type(high))):
            value = self.build.select(self.build.fcmp_ordered(comparison, value, limit), limit, value)
        return value


class Expressions:
    """Emits each distinct subtree once, on the type that `point` holds. `mirror` is as in `arrays.evaluate`."""

    def __init__(self, code: Function, point: ir.Value, index: Mapping[str, int], mirror: bool = False) -> None:
        self.code, self.build, self.point, self.index, self.mirror = code, code.build, point, index, mirror
        self.emitted: dict[Expr, ir.Value] = {}

    def emit(self, expr: Expr) -> ir.Value:
        if expr not in self.emitted:
            self.emitted[expr] = self._emit(expr)
        return self.emitted[expr]

    def _emit(self, expr: Expr) -> ir.Value:
        build = self.build
        if not expr.variables and not (self.mirror and expr.args):
            return self.point.type.pointee(constant(expr))
        if expr.op == "variable":
            return self.code.load(self.point, self.index[expr.name])
        args = [self.emit(arg) for arg in expr.args]
        if self.mirror and (limits := domain(expr)):
            args[0] = self.code.reflect(args[0], *limits)
        if expr.op == "neg":
            return build.fneg(args[0])
        if arithmetic := {"add": build.fadd, "mul": build.fmul, "div": build.fdiv}.get(expr.op):
            return reduce(arithmetic, args)
        if expr.op in ("min", "max"):
            return reduce(lambda a, b: self._extreme("<" if expr.op == "min" else ">", a, b), args)
        if expr.op == "pow" and not expr.args[1].variables:
            exponent = constant(expr.args[1])
            if exponent.is_integer() and 1 <= abs(exponent) <= 64:
                power = self._power(args[0], int(abs(exponent)))
                return power if exponent > 0 else build.fdiv(power.type(1), power)
        if expr.op in SCIPY_NAMES:
            return call_scipy(build, expr.op, *args)
        if emitter := _EMITTERS.get(expr.op):
            return emitter(build, *args)
        return call_library(build, _LIBRARY_NAMES.get(expr.op, expr.op), *args)

    def _extreme(self, comparison: str, a: ir.Value, b: ir.Value) -> ir.Value:
        keep = self.build.or_(self.build.fcmp_ordered(comparison, a, b), self.build.fcmp_unordered("uno", a, a))
        return self.build.select(keep, a, b)

    def _power(self, base: ir.Value, exponent: int) -> ir.Value:
        if exponent == 1:
            return base
        half = self._power(base, exponent // 2)
        square = self.build.fmul(half, half)
        return self.build.fmul(square, base) if exponent % 2 else square
