"""Names such as S03.d10.i7, and patterns such as S01-S10.d5.i1-i3."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nesdist.support.errors import InputError, shorten
from nesdist.support.words import spans

FAMILIES = range(1, 11)
SIZES = range(2, 101)
INSTANCES = range(1, 10**18)
STANDARD_SIZES = (2, 5, 10, 20, 40)
STANDARD_INSTANCES = range(1, 6)
MOST_NAMED = 5000  # instances, by one pattern

_START = re.compile(r"S\d+(\s*[-–]\s*S?\d+)?(\..*)?", re.DOTALL)
_PART = re.compile(r"([Sdi])(\d{1,18})(?:\s*[-–]\s*\1?(\d{1,18}))?")
_FORM = "Write it as S03.d10.i7, for family 3, 10 variables and instance 7; each part may be a range, or be left out."


class Instance(NamedTuple):
    family: int
    size: int
    number: int

    @property
    def name(self) -> str:
        return f"{self.group}.i{self.number}"

    @property
    def group(self) -> str:
        return f"{self.family_name}.d{self.size}"

    @property
    def family_name(self) -> str:
        return f"S{self.family:02}"


class Pattern(NamedTuple):
    """The instances that a pattern names. A part that it leaves out is None."""

    families: range
    sizes: range | None
    numbers: range | None

    def instances(self) -> list[Instance]:
        parts: list[Sequence[int]] = [self.families, self.sizes or STANDARD_SIZES, self.numbers or STANDARD_INSTANCES]
        if (count := math.prod(map(len, parts))) > MOST_NAMED:
            raise InputError(f"that is {count:,} instances, over the limit of {MOST_NAMED:,}.")
        return list(itertools.starmap(Instance, itertools.product(*parts)))

    def matches(self, instance: Instance) -> bool:
        """Whether an instance fits the pattern, where a part that is left out stands for any."""
        return all(allowed is None or value in allowed for value, allowed in zip(instance, self))


def instance_named(name: str) -> Instance | None:
    match = re.fullmatch(r"S(\d\d)\.d([1-9]\d{0,2})\.i([1-9]\d{0,17})", name)
    if not match:
        return None
    instance = Instance(*map(int, match.groups()))
    return instance if instance.family in FAMILIES and instance.size in SIZES else None


def family_named(name: str) -> str | None:
    """The family of an instance's name, of a family at one size, or of the family itself; else None."""
    instance = instance_named(name) or instance_named(f"{name}.i1") or instance_named(f"{name}.d2.i1")
    return instance.family_name if instance else None


def as_patterns(instances: Iterable[Instance]) -> list[str]:
    """Shortens instances into patterns, joining neighbouring numbers, then sizes, and then families."""
    numbers = defaultdict(list)
    for family, size, number in sorted(set(instances)):
        numbers[family, size].append(number)
    sizes = defaultdict(list)
    for (family, size), own in numbers.items():
        for part in spans(own, "i{}"):
            sizes[family, part].append(size)
    families = defaultdict(list)
    for (family, part), own in sizes.items():
        for size_part in [""] if tuple(own) == STANDARD_SIZES else [f".{span}" for span in spans(own, "d{}")]:
            families[f"{size_part}.{part}"].append(family)
    return [span + rest for rest, own in families.items() for span in spans(own, "S{:02}")]


def is_pattern(entry: str) -> bool:
    return bool(_START.fullmatch(entry)) and not entry.lower().endswith((".toml", ".txt"))


def read_pattern(entry: str) -> Pattern:
    ranges: dict[str, range] = {}
    for part in entry.split("."):
        match = _PART.fullmatch(part.strip())
        if not match or match[1] in ranges:
            raise InputError(f'unknown problem "{shorten(entry)}". {_FORM}')
        ranges[match[1]] = range(int(match[2]), int(match[3] or match[2]) + 1)

    limits = {
        "S": (FAMILIES, "the families are S01 to S10"),
        "d": (SIZES, "the sizes are d2 to d100"),
        "i": (INSTANCES, "the instances start at i1"),
    }
    for letter, given in ranges.items():
        allowed, rule = limits[letter]
        if not given:
            raise InputError(f'a range in "{shorten(entry)}" runs backwards.')
        if given[0] not in allowed or given[-1] not in allowed:
            raise InputError(f'there is no problem "{shorten(entry)}": {rule}.')
    return Pattern(ranges["S"], ranges.get("d"), ranges.get("i"))
