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

    def files(self, run_all: Mapper = run_in_turn) -> dict[str, bytes]:
        rendered = self._rendered(run_all, ("svg", "pdf"))
        files = {"index.html": self._to_html("document.html", rendered).encode()}
        for block in Section("", list(self.sections)).leaves():
            if isinstance(block, Picture):
                files |= {
                    f"figures/{block.name}.{extension}": data for extension, data in rendered[block.name].files.items()
                }
            elif isinstance(block, Table):
                forms = {"csv": block.to_csv(), "md": block.to_markdown(), "tex": block.to_latex()}
                files |= {f"tables/{block.name}.{extension}": text.encode() for extension, text in forms.items()}
        return files

    def to_fragment(self) -> str:
        """For a notebook, whose own style applies."""
        return self._to_html("fragment.html", self._rendered(run_in_turn, ("svg",)))

    def _rendered(self, run_all: Mapper, formats: tuple[str, ...]) -> dict[str, Rendering]:
        blocks = Section("", list(self.sections)).leaves()
        pictures = {block.name: partial(render, block.draw, formats) for block in blocks if isinstance(block, Picture)}
        return dict(zip(pictures, run_all(list(pictures.values()))))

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
