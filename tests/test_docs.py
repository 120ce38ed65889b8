"""The manual's examples run and print what it shows, its links lead somewhere, and its reference is current.

A block that starts with `# NAME` is saved as that file. Other `sh` and `python` blocks are run, a page's `python`
blocks as one script. An `output` block is what the block before it prints.
"""

import contextlib
import inspect
import io
import json
import re
import runpy
import shlex
import shutil
import sys

import pytest
from conftest import ROOT, cli

import nesdist
from nesdist.problems.reader import read_problem

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|matlab|toml|csv|text|output)\n(.*?)^```", re.M | re.S)


def run_python(block, names, launch):
    """One that starts Ray gets a process of its own."""
    if "nesdist.run(" in block:
        return launch(block, program=[sys.executable, "-c"]).finish(0)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(block, names)
    return printed.getvalue()


def run_commands(block, flags_of_run):
    for program, command, *rest in map(shlex.split, block.splitlines()):
        result = cli(
            command,
            *rest,
            *["--workers=0"] * (command in ("run", "rerun", "verify")),
            *flags_of_run * (command == "run"),
        )
        assert program == "nesdist" and result.code == 0, result.err
    return result.out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, here, launch):
    shutil.copytree(ROOT / "examples", here / "examples")
    text = page.read_text()
    if page.name == "tutorial-matlab.md" and not shutil.which("octave-cli"):
        pytest.skip("Octave is not installed")
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    names, printed = {}, ""
    for language, block in BLOCK.findall(text):
        if name := re.match(r"[#%] (\w+\.\w+)\n", block):
            (here / name[1]).write_text(block)
            assert "variables" not in block or read_problem(here / name[1])
        elif language == "python":
            printed = run_python(block, names, launch)
        elif language == "sh":
            printed = run_commands(block, ["--budget=2000"] * (page.name == "tutorial-solver.md"))  # which is long
        elif language == "output":
            assert printed.startswith(block)


def test_the_notebook_has_the_tutorials_code_and_output():
    cells = json.loads((ROOT / "docs/tutorial-model.ipynb").read_text())["cells"]
    blocks = []
    for cell in cells:
        if cell["cell_type"] == "code" and "Image(" not in "".join(cell["source"]):
            blocks.append(("python", "".join(cell["source"]) + "\n"))
            blocks += [("output", "".join(output["text"])) for output in cell["outputs"]]
    assert blocks == BLOCK.findall((ROOT / "docs/tutorial-model.md").read_text())


def test_the_reference_is_current_and_lacks_nothing():
    for file, page in runpy.run_path(str(ROOT / "docs/site/reference.py"))["PAGES"].items():
        assert (ROOT / "docs" / file).read_text() == page(), "run `make docs`"
    text = (ROOT / "docs/reference-python.md").read_text()
    for name in nesdist.__all__:
        public = getattr(nesdist, name)
        parts = inspect.signature(public).parameters if not name.endswith("Error") else ()
        assert f"## {name}\n" in text
        assert [part for part in parts if f"| `{part}` |" not in text and part[0] != "_"] == []
