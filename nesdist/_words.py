"""Lists, counts and values as people read and type them."""

import json
from collections.abc import Collection, Iterable, Sequence


def listing(names: Sequence[str], most: int = 15) -> str:
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def split_names(values: Iterable[str], known: Collection[str] = ()) -> list[str]:
    """Splits at commas, except inside a known name."""
    names = []
    for parts in (value.split(",") for value in values):
        while parts:
            count = next((k for k in range(len(parts), 1, -1) if ",".join(parts[:k]).strip() in known), 1)
            name = ",".join(parts[:count])
            names.append(name if name in known else name.strip())
            del parts[:count]
    return list(filter(None, names))


def written_value(value: object) -> str:
    """To 12 digits, so that the 0.30000000000000004 of a linspace reads 0.3."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and value and value.isprintable():
        return value
    return json.dumps(value, separators=(";", ":"), default=repr)
