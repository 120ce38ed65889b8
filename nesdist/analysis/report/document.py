"""A report as a list of sections, written as one HTML page with each table and figure beside it as files."""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jinja2

from nesdist.analysis.figures.drawing import Picture, Rendering, render
from nesdist.analysis.parallel import Mapper, run_in_turn
from nesdist.analysis.report.tables import Number, Table
from nesdist.results.storage import Storage


class Formulas(NamedTuple):
    title: str
    lines: Sequence[str]


@dataclass
class Section:
    title: str
    blocks: list["str | Table | Picture | Formulas | Section"] = field(default_factory=list)
    folded: bool = False

    def leaves(self) -> Iterator[object]:
        for block in self.blocks:
            yield from block.leaves() if isinstance(block, Section) else [block]


@dataclass
class Document:
    title: str
    warnings: list[str]
    verdict: list[str]
    sections: list[Section]

    def write(self, storage: Storage, prefix: str = "", run_all: Mapper = run_in_turn) -> None:
        blocks = list(Section("", list(self.sections)).leaves())
        pictures = {block.name: partial(render, block.draw) for block in blocks if isinstance(block, Picture)}
        rendered = dict(zip(pictures, run_all(list(pictures.values()))))
        files = {"index.html": self._to_html(rendered).encode()}
        for block in blocks:
            if isinstance(block, Picture):
                files |= {
                    f"figures/{block.name}.{extension}": data for extension, data in rendered[block.name].files.items()
                }
            elif isinstance(block, Table):
                forms = {"csv": block.to_csv(), "md": block.to_markdown(), "tex": block.to_latex()}
                files |= {f"tables/{block.name}.{extension}": text.encode() for extension, text in forms.items()}
        # A table left from an earlier report would pass for part of this one.
        for folder in ("tables", "figures"):
            for name in storage.names(prefix + folder):
                if f"{folder}/{name}" not in files and name.endswith((".csv", ".md", ".tex", ".svg", ".pdf")):
                    storage.delete(f"{prefix}{folder}/{name}")
        for name, data in files.items():
            storage.write(prefix + name, data, durable=False)

    def _to_html(self, rendered: dict[str, Rendering]) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("nesdist.analysis.report", "."),
            autoescape=True,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
        for kind in (Section, Table, Picture, Formulas, Number):
            environment.tests[kind.__name__.lower() + "_block"] = lambda value, kind=kind: isinstance(value, kind)
        return environment.get_template("document.html").render(document=self, rendered=rendered)
