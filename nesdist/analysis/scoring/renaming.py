"""The names that a report shows in place of the stored ones."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from nesdist.analysis.scoring.study import Holding, Study
from nesdist.support.errors import InputError, check_name, shorten, unknown


def read_renamings(given: Mapping[str, str] | Sequence[str], known: Collection[str]) -> dict[str, str]:
    """From a mapping, or from texts of the form OLD=NEW. A name may itself hold `=` or a comma."""
    pairs = list(given.items()) if isinstance(given, Mapping) else [p for text in given for p in _pairs(text, known)]
    for old, new in pairs:
        if old not in known:
            raise unknown("name to rename", old, known)
        check_name(f'the new name of "{old}"', new)
    return dict(pairs)


def _pairs(text: str, known: Collection[str]) -> list[tuple[str, str]]:
    if "=" not in text:
        raise InputError(f'--rename takes OLD=NEW, not "{shorten(text)}".')
    cuts = [i for i, character in enumerate(text) if character == "="]
    cut = next((i for i in reversed(cuts) if text[:i].strip() in known), cuts[0])
    old, new = text[:cut].strip(), text[cut + 1 :]
    for i, character in enumerate(new):
        if character == "," and any(new[i + 1 :].lstrip().startswith(f"{name}=") for name in known):
            return [(old, new[:i].strip()), *_pairs(new[i + 1 :], known)]
    return [(old, new.strip())]


def renamed(study: Study, names: Mapping[str, str]) -> Study:
    def new(name: str) -> str:
        return names.get(name, name)

    def moved(holding: Holding) -> Holding:
        cell = dataclasses.replace(
            holding.cell, problem=new(holding.cell.problem), algorithm=new(holding.cell.algorithm)
        )
        failed = {run: f._replace(problem=cell.problem, algorithm=cell.algorithm) for run, f in holding.failed.items()}
        return holding._replace(cell=cell, failed=failed)

    for kind, old in (("algorithms", study.solvers), ("problems", study.problems)):
        for name, count in Counter(map(new, old)).items():
            if count > 1:
                raise InputError(f'--rename would give two {kind} the name "{name}".')
    return dataclasses.replace(
        study,
        problems={new(name): dataclasses.replace(p, name=new(name)) for name, p in study.problems.items()},
        solvers={new(label): dataclasses.replace(s, label=new(label)) for label, s in study.solvers.items()},
        holdings={
            (new(problem), new(label)): list(map(moved, held)) for (problem, label), held in study.holdings.items()
        },
        witnesses=list(map(moved, study.witnesses)),
    )
