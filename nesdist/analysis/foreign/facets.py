"""Tables with several numbers for one problem and algorithm: a mean and a deviation, or RR and SR."""

import re
from collections import Counter
from collections.abc import Sequence

from nesdist.analysis.foreign import vocabulary
from nesdist.analysis.foreign.reading import Grid, Label, Reading
from nesdist.analysis.foreign.vocabulary import STATISTICS, key
from nesdist.support.errors import InputError, unknown
from nesdist.support.words import listing

_SEPARATOR = re.compile(r"[\s_\-.:/(\[]+")


def is_facet(text: str) -> bool:
    return key(text) in STATISTICS or vocabulary.is_measure(text)


def _with_facet(label: Label, text: str) -> Label:
    if key(text) in STATISTICS:
        return label._replace(statistic=STATISTICS[key(text)])
    inner = _split(text, "")
    if inner.statistic and vocabulary.is_measure(inner.name):  # "RR mean"
        return label._replace(measure=inner.name, statistic=inner.statistic)
    return label._replace(measure=text.strip(" )]"))


def _split(text: str, place: str) -> Label:
    """Takes the statistic and the measure off either end of a name."""
    label = Label(text, place)
    for _ in range(2):
        cuts = list(_SEPARATOR.finditer(label.name)) if len(label.name) < 200 else []
        endings = [(label.name[: cut.start()], label.name[cut.end() :]) for cut in cuts]
        beginnings = [(end.rstrip(")]"), start) for start, end in endings[::-1]]
        options = [(name, facet) for name, facet in endings + beginnings if name and is_facet(facet)]
        options.sort(key=lambda option: key(option[1]) not in STATISTICS)
        for name, facet in options[:1]:
            if key(facet) in STATISTICS and not label.statistic:
                label = label._replace(name=name, statistic=STATISTICS[key(facet)])
            elif key(facet) not in STATISTICS and not label.measure:
                label = label._replace(name=name, measure=facet.strip(" )]"))
    return label


def split_labels(texts: Sequence[str], places: Sequence[str]) -> list[Label]:
    """From one row or column of names. A name is split only if that pairs it with another, so "de-best" stays."""
    labels = list(map(_split, texts, places))
    for i, text in enumerate(texts):
        if (
            i
            and STATISTICS.get(key(re.sub(r"\.\d+$", "", text))) == "deviation"
            and not vocabulary.is_summary(texts[i - 1])
        ):
            labels[i] = labels[i - 1]._replace(place=places[i], statistic="deviation")
    if len(texts) > 2 and not any(texts[1::2]) and all(texts[::2]):  # every name has a nameless partner
        labels[1::2] = [first._replace(place=p, statistic="deviation") for first, p in zip(labels[::2], places[1::2])]
    counts = Counter(label.name for label in labels)
    is_marked = {label.name for label in labels if label.measure or label.statistic in ("mean", "deviation")}
    paired = {name for name in is_marked if counts[name] > 1}
    has_deviation = any(label.statistic == "deviation" for label in labels if label.name in paired)
    if not has_deviation and 2 * sum(counts[name] for name in paired) <= len(labels):
        paired = set()
    if sum(label.name in paired for label in labels) == 2 and len(labels) > 3 and labels[-1].statistic == "deviation":
        paired = set() if texts[-1] and vocabulary.is_summary(texts[-1]) else paired  # a footer, not a partner
    return [label if label.name in paired else Label(text, label.place) for label, text in zip(labels, texts)]


def paired_labels(outer: Sequence[str], inner: Sequence[str], places: Sequence[str]) -> list[Label]:
    """From two rows or columns of names. An outer name stands once in its group, as in a merged cell."""
    facets_outside = sum(map(is_facet, set(outer))) > sum(map(is_facet, set(inner)))
    repeated = {text for text, count in Counter(inner).items() if text and (count > 1 or is_facet(text))}
    groups: list[list[int]] = []
    for i, text in enumerate(inner):
        last = groups[-1] if groups and text in repeated and inner[i - 1] in repeated else []
        names = {outer[k] for k in [*last, i]} - {""}
        if last and len(names) < 2 and all(inner[k] != text for k in last):
            last.append(i)
        else:
            groups.append([i])
    labels = []
    for group in groups:
        name = next((outer[i] for i in group if outer[i]), "")
        for i in group:
            if not name or not inner[i] or inner[i] == name:
                labels.append(Label(name or inner[i], places[i]))
            elif facets_outside:
                labels.append(_with_facet(Label(inner[i], places[i]), name))
            else:
                labels.append(_with_facet(Label(name, places[i]), inner[i]))
    return labels


def one_number_each(grid: Grid, reading: Reading) -> tuple[Grid, str]:
    """The grid with one statistic of one measure, and that measure if it is named."""
    measure = ""
    for _ in range(2):
        for field in ("measure", "statistic"):
            values = [getattr(label, field) for label in grid.columns]
            if any(values):
                chosen = _choose_facet(field, list(dict.fromkeys(filter(None, values))), grid.columns, reading)
                twins = {label.name for label, value in zip(grid.columns, values) if value == chosen}
                grid = grid.with_columns(
                    [
                        j
                        for j, value in enumerate(values)
                        if value == chosen or (not value and grid.columns[j].name not in twins)
                    ]
                )
                measure = chosen if field == "measure" else measure
        grid = grid.turned()
    return grid, measure


def _choose_facet(field: str, present: list[str], labels: list[Label], reading: Reading) -> str:
    if field == "measure":
        return choose_measure(present, labels[0].place, reading, may_guess=True)
    asked = STATISTICS.get(key(reading.measure or ""))
    unmarked = {label.name for label in labels if not label.statistic} & {
        label.name for label in labels if label.statistic
    }
    if asked in present:
        chosen = str(asked)
    elif "mean" in present or unmarked or "median" in present:
        chosen = "mean" if "mean" in present else "" if unmarked else "median"
    else:
        raise InputError(f"{labels[0].place}: there is no mean, only {listing(present)}. Choose one with --measure.")
    if others := [name for name in present if name != chosen]:
        reading.note(f"The {chosen or 'first number'} of each result is compared, and the {listing(others)} left out.")
    return chosen


def choose_measure(present: Sequence[str], place: str, reading: Reading, may_guess: bool) -> str:
    """Among nesdist's own measures the first is the headline one, so it may be taken unasked."""
    if reading.measure and (asked := [name for name in present if vocabulary.same_measure(name, reading.measure)]):
        return asked[0]
    if reading.measure and key(reading.measure) not in STATISTICS:
        raise unknown("measure", reading.measure, present)
    if len(present) > 1:
        if not (may_guess and all(map(vocabulary.is_own_measure, present[:2]))):
            raise InputError(f"{place}: the table has {listing(present)}. Choose one with --measure.")
        reading.note(f"{present[0]} is compared, and {listing(present[1:])} left out. --measure chooses another.")
    return present[0]
