"""The names that a report shows in place of the stored ones."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from nesdist.analysis.scoring.study import Holding, Study
from nesdist.results.manifest import Solver
from nesdist.support.errors import InputError, check_name, shorten, unknown


def read_renamings(given: Mapping[str, str] | Sequence[str], known: Collection[str]) -> dict[str, str]:
    """Reads new names from a mapping, or from texts of the form OLD=NEW. A name may itself hold `=` or a comma."""
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [pair for text in given for pair in _pairs(text, known)]
    for old, new in pairs:
        if old not in known:
            raise unknown("name to rename", old, known)
        check_name(f'the new name of "{old}"', new)
    return dict(pairs)


def _pairs(text: str, known: Collection[str]) -> list[tuple[str, str]]:
    """Splits a text into pairs OLD=NEW, using the known names to tell which commas and `=` are separators."""
    if "=" not in text:
        raise InputError(f'--rename takes OLD=NEW, not "{shorten(text)}".')
    cuts = [i for i, character in enumerate(text) if character == "="]
    cut = next((i for i in reversed(cuts) if text[:i].strip() in known), cuts[0])
    old = text[:cut].strip()
    new = text[cut + 1 :]
    for i, character in enumerate(new):
        if character == "," and any(new[i + 1 :].lstrip().startswith(f"{name}=") for name in known):
            return [(old, new[:i].strip()), *_pairs(new[i + 1 :], known)]
    return [(old, new.strip())]


def renamed(study: Study, names: Mapping[str, str]) -> Study:
    """The study under new names. A variant follows its base, unless it is given a name of its own."""
    following = {
        label: names[solver.base] + label.removeprefix(solver.base)
        for label, solver in study.solvers.items()
        if solver.base in names
    }

    def new(name: str) -> str:
        return names.get(name, following.get(name, name))

    def relabelled(solver: Solver) -> Solver:
        family = new(solver.base) or solver.family
        return replace(solver, label=new(solver.label), base=new(solver.base), family=family)

    def moved(holding: Holding) -> Holding:
        problem = new(holding.cell.problem)
        algorithm = new(holding.cell.algorithm)
        return holding._replace(
            cell=replace(holding.cell, problem=problem, algorithm=algorithm),
            failed={
                run: failure._replace(problem=problem, algorithm=algorithm) for run, failure in holding.failed.items()
            },
        )

    _check_distinct("algorithms", map(new, study.solvers))
    _check_distinct("problems", map(new, study.problems))
    return replace(
        study,
        problems={new(name): replace(problem, name=new(name)) for name, problem in study.problems.items()},
        solvers={new(label): relabelled(solver) for label, solver in study.solvers.items()},
        holdings={(new(name), new(label)): list(map(moved, held)) for (name, label), held in study.holdings.items()},
        witnesses=list(map(moved, study.witnesses)),
        places={new(label): study.places[label] for label in study.solvers},
        tuned_on=list(map(new, study.tuned_on)),
        repeats={
            new(label): [repeat._replace(problem=new(repeat.problem)) for repeat in repeats]
            for label, repeats in study.repeats.items()
        },
    )


def _check_distinct(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f'--rename would give two {kind} the name "{name}".')
