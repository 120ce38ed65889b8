"""The effect of each setting of a grid."""

import itertools
from functools import partial
from typing import Any

import pandas as pd
from scipy import stats

from nesdist.analysis.figures import settings
from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report.document import Section
from nesdist.analysis.report.summary import Summary, marked
from nesdist.analysis.report.tables import Entry, Number, Table
from nesdist.analysis.scoring.measures import Measure
from nesdist.analysis.statistics.ranks import levels
from nesdist.results.manifest import Solver
from nesdist.support.words import plural, written_value

_MOST_MAPS = 6  # for one grid: all the pairs of four settings
_RANK = Measure("rank", "rank within the grid", "", True, ".2f")


def grid_sections(summary: Summary, headline: Measure) -> list[Section]:
    sections = []
    for number, (family, members) in enumerate(summary.study.families().items(), 1):
        solvers = [
            solver for solver in members if solver.label in summary.labels and solver.varied == members[0].varied
        ]
        means = summary.frame(headline.key)[[solver.label for solver in solvers]].dropna()
        if len(solvers) > 1 and len(means):
            sections.append(Section(family, _blocks(f"grid-{number}", family, solvers, means, headline)))
    return sections


def _blocks(name: str, family: str, solvers: list[Solver], means: pd.DataFrame, measure: Measure) -> list[Any]:
    if measure.key not in ("rr", "sr"):  # the others span decades, and one problem would decide their mean
        sign = 1 if measure.lower_is_better else -1
        means = means.apply(lambda row: stats.rankdata(levels(sign * row.to_numpy())), axis=1, result_type="broadcast")
        measure = _RANK._replace(name=f"rank by {measure.name} within the grid")
    scores, title = means.mean(), f"Mean {measure.name}"
    columns = {setting: _values(solvers, setting) for setting in solvers[0].varied}
    axes = {setting: values for setting, values in columns.items() if len(values.categories) > 1}
    over = f"over {plural(len(means), 'problem')}"

    rows: list[list[Entry]] = []
    effects = {setting: scores.groupby(values, observed=True) for setting, values in axes.items()}
    for setting, groups in effects.items():
        for (value, group), mean in zip(groups, marked(groups.mean(), measure)):
            rows.append([setting, value, mean, *(Number(end, measure.style) for end in (group.min(), group.max()))])
    note = f"Each is a mean {over}. The least and greatest are among the combinations that have that value."
    blocks: list[Any] = [
        Table(
            name, f"{title} by each setting of {family}", ["setting", "value", "mean", "least", "greatest"], rows, note
        )
    ]
    if len(axes) == 1:
        ((setting, groups),) = effects.items()
        draw = partial(settings.effect_line, groups.mean().rename_axis(setting), title)
        blocks.append(Picture(name, f"{title} of {family} {over}, against {setting}.", draw))
    for page, (down, across) in enumerate(itertools.islice(itertools.combinations(axes, 2), _MOST_MAPS), 1):
        table = scores.groupby([axes[down], axes[across]], observed=False).mean().unstack()
        draw = partial(
            settings.effect_map, table.rename_axis(index=down, columns=across), title, measure.lower_is_better
        )
        caption = f"{title} of {family} {over}{' and the other settings' * (len(axes) > 2)}, by {down} and {across}."
        blocks.append(Picture(f"{name}-heat-map" + f"-{page}" * (page > 1), caption, draw))
    return blocks


def _values(solvers: list[Solver], setting: str) -> pd.Categorical:
    """As text: numbers in ascending order, and anything else in the grid's."""
    values = [solver.settings[setting] for solver in solvers]
    ordered = sorted(values) if all(isinstance(value, int | float) for value in values) else values
    return pd.Categorical(list(map(written_value, values)), list(dict.fromkeys(map(written_value, ordered))))
