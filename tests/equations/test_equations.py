"""Parsing, printing, compiling and bounding expressions."""

import gc
import math
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nesdist import InputError
from nesdist.equations.arrays import evaluate
from nesdist.equations.functions import FUNCTIONS
from nesdist.equations.inference import infer_variables
from nesdist.equations.intervals import enclose
from nesdist.equations.machine import CompiledSystem
from nesdist.equations.names import Scope
from nesdist.equations.parse import parse_equation, parse_expression
from nesdist.equations.printing import to_text
from nesdist.equations.tree import call, number, variable
from nesdist.problems.adhoc import problem_from_text
from nesdist.problems.model import lines_of
from nesdist.reduction.derive import derive_scheme
from nesdist.support.digest import digest

BOX = {"x": (-2, 2), "y": (-2, 2)}
x, y = 0.7, 1.3


def compiled_value(expr, *point):
    return CompiledSystem([expr], BOX).residuals([point])[0, 0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x + y = 2*x", y - x), ("x == y", x - y), ("x - y - 1", x - y - 1), ("x/y/2*3", x / y / 2 * 3),
        ("-x^2", -(x**2)), ("-2^2 + x", x - 4), ("2^-x", 2**-x), ("y^x^2", y ** (x**2)), ("x**-3", x**-3),
        ("2x", 2 * x), ("3(x+1)", 3 * (x + 1)), ("(x+1)(y-1)", (x + 1) * (y - 1)), ("x(y+1)", x * (y + 1)),
        ("2 x y", 2 * x * y), ("3x^2y", 3 * x**2 * y), ("2sin(x)cos(y)", 2 * math.sin(x) * math.cos(y)),
        ("2e-1x", 0.2 * x), ("2e - x", 2 * math.e - x), ("2πx", math.tau * x), ("x² − y⁻¹", x**2 - 1 / y),
        ("x × y ÷ 2", x * y / 2), ("|x - y|", y - x), ("2|x||y|", 2 * x * y), ("||x| - |y||", y - x),
        ("ln(x) + Sin(y)", math.log(x) + math.sin(y)), ("np.arctan(x) + math.pi", math.atan(x) + math.pi),
        ("x.^2 .* y ./ 2;", x**2 * y / 2), ("√(x)", x**0.5), ("max(x, y, 1) - min(x, y)", y - x),
        ("sec(x) + acot(y)", 1 / math.cos(x) + math.atan(1 / y)), ("atan2(y, x)", math.atan2(y, x)),
        *((f"{name}(x)", getattr(math, name)(x)) for name in ("sqrt", "exp", "erf", "tan", "asin", "acos", "log10")),
        *((f"{name}(x)", getattr(math, name)(x)) for name in ("sinh", "cosh", "tanh", "asinh", "atanh", "cbrt")),
        ("acosh(y)", math.acosh(y)), ("x + 9^9^9^9", math.inf),
    ],
)  # fmt: skip
def test_text_means_what_it_says(text, value):
    assert compiled_value(parse_equation(text, Scope(BOX)), x, y) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize("text", ["sqrt(-x)", "min(log(-x), 1)", "max(1, log(-x))", "(-x)^0.5", "0/(x - x)"])
def test_undefined_stays_undefined(text):
    assert math.isnan(compiled_value(parse_equation(text, Scope(BOX)), x, y))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("xy = 1", 'column 1: "xy" is ambiguous.*"x\\*y"'), ("1/2x", '"1/2x" is ambiguous'),
        ("e^2x", '"e\\^2x" is ambiguous'), ("sinx", "sin\\(x\\)"), ("sin x", "parentheses"), ("x(1)", "ambiguous"),
        ("x + z", 'column 5: unknown variable "z"'), ("sine(x)", 'Did you mean "sin"'), ("x +", "column 4"),
        ("(x", 'where "\\)" should follow'), ("x = y = 1", "column 7"), ("x = 1 < 2", "column 7"), ("2 3", "operator"),
        ("0,5*x", "Decimals take a point"), ("", "text ends"), ("1e999", "too large"), ("sin(x, y)", "1 argument"),
        ("__import__('os').system('true')", "unexpected character"), ("(" * 5000 + "x", "100 levels"),
        ("-" * 5000 + "x", "100 levels"), ("where(x > 0, " * 200, "100 levels"), ("x+" * 60_000, "100,000"),
    ],
    ids=lambda value: value[:20],
)  # fmt: skip
def test_bad_text_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_equation(text, Scope(BOX))


@pytest.mark.parametrize("shape", ["sin({})", "(1 + {})", "(1 - 2*{})", "|{}|", "(x + 1/{})"])
def test_nesting_up_to_the_limit_works_end_to_end(shape):
    text = "x"
    for _ in range(98):
        text = shape.format(text)
    problem = problem_from_text([text + " = y"], [(0.1, 1)])
    assert np.isfinite(CompiledSystem(problem.equations, problem.box).residuals([[x, y]])).all()
    assert digest(problem.definition) and len(derive_scheme(problem.equations, problem.box)) <= 1


@pytest.mark.parametrize(
    ("equations", "names"),
    [
        (["x10 + x2", "x1"], ["x1", "x2", "x10"]),
        (["x[0] + x[1]"], ["x0", "x1"]),
        (["x(1).^2 + x(2)"], ["x1", "x2"]),
        (["x₁ + e*E + pi"], ["E", "x1"]),
        (["theta + temp"], ["temp", "theta"]),
    ],
)
def test_variables_are_inferred_in_natural_order(equations, names):
    assert names == list(problem_from_text(equations, [(0, 1)]).box)


def test_declared_names_shadow_constants():
    assert evaluate(parse_expression("e + pi", Scope(["e"], {"pi": 3})), {"e": 1}) == 4


leaves = st.sampled_from([variable("x"), variable("y"), *map(number, (-2, -0.5, 0, 1, 2, 3))])
unary = [name for name, facts in FUNCTIONS.items() if facts.arguments == 1 and facts.is_reserved and not facts.same_as]
unary += ["neg"] * 4
binary = ["add", "add", "mul", "mul", "div", "pow", "min", "max"]
trees = st.recursive(
    leaves,
    lambda inner: (
        st.builds(call, st.sampled_from(unary), inner) | st.builds(call, st.sampled_from(binary), inner, inner)
    ),
    max_leaves=6,
)


@given(trees)
def test_machine_code_text_and_intervals_agree_with_numpy(expr):
    points = np.random.default_rng(0).uniform(0.3, 1.4, (20, 2)) * [1, -1]
    values = {"x": points[:, 0], "y": points[:, 1]}
    expected = np.broadcast_to(evaluate(expr, values), 20)
    usual = np.abs(expected) < 1e6
    compiled = CompiledSystem([expr], BOX).residuals(points)[:, 0]
    np.testing.assert_allclose(compiled[usual], expected[usual], rtol=1e-7, atol=1e-7)
    reread = np.broadcast_to(evaluate(parse_expression(to_text(expr), Scope(BOX)), values), 20)
    np.testing.assert_allclose(reread[usual], expected[usual], rtol=1e-7, atol=1e-7)
    low, high = enclose(expr, {"x": (0.3, 1.4), "y": (-1.4, -0.3)})
    assert ((low <= expected[usual]) & (expected[usual] <= high)).all()


@given(st.text("xy2.e+-*/^()|=,[] ²πsin", max_size=14))
def test_any_text_parses_or_is_refused_cleanly(text):
    try:
        problem = problem_from_text([text], [(0, 1)])
    except InputError as error:
        assert str(error)
    else:
        assert problem.equations[0].variables <= problem.box.keys()


@pytest.mark.parametrize(
    ("text", "declared", "value"),
    [
        ("gamma(x + 1)", {"x": 3}, 6),
        ("gamma(x + 1)", {"x": 3, "gamma": 2}, 8),
        ("gamma(1) + gamma(4.0)", {"gamma1": 5}, 11),
        ("sign*floor(x)", {"x": 2.5, "sign": -1}, -2),
    ],
)
def test_a_variable_may_have_the_name_of_a_special_function(text, declared, value):
    assert set(infer_variables(lines_of(text), declared=declared)) == declared.keys()
    assert evaluate(parse_expression(text, Scope(declared)), declared) == value


def test_a_subscript_is_told_from_an_unknown_function():
    assert infer_variables(lines_of("conc(1) + conc(2)*theta(4) + y(7) + lambertw(1) + sinc(1)")) == [
        "conc1",
        "conc2",
        "theta4",
        "y7",
    ]


@pytest.mark.parametrize("work", [evaluate, lambda tree, values: enclose(tree, {"x": (values["x"], values["x"])})])
def test_arrays_are_freed_without_the_collector_of_cycles(work):
    """The command runs that rarely, so what waits for it adds up to hundreds of megabytes."""
    tree = call("sin", call("cot", variable("x")))
    values = {"x": np.ones(3)}
    watcher = weakref.ref(values["x"])
    gc.disable()
    try:
        work(tree, values)
        del values
        assert watcher() is None
    finally:
        gc.enable()
