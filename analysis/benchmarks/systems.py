"""Generated systems whose roots are known in closed form, for trying solvers beyond the catalogue."""

import itertools
from collections.abc import Iterator

import numpy as np

from nesdist.problems.problem import Problem
from nesdist.problems.reader import build_problem


def _problem(name: str, equations: list[str], half_side: float, roots: np.ndarray) -> Problem:
    box = {f"x{j + 1}": [-half_side, half_side] for j in range(roots.shape[1])}
    inside = roots[(np.abs(roots) <= half_side).all(axis=1)]
    table = {"name": name, "equations": equations, "variables": box, "roots": inside.tolist()}
    return build_problem(table, verify=False)


def _linear(coefficients: np.ndarray) -> str:
    return "(" + " + ".join(f"({float(c)!r})*x{j + 1}" for j, c in enumerate(coefficients) if c) + ")"


def _mixed(parts: list[str], rng: np.random.Generator) -> list[str]:
    """Invertible combinations of equations have the same roots."""
    matrix = np.linalg.qr(rng.normal(size=(len(parts), len(parts))))[0]
    return [" + ".join(f"({float(c)!r})*({part})" for c, part in zip(row, parts)) for row in matrix]


def products(degrees: list[int], rng: np.random.Generator) -> Problem:
    """Polynomials with planted zeros in rotated coordinates: as many roots as the product of the degrees."""
    rotation = np.linalg.qr(rng.normal(size=(len(degrees), len(degrees))))[0]
    zeros = [rng.uniform(-1, 1, degree) for degree in degrees]
    parts = ["*".join(f"({_linear(row)} - ({float(z)!r}))" for z in zs) for row, zs in zip(rotation, zeros)]
    roots = np.array(list(itertools.product(*zeros))) @ rotation
    equations = _mixed(parts, rng) if len(degrees) <= 6 else parts
    return _problem(f"products {degrees[:5]} n={len(degrees)}", equations, 2, roots)


def lattice(n: int, frequency: float, rng: np.random.Generator) -> Problem:
    """Sines of skewed coordinates: a lattice of roots."""
    skew, phase = np.eye(n) + rng.uniform(-0.25, 0.25, (n, n)), rng.uniform(0, 1, n)
    parts = [f"sin({frequency}*{_linear(row)} + {float(p)!r})" for row, p in zip(skew, phase)]
    reach = int(frequency * np.abs(skew).sum(axis=1).max() / np.pi) + 2
    turns = np.array(list(itertools.product(range(-reach, reach + 1), repeat=n)))
    roots = np.linalg.solve(skew, ((turns * np.pi - phase) / frequency).T).T
    return _problem(f"lattice n={n} f={frequency}", _mixed(parts, rng), 1, roots)


def complex_polynomial(degree: int, rng: np.random.Generator) -> Problem:
    """The real and imaginary part of a polynomial with planted complex zeros."""
    zeros = rng.uniform(-1, 1, (degree, 2))
    modulus = "*".join(f"sqrt((x1 - ({a!r}))^2 + (x2 - ({b!r}))^2)" for a, b in zeros.tolist())
    angle = " + ".join(f"atan2(x2 - ({b!r}), x1 - ({a!r}))" for a, b in zeros.tolist())
    return _problem(f"complex {degree}", [f"{modulus}*cos({angle})", f"{modulus}*sin({angle})"], 1.5, zeros)


def chain(n: int, rng: np.random.Generator) -> Problem:
    """A strongly monotone tridiagonal system with exponentials: exactly one root."""
    root = rng.uniform(-1, 1, n)
    shifted = ["0", *(f"(x{j + 1} - ({r!r}))" for j, r in enumerate(root.tolist())), "0"]
    equations = [f"2.1*{b} - {a} - {c} + exp({b}) - 1" for a, b, c in zip(shifted, shifted[1:], shifted[2:])]
    return _problem(f"chain n={n}", equations, 5, root[None])


def wells(n: int, rng: np.random.Generator, is_even: bool, is_rotated: bool) -> Problem:
    """Two equations, each a well (a sum of squares, or of absolute values) times a function of one more variable.

    At each root one well is at its bottom. Unless `is_even`, a well is up to nine times as steep one way as another.
    """
    centres, zeros = rng.uniform(-1, 1, (2, n)), np.sort(rng.uniform(-1, 1, (2, 2)), axis=None).reshape(2, 2).T
    sides = np.r_[rng.uniform(1.2, 15, n), 1.2]
    equations = []
    for centre, own, form in zip(centres, zeros, ("({})^2", "abs({})" if n % 2 else "({})^2")):
        axes = np.linalg.qr(rng.normal(size=(n, n)))[0] if is_rotated else np.eye(n)
        axes *= 1 if is_even else 3 ** rng.random((n, 1))
        well = " + ".join(form.format(f"{_linear(row)} - ({float(row @ centre)!r})") for row in axes)
        equations.append("*".join([f"({well})", *(f"(exp(x{n + 1}) - exp({z!r}))" for z in own.tolist())]))
    roots = [[*centres[i], z] for i in range(2) for z in zeros[1 - i]]
    box = {f"x{j + 1}": [-side, side] for j, side in enumerate(sides.tolist())}
    table = {"name": f"wells n={n}", "equations": equations, "variables": box, "roots": np.array(roots).tolist()}
    return build_problem(table, verify=False)


def small(rng: np.random.Generator) -> Iterator[Problem]:
    for degrees in ([3], [6], [2, 2], [3, 2], [4, 3], [2, 2, 2], [3, 2, 1], [2, 2, 1, 1], [2, 2] + [1] * 6):
        yield products(degrees, rng)
    yield from (lattice(1, 20, rng), lattice(2, 4, rng), lattice(3, 2, rng))
    yield from (complex_polynomial(3, rng), complex_polynomial(7, rng), chain(4, rng), chain(12, rng))


def large(rng: np.random.Generator) -> Iterator[Problem]:
    for degrees in ([15], [8, 8], [4, 4, 4], [2] * 8, [2] * 4 + [1] * 16, [2] * 3 + [1] * 47):
        yield products(degrees, rng)
    yield from (lattice(1, 3000, rng), lattice(2, 100, rng), lattice(3, 20, rng), lattice(5, 6, rng))
    yield from (complex_polynomial(30, rng), chain(50, rng))
