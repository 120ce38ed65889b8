"""Lists, counts and values as people read and type them."""

import itertools
import json
from collections.abc import Collection, Iterable, Sequence


def listing(names: Sequence[str], most: int = 15) -> str:
    """Joins names as in "a, b and c", or "a, b and 7 more" beyond the first `most`."""
    shown = list(names)
    if len(shown) > most:
        shown[most:] = [f"{len(names) - most} more"]
    parts = [", ".join(shown[:-1]), *shown[-1:]]
    return " and ".join(part for part in parts if part)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spans(ascending: Sequence[int], form: str, dash: str = "–") -> list[str]:
    """Writes numbers in a format, joining neighbours, so that 1, 2, 3 and 7 give 1–3 and 7."""
    written = []
    for _, run in itertools.groupby(enumerate(ascending), lambda pair: pair[1] - pair[0]):
        numbers = [number for _, number in run]
        written.append(dash.join(map(form.format, sorted({numbers[0], numbers[-1]}))))
    return written


def split_names(values: Iterable[str], known: Collection[str] = ()) -> list[str]:
    """Splits values at their commas, except for those inside a known name."""
    names = []
    for value in values:
        parts = value.split(",")
        while parts:
            count = _parts_of_first_name(parts, known)
            name = ",".join(parts[:count])
            names.append(name if name in known else name.strip())
            del parts[:count]
    return [name for name in names if name]


def _parts_of_first_name(parts: list[str], known: Collection[str]) -> int:
    for count in range(len(parts), 1, -1):
        if ",".join(parts[:count]).strip() in known:
            return count
    return 1


def written_value(value: object) -> str:
    """Writes a setting's value for a label, to 12 digits, so that the 0.30000000000000004 of a linspace reads 0.3."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and value and value.isprintable():
        return value
    return json.dumps(value, separators=(";", ":"), default=repr)
