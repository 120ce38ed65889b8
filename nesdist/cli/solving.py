"""`solve`."""

import dataclasses
import json
import logging
import re
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from numba.core import event

from nesdist._errors import InputError, shorten
from nesdist._types import Floats
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.problems.adhoc import problem_from_text
from nesdist.problems.builtin import find_problem, names_problem
from nesdist.problems.problem import Problem
from nesdist.roots.solve import Interrupted, Request, Solution, solve_problem
from nesdist.roots.views import HOME, WIDE, Window


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            logging.getLogger("nesdist").info("Compiling the solver. This happens once on each machine.")
        self.said = True

    def on_end(self, _: object) -> None:
        """Numba requires this method."""


def solve_command(options: Namespace) -> int:
    problem = _read_system([text.strip() for text in options.system], options.box, _read_constants(options.set))
    plot = options.plot and _check_plot(Path(options.plot), problem)
    request = Request(
        options.budget, options.seed, options.algorithm, options.tolerance, (), options.on_error == "undefined"
    )
    with event.install_listener("numba:compile", _CompileNotice()):
        try:
            solution = solve_problem(problem, request)
        except Interrupted as interrupt:
            _print(interrupt.solution, problem, options.json)
            raise
    _print(solution, problem, options.json)
    if plot:
        from nesdist.analysis.figures.drawing import render
        from nesdist.analysis.figures.portraits import roots_portrait

        extension = plot.suffix[1:].lower()
        picture = render(partial(roots_portrait, _framed(problem, solution.roots), solution.roots), (extension,))
        try:
            plot.write_bytes(picture.files[extension])
        except OSError as error:
            raise InputError(f"{plot}: cannot be written: {error.strerror}.") from None
    return 0


def _print(solution: Solution, problem: Problem, as_json: bool) -> None:
    if as_json:
        fields = dataclasses.asdict(solution) | {"continuum": solution.continuum}
        print(json.dumps(fields, default=np.ndarray.tolist))
        return
    print(_describe(solution))
    if solution.searched is not None and np.isinf(bounds := np.array(list(problem.box.values()))).any():
        farthest = np.abs(solution.searched[np.isinf(bounds)]).max()
        print(f"Where there was no bound, the search went out to {farthest:g}, and looked hardest near 0.")


def _read_constants(settings: list[str]) -> dict[str, str]:
    constants = {}
    for setting in (part for text in settings for part in re.split(r"[,;](?=\s*\w+\s*=)", text)):
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f'--set: "{shorten(setting)}" is not NAME=VALUE, as in a=3.')
        constants[name.strip()] = value
    return constants


def _read_system(texts: list[str], box: list[str] | None, constants: dict[str, str]) -> Problem:
    equations = [part for text in texts for part in re.split("[;\n]", text) if part.strip()]
    if box is None:
        if len(texts) == 1 and names_problem(texts[0]):
            return find_problem(texts[0], False, constants)
        return problem_from_text(equations, None, None, constants)
    if len(texts) == 1 and texts[0].lower().endswith(".toml"):
        raise InputError("a problem file has its own box, so --box does not go with it.")
    ordered, named = [], {}
    for part in filter(None, map(str.strip, re.split("[,;]", ",".join(box)))):
        name, _, span = part.rpartition("=")
        if span.count(":") != 1:
            raise InputError(f'--box: "{shorten(part)}" is not a range. Write LOW:HIGH, as in -2:2 or x=0:2*pi.')
        if name:
            named[re.sub(r"[][()\s]", "", name)] = span.split(":")
        else:
            ordered.append(span.split(":"))
    if named and len(ordered) > 1:
        raise InputError("--box: beside named ranges there can be one unnamed range, for all the other variables.")
    return problem_from_text(equations, named or ordered, ordered[0] if ordered else None, constants)


def _framed(problem: Problem, roots: Floats) -> Problem:
    """With a box that shows its roots, if its own is infinite or so wide that they would fall on one spot."""
    box = Window(problem.lower, problem.upper)
    reach = 1.5 * np.abs(roots - box.anchor).max(axis=0, initial=0)
    reach = np.where(reach > 0, reach, reach.max() or HOME)
    is_wide = np.isinf(box.reach) | ((box.reach > WIDE * reach) & bool(len(roots)))
    frame = box.around(box.anchor, np.where(is_wide, reach, np.inf))
    return dataclasses.replace(problem, box=dict(zip(problem.box, zip(*frame))))


def _check_plot(path: Path, problem: Problem) -> Path:
    if len(problem.box) > 2:
        raise InputError(f"--plot draws systems of one or two variables, and this has {len(problem.box)}.")
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InputError(f"--plot {path}: expected a .png, .svg or .pdf file in a folder that exists.")
    return path


def _describe(solution: Solution) -> str:
    isolated, effort = (
        len(solution.kinds) - solution.kinds.count("continuum"),
        f"{solution.evaluations:,} evaluations",
    )
    if not solution.kinds:
        lines = [f"No root found in {effort}. That does not prove that there is none."]
        if solution.best_point is None:
            lines.append("The equations were undefined or infinite at every point tried.")
        else:
            point = ", ".join(f"{name} = {x:.10g}" for name, x in zip(solution.variables, solution.best_point))
            lines.append(f"The best point is {point}, where the residuals have a norm of {solution.best_residual:.3g}.")
        return "\n".join(lines + ["The budget ran out before all candidates were checked."] * solution.still_finding)
    found = f"{isolated:,} {'isolated ' * solution.continuum}root{'s' * (isolated != 1)} found in {effort}."
    if solution.continuum:
        found = f"The roots form a curve or surface (a continuum); some points on it are shown. {found}"
    rows: list[list[Entry]] = [
        [*(Number(x, ".12g") for x in root), Number(residual, ".1e"), kind.replace("regular", "")]
        for root, residual, kind in zip(solution.roots, solution.residuals, solution.kinds)
    ]
    lines = [found, "", Table("", "", [*solution.variables, "residual", ""], rows).to_text(), ""]
    if "singular" in solution.kinds:
        lines.append("A singular root is a multiple one or lies on a kink, and may have fewer correct digits.")
    if "least squares" in solution.kinds:
        lines.append("A least-squares solution is no root, but its residuals are within the tolerance.")
    if solution.still_finding:
        lines.append("New roots were still appearing when the search ended. Try a larger --budget or a smaller box.")
    else:
        lines.append("No new root appeared in the last half of the search, but others may exist.")
    return "\n".join(lines)
