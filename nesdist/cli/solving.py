"""`solve`."""

import dataclasses
import json
import logging
import os
import re
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from numba.core import event

from nesdist._errors import InputError, shorten
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.problems.adhoc import problem_from_text
from nesdist.problems.builtin import find_problem
from nesdist.problems.problem import Problem
from nesdist.roots.solve import Solution, solve_problem


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: object) -> None:
        if not self.said:
            logging.getLogger("nesdist").info("Compiling the solver. This happens once on each machine.")
        self.said = True

    def on_end(self, _: object) -> None:
        """Numba requires this method."""


def solve_command(options: Namespace) -> int:
    problem = _read_system([text.strip() for text in options.system], options.box)
    plot = options.plot and _check_plot(Path(options.plot), problem)
    with event.install_listener("numba:compile", _CompileNotice()):
        solution = solve_problem(problem, options.budget, options.seed, options.algorithm)
    if options.json:
        fields = dataclasses.asdict(solution) | {"continuum": solution.continuum}
        print(json.dumps(fields, default=np.ndarray.tolist))
    else:
        print(_describe(solution))
    if plot:
        from nesdist.analysis.figures.drawing import render
        from nesdist.analysis.figures.portraits import roots_portrait

        extension = plot.suffix[1:].lower()
        picture = render(partial(roots_portrait, problem, solution.roots), (extension,))
        try:
            plot.write_bytes(picture.files[extension])
        except OSError as error:
            raise InputError(f"{plot}: cannot be written: {error.strerror}.") from None
    return 0


def _read_system(texts: list[str], box: list[str] | None) -> Problem:
    is_file = len(texts) == 1 and texts[0].lower().endswith(".toml")
    if box is None:
        if len(texts) > 1 or not (is_file or texts[0].isidentifier() or os.path.isfile(texts[0])):
            raise InputError("equations need a box to search in, as in --box=-10:10.")
        return find_problem(texts[0])
    if is_file:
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
    equations = [part for text in texts for part in re.split("[;\n]", text) if part.strip()]
    return problem_from_text(equations, named or ordered, ordered[0] if ordered else None)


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
            lines.append("The equations were undefined or overflowed at every point tried.")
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
    if solution.still_finding:
        lines.append("New roots were still appearing when the search ended. Try a larger --budget or a smaller box.")
    else:
        lines.append("No new root appeared in the last half of the search, but others may exist.")
    return "\n".join(lines)
