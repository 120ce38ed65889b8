"""What all figures share: the style, the colours, and rendering without a display."""

import atexit
import io
import math
import os
import string
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from fontTools import subset
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from nesdist.support.errors import InputError
from nesdist.support.files import write_file

# Okabe and Ito's colours, which colour-blind readers can tell apart; their yellow is too faint for lines.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
COLUMN = 3.45  # inches, in a paper of two columns
_FONT = "DejaVu Sans"
_PART = "nesdist-sans"
# Matplotlib looks up every family for every text, so those that only a browser needs are put into the SVG afterwards.
_FAMILIES = f"'{_PART}', '{_FONT}'".encode()
_BROWSERS_FAMILIES = f"'{_FONT}', 'Bitstream Vera Sans', 'Verdana', 'Arial', 'Helvetica', sans-serif".encode()
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a label such as $x$ is text
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "nesdist",
}


_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}  # so that the same figure is the same file


class Picture(NamedTuple):
    name: str  # of its files
    caption: str
    draw: Callable[[], Figure]


class Rendering(NamedTuple):
    files: dict[str, bytes]  # by extension
    inches: float


def line_style(index: int) -> dict[str, Any]:
    dashes = ["-", "--", ":"][index // len(COLOURS) % 3]
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": dashes,
        "marker": "osD^vPX*<>hpd"[index % 13],
    }


def render(draw: Callable[[], Figure], formats: tuple[str, ...] = ("svg", "pdf")) -> Rendering:
    styles: Any = ["default", _STYLE | {"font.family": _font_families()}]
    files = {}
    with matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = draw()
        if engine := figure.get_layout_engine():  # once for all formats, which spares savefig a trial run
            engine.execute(figure)
            figure.set_layout_engine(None)
        for extension in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=extension, dpi=200, metadata=_UNDATED.get(extension))
            files[extension] = buffer.getvalue()
    if "svg" in files:
        files["svg"] = files["svg"].replace(_FAMILIES, _BROWSERS_FAMILIES)
    return Rendering(files, figure.get_figwidth())


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf") or not path.parent.is_dir():
        raise InputError(f"{path}: expected a .png, .svg or .pdf file in a folder that exists.")


def save(draw: Callable[[], Figure], path: Path) -> None:
    check_picture_path(path)
    extension = path.suffix[1:].lower()
    write_file(path, render(draw, (extension,)).files[extension])


def prepare_to_draw() -> None:
    """Loads all that a first figure would wait for."""
    render(Figure)


@cache
def _font_families() -> list[str]:
    """The fonts to use. A small part of one comes first, since embedding a whole font in a PDF is slow."""
    options = subset.Options(
        layout_features=["kern"], hinting=False, drop_tables=["FFTM", "MATH", "GSUB", "GPOS", "GDEF"]
    )
    font = subset.load_font(str(font_manager.findfont(_FONT)), options)
    cutter = subset.Subsetter(options)
    cutter.populate(text=string.printable + "−–⁻⁰¹²³⁴⁵⁶⁷⁸⁹₀₁")
    cutter.subset(font)
    handle, path = tempfile.mkstemp(".ttf", "nesdist-")
    atexit.register(_remove_quietly, path)
    with os.fdopen(handle, "wb") as file:
        font.save(file)
    font_manager.fontManager.ttflist.append(font_manager.FontEntry(fname=path, name=_PART))
    return [_PART, _FONT]


def _remove_quietly(path: str) -> None:
    with suppress(OSError):  # Windows refuses while the font is open
        os.remove(path)


def text_inches(labels: Any) -> float:
    return 0.075 * max(map(len, labels), default=0) + 0.15


@cache
def measured_inches(text: str, points: float) -> float:
    return text_to_path.get_text_width_height_descent(text, FontProperties(size=points), False)[0] / 72


def ink_on(mesh: Any, value: Any) -> str:
    """The colour for text on the part of a heat map that has this value."""
    return "white" if math.isfinite(value) and sum(mesh.to_rgba(value)[:3]) < 1.5 else "black"
