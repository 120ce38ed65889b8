"""What a user may ask of a report."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.tables.papers import name_and_columns
from nesdist.results.folder import REPORT, ResultFolder

FEATURES = ["variables", "roots"]  # of a problem, by which a ranking may be grouped
OPTIONS = ".options.json"  # in a folder's own report, for a bundle


class ReportOptions(NamedTuple):
    control: str | None = None
    measure: str | None = None
    tolerances: Tolerances = Tolerances()
    problems: Sequence[str] = ()
    algorithms: Sequence[str] = ()
    out: str | os.PathLike[str] | None = None
    rename: Mapping[str, str] | Sequence[str] = ()
    published: Sequence[Any] = ()
    nemenyi: bool = False
    tuned_on: Sequence[str] = ()
    by: Sequence[str] = ()
    snapshots: Sequence[str] = ()

    def files(self, folders: Sequence[ResultFolder]) -> dict[str, bytes]:
        """The record of these options, as keywords of `nesdist.report`, and any published table that has no file."""
        usual = ReportOptions()._flat()
        given = self._replace(published=(), out=None)._flat()
        keywords = {name: value for name, value in given.items() if value and value != usual[name]}
        files = {}
        for number, table in enumerate(self.published, 1):
            if not isinstance(table, str | os.PathLike):
                name = f"tables/published-{number}.csv"
                files[name] = _as_csv(table).encode()
                table = folders[0].storage.path(f"{REPORT}/{name}")
            keywords.setdefault("published", []).append(_from_anywhere(os.fspath(table)))
        others = [each.storage.root if each.storage.is_local else str(each) for each in folders[1:]]
        return files | {OPTIONS: json.dumps({"other_folders": others, "keywords": keywords}, indent=1).encode()}

    def _flat(self) -> dict[str, Any]:
        fields = self._asdict()
        if isinstance(self.rename, Mapping):
            fields["rename"] = [f"{old}={new}" for old, new in self.rename.items()]
        return fields.pop("tolerances")._asdict() | fields


def _as_csv(table: Any) -> str:
    has_names_in_index = table.index.dtype.kind != "i"
    labels = [name or "problem" for name in table.index.names]
    return str(table.to_csv(index=has_names_in_index, index_label=labels))


def _from_anywhere(table: str) -> str:
    """A published table's name, with a file's path made absolute."""
    name, columns = name_and_columns(table)
    path = Path(name).expanduser()
    return f"{path.absolute()}{columns and ':'}{columns}" if path.is_file() else table
