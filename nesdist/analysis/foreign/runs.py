"""Long tables, which have a row for each run, and the means of runs."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from nesdist.analysis.foreign import vocabulary
from nesdist.analysis.foreign.facets import choose_measure, is_facet
from nesdist.analysis.foreign.layout import Body, leaning
from nesdist.analysis.foreign.notation import Notation, is_gap, is_whole, looks_numeric
from nesdist.analysis.foreign.reading import MAX_CELLS, Grid, Label, Reading
from nesdist.analysis.foreign.vocabulary import STATISTICS, key
from nesdist.support.errors import InputError, at, shorten
from nesdist.support.words import listing

_FLAGS = "Give --problem-column and --algorithm-column."


def long_columns(body: Body, reading: Reading) -> tuple[int, int] | None:
    """Those of the problems and the algorithms, if the table is long."""
    if reading.rows in ("problems", "algorithms") or (reading.problem_column or "").lower() == "none":
        return None
    problems, algorithms = (
        [body.column(heading, flag)] if heading else body.headed(keys)
        for heading, flag, keys in (
            (reading.problem_column, "--problem-column", vocabulary.PROBLEM_HEADINGS),
            (reading.algorithm_column, "--algorithm-column", vocabulary.ALGORITHM_HEADINGS),
        )
    )
    if problems and algorithms and (reading.algorithm_column or _repeats(body.cells[:, problems[0]])):
        return problems[0], algorithms[0]
    spare = [j for j in range(len(body.headings)) if j not in problems + algorithms and _has_repeated_names(body, j)]
    roles = [*problems[:1], *spare, *algorithms[:1]]
    if len(roles) == 2 and _are_crossed(*(body.cells[:, j] for j in roles)):
        evidence = 1 if problems or algorithms else leaning(*(list(body.cells[:, j]) for j in roles))
        if abs(evidence) < 0.5:
            raise InputError(
                f"{body.places[0]}: which of {listing(list(body.cells[0, roles]))} is the problem? {_FLAGS}"
            )
        problem, algorithm = roles if evidence > 0 else roles[::-1]
        reading.note(f'"{body.headings[problem]}" names the problems, and "{body.headings[algorithm]}" the algorithms.')
        return problem, algorithm
    if reading.rows or reading.algorithm_column:
        raise InputError(f"it is not clear which columns name the problems and the algorithms. {_FLAGS}")
    return None


def _repeats(entries: np.ndarray) -> bool:
    return len(set(entries)) < len(entries)


def _has_repeated_names(body: Body, column: int) -> bool:
    names = set(body.cells[:, column])
    is_text = not any(looks_numeric(name) or is_gap(name) or is_facet(name) for name in names)
    return is_text and 1 < len(names) < len(body.cells) and column not in body.headed(vocabulary.MEASURE_HEADINGS)


def _are_crossed(first: np.ndarray, second: np.ndarray) -> bool:
    """Rather than one being a category of the other."""
    return len(set(zip(first, second))) > max(len(set(first)), len(set(second)))


def long_grid(body: Body, problem: int, algorithm: int, reading: Reading) -> tuple[Grid, str]:
    """The grid of means, and the name of its measure."""
    measure, taken, body = "", {problem, algorithm}, body._replace(cells=body.cells.copy())
    for j in (problem, algorithm):
        body.cells[:, j] = _filled_down(list(body.cells[:, j]), body.places, reading)
    for j in body.headed(vocabulary.MEASURE_HEADINGS)[:1]:
        present = list(dict.fromkeys(body.cells[:, j]))
        second = int((body.cells[:, j] != present[0]).argmax())
        means = [name for name in present if STATISTICS.get(key(name)) == "mean" and not reading.measure]
        measure = means[0] if means else choose_measure(present, body.places[second], reading, may_guess=False)
        kept = np.flatnonzero(body.cells[:, j] == measure)
        body = body._replace(places=[body.places[i] for i in kept], cells=body.cells[kept])
        taken.add(j)
    runs, sizes = (
        [j for j in body.headed(keys) if j not in taken] for keys in (vocabulary.RUN_HEADINGS, vocabulary.SIZES)
    )
    value = _value_column(body, taken | {*runs, *sizes}, bool(measure), reading)
    sizes = [
        j for j in sizes if len(set(zip(body.cells[:, problem], body.cells[:, j]))) > len(set(body.cells[:, problem]))
    ]
    names = [sized(row[problem], [(body.headings[j], row[j]) for j in sizes]) for row in body.cells]
    rows = list(map(Label, names, body.places))
    columns = list(map(Label, body.cells[:, algorithm], body.places))
    grid = _pivot(rows, columns, body.cells[:, value], [tuple(row) for row in body.cells[:, runs]], reading)
    return grid, measure or body.headings[value]


def _filled_down(names: list[str], places: Sequence[str], reading: Reading) -> list[str]:
    """As under a merged cell."""
    if not names[0]:
        raise InputError(f"{places[0]} lacks the name of its problem or its algorithm.")
    if "" in names:
        reading.note("An empty name is taken for the one above it.")
    above = ""
    return [above := name or above for name in names]


def sized(name: str, sizes: Sequence[tuple[str, str]]) -> str:
    """One name at several sizes is several problems."""
    return f"{name} ({', '.join(f'{heading}={size}' for heading, size in sizes)})" if sizes else name


def _value_column(body: Body, taken: set[int], is_measure_chosen: bool, reading: Reading) -> int:
    def is_candidate(j: int) -> bool:
        heading = body.headings[j]
        is_aside = key(heading) in vocabulary.COUNTS | vocabulary.NAME_HEADINGS or heading in reading.drop
        return j not in taken and not is_aside and any(map(looks_numeric, body.cells[:, j]))

    columns = {body.headings[j]: j for j in range(len(body.headings)) if is_candidate(j)}
    if not columns:
        raise InputError("no column holds results. If each row is a problem, give --rows problems.")
    if is_measure_chosen or not reading.measure:
        plain = [
            name for name in columns if key(name) in vocabulary.VALUE_HEADINGS or STATISTICS.get(key(name)) == "mean"
        ]
        if len(plain) == 1 or (is_measure_chosen and len(columns) == 1):
            chosen = (plain or list(columns))[0]
            if others := [name for name in columns if name != chosen]:
                reading.note(f'"{chosen}" is compared, and {listing(others)} left out.')
            return columns[chosen]
    if (
        len(columns) == 1
        and vocabulary.is_measure(reading.measure or "")
        and key(*columns) in vocabulary.VALUE_HEADINGS
    ):
        return next(iter(columns.values()))
    return columns[choose_measure(list(columns), "the header", reading, may_guess=True)]


def without_runs(grid: Grid, reading: Reading) -> Grid:
    """A wide table may have a row for each run too, and then has a column that numbers them."""
    runs = [j for j, label in enumerate(grid.columns) if key(label.name) in vocabulary.RUN_HEADINGS]
    runs = [j for j in runs if all(map(is_whole, grid.cells[:, j])) and grid.columns[j].name not in reading.keep]
    if not runs:
        return grid
    numbers = [tuple(row) for row in grid.cells[:, runs]]
    grid = grid.with_columns(
        [j for j in range(len(grid.columns)) if j not in runs and any(map(looks_numeric, grid.cells[:, j]))]
    )
    width = len(grid.columns)
    names = _filled_down([label.name for label in grid.rows], [label.place for label in grid.rows], reading)
    rows = [label._replace(name=name) for label, name in zip(grid.rows, names) for _ in range(width)]
    return _pivot(
        rows, grid.columns * len(grid.rows), grid.cells.ravel(), [n for n in numbers for _ in range(width)], reading
    )


def _pivot(
    rows: list[Label], columns: list[Label], entries: np.ndarray, runs: list[tuple[str, ...]], reading: Reading
) -> Grid:
    """The arguments have an item for each number in the table."""
    labels: tuple[dict[Label, Label], ...] = ({}, {})
    members: dict[tuple[Label, Label], list[int]] = defaultdict(list)
    for i, pair in enumerate(zip(rows, columns)):
        row, column = (known.setdefault(label._replace(place=""), label) for known, label in zip(labels, pair))
        members[row, column].append(i)
    down, across = ({label: position for position, label in enumerate(known.values())} for known in labels)
    if len(down) * len(across) > MAX_CELLS:
        raise InputError(f"its problems and algorithms make over {MAX_CELLS:,} pairs, which is the limit.")
    cells, counts = np.full((len(down), len(across)), "", object), {len(indices) for indices in members.values()}
    notation = Notation(list(entries), reading.decimal)
    for (row, column), indices in members.items():
        run, count = Counter(runs[i] for i in indices).most_common(1)[0]
        if run and count > 1:
            first, second = [rows[i].place for i in indices if runs[i] == run][:2]
            raise InputError(
                f"{second} repeats run {shorten(run[0])} of {column} on {row}, from {first}. Remove one, or if a "
                "column tells them apart, name it with --problem-column or --algorithm-column."
            )
        values = []
        for i in indices:
            with at(rows[i].place):
                values.append(notation.read(entries[i]))
        known = [value for value in values if value == value]
        if len(known) < len(values):
            reading.note("Runs with no value are left out of their means.")
        if counts == {1}:
            cells[down[row], across[column]] = entries[indices[0]]
        elif known:
            cells[down[row], across[column]] = repr(sum(known) / len(known))
    if counts != {1}:
        spread = f"{min(counts):,}" + f" to {max(counts):,}" * (len(counts) > 1)
        reading.note(f"Each row is a run, so the means of {spread} runs are compared.")
        reading.exact, reading.decimal = True, "."  # the means were never printed
    return Grid(list(down), list(across), cells)
