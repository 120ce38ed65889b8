"""A report as a list of sections, written as one HTML page with each table and figure beside it as files."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import jinja2

from nesdist.analysis.figures.drawing import Picture, Rendering, render
from nesdist.analysis.parallel import Mapper, Task, run_in_turn
from nesdist.analysis.report.formats import to_csv, to_latex, to_markdown
from nesdist.analysis.report.tables import Number, Table

_Kind = TypeVar("_Kind")


class Formulas(NamedTuple):
    title: str
    lines: Sequence[str]


Block: TypeAlias = "str | Table | Picture | Formulas | Section"


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)
    folded: bool = False

    def all(self, kind: type[_Kind]) -> list[_Kind]:
        """Its blocks of one kind, with those of the sections within it."""
        found: list[_Kind] = []
        for block in self.blocks:
            found += block.all(kind) if isinstance(block, Section) else [block] if isinstance(block, kind) else []
        return found


@dataclass
class Document:
    title: str
    warnings: list[str]
    verdict: list[str]
    sections: list[Section]

    def files(self, run_all: Mapper = run_in_turn, fill_in: Task = tuple) -> dict[str, bytes]:
        """The page, tables and figures, by file name. `fill_in` may add tables while other processes draw."""
        files: dict[str, bytes] = {}

        def write_tables() -> None:
            fill_in()
            files.update(self._table_files())

        pictures = {picture.name: partial(render, picture.draw) for picture in self._all(Picture)}
        rendered = dict(zip(pictures, run_all(list(pictures.values()), meanwhile=write_tables)))
        for name, rendering in rendered.items():
            files |= {f"figures/{name}.{extension}": data for extension, data in rendering.files.items()}
        return {"index.html": self._to_html("document.html", rendered).encode()} | files

    def to_fragment(self) -> str:
        """The document as HTML for a notebook, whose own style applies."""
        rendered = {picture.name: render(picture.draw, ("svg",)) for picture in self._all(Picture)}
        return self._to_html("fragment.html", rendered)

    def _all(self, kind: type[_Kind]) -> list[_Kind]:
        return Section("", list(self.sections)).all(kind)

    def _table_files(self) -> Iterator[tuple[str, bytes]]:
        for table in self._all(Table):
            for extension, write in {"csv": to_csv, "md": to_markdown, "tex": to_latex}.items():
                yield f"tables/{table.name}.{extension}", write(table).encode()

    def _to_html(self, template: str, rendered: dict[str, Rendering]) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("nesdist.analysis.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
        for kind in (Section, Table, Picture, Formulas, Number):
            environment.tests[kind.__name__.lower() + "_block"] = lambda value, kind=kind: isinstance(value, kind)
        return environment.get_template(template).render(document=self, rendered=rendered)
