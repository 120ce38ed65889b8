"""`experiments.tex` and `references.bib`, set by LaTeX in the classes that this field's journals use."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import nesdist
from nesdist.algorithms.registry import NAMES, find_algorithm
from nesdist.analysis.report.paper import sources
from nesdist.problems.builtin import as_ranges, builtin, builtin_names
from nesdist.results.manifest import Solver

pytestmark = pytest.mark.usefixtures("here")

CLASSES = ["[journal]{IEEEtran}", "[review,12pt]{elsarticle}", "{elsarticle}"]
DOCUMENT = r"""\documentclass%s
\usepackage{booktabs,graphicx,amsmath}
\let\plainresizebox\resizebox \def\resizebox{\typeout{Shrunk}\plainresizebox}
\begin{document}
\input{%s/experiments}
\bibliographystyle{plain} \bibliography{%s/references}
\end{document}
"""


def faults(report, document_class):
    """The lines of LaTeX's log that tell of something too large, undefined or shrunk."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    Path("paper.tex").write_text(DOCUMENT % (document_class, report, report))
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-draftmode", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, latex):
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
        assert result.returncode == 0, result.stdout[-2000:]
    for leftover in ("paper.aux", "paper.bbl"):
        Path(leftover).unlink()
    return re.findall(r"^(?:Overfull|Shrunk|.*(?:undefined|multiply|too large)).*", result.stdout, re.MULTILINE)


def guess(problem, budget, rng, tries=3, spread=0.01, rule=np.mean):
    points = rng.integers(3, size=(tries, 1)) + spread * rng.random()
    problem.residuals(points)
    return points


def study(folder, labels, problems):
    tables = [
        {"name": name, "equations": ["x*(x - 1)*(x - 2)"], "variables": {"x": [-1, 3]}, "roots": [[0], [1], [2]]}
        for name in problems
    ]
    algorithms = [{"name": guess, "label": label, "tries": i + 1} for i, label in enumerate(labels)]
    nesdist.run({"problems": tables, "algorithms": algorithms, "runs": 2}, folder, workers=0, report=False)
    return folder


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    labels = [f"method-{i}" for i in range(12)] + ["α-DE size=20 shrink=0.9"]
    folder = study(tmp_path_factory.mktemp("large"), labels, [f"P{i}" for i in range(48)])
    nesdist.report(folder)
    return folder / "report"


@pytest.mark.parametrize("document_class", CLASSES)
def test_13_algorithms_on_48_problems_fit_without_shrinking(large, document_class):
    assert faults(large, document_class) == []


def test_every_number_of_a_split_table_is_in_both_layouts(large):
    tex = (large / "experiments.tex").read_text()
    numbers = re.compile(r"\d\.\d{4}")

    def of_one_problem(text):
        return [number for row in text.splitlines() if row.startswith("P7 ") for number in numbers.findall(row)]

    marked, rr, sr = (
        of_one_problem((large / f"tables/{name}.tex").read_text()) for name in ("rr-mean-std", "rr", "sr")
    )
    assert [len(marked), len(rr), len(sr)] == [26, 13, 13]
    assert of_one_problem(tex) == 2 * marked + 2 * rr + 2 * sr
    assert r"$\alpha$-DE" in tex and "spread = 0.01" in tex and "rule = mean" in tex


def test_the_marked_table_of_seven_algorithms_is_whole_and_each_file_of_one_fits(large):
    nesdist.report(large.parent, algorithms=[f"method-{i}" for i in range(7)], out="seven")
    assert faults("seven", CLASSES[0]) == []
    tex = Path("seven/experiments.tex").read_text()
    two_columns = tex.partition(r"\label{tab:nesdist-rr-mean-std}")[2].partition(r"\end{table*}")[0]
    assert max(row.count("&") for row in two_columns.splitlines() if row.startswith("P7 ")) == 7

    files = [folder / f"tables/{key}-mean-std" for folder in (Path("seven"), large) for key in ("rr", "igd")]
    inputs = "".join(rf"\noindent\input{{{file}}}\clearpage" for file in files)
    Path("seven/experiments.tex").write_text(rf"\onecolumn\parindent0pt\nocite{{*}}{inputs}")
    assert faults("seven", CLASSES[0]) == []


def test_two_algorithms_with_a_published_column_and_their_sources():
    job = {"problems": ["E1-E3", "G01"], "algorithms": ["vr-dr-jade", "ncde"], "runs": 2, "budget": 2000}
    nesdist.run(job, "out", workers=0, report=False)
    report = nesdist.report("out", published="liao2020:a-web")
    for document_class in CLASSES:
        assert faults("out/report", document_class) == []
    keys = re.findall(r"^@\w+\{(\w+),", Path("out/report/references.bib").read_text(), re.MULTILINE)
    assert keys == ["gong2020", "liao2020", "qu2012", "song2020"]
    tex = Path("out/report/experiments.tex").read_text()
    assert "E1--E3~" in tex and "2,000 evaluations" in tex and tex.count("Warning:") == len(report.warnings) == 1


def test_any_label_stays_text_and_on_the_page():
    labels = ["W" * 100, r"\input{x} 5% & #1 $a_b^c$ ~", "[a] --b", "µ Ω Α 漢"]
    study("out", labels, ["p" * 90, "[1]", "a_b"])
    nesdist.report("out", measure="igd")
    for document_class in CLASSES[:2]:
        assert set(faults("out/report", document_class)) <= {"Shrunk"}
    assert r"$\mu$ $\Omega$ A" in Path("out/report/experiments.tex").read_text()


def test_a_heading_keeps_a_setting_in_one_piece():
    study("out", ["de population=100", "other"], ["p"])
    nesdist.report("out")
    assert r"{@{}r@{}}de\\population=100\end" in Path("out/report/experiments.tex").read_text()


def test_a_row_of_zeros_has_no_best():
    study("out", ["one", "two"], ["p"])
    nesdist.report("out")
    assert "p & 0.0000 & 0.0000" in Path("out/report/tables/sr.tex").read_text()


@pytest.mark.parametrize("out", ["paper", "out/report"])
def test_the_users_own_bibliography_is_kept(out):
    study("out", ["one"], ["p"])
    nesdist.report("out", out=out)
    Path(out, "references.bib").write_text("mine")
    for _ in range(2):
        assert "experiments.tex, nesdist-references.bib and" in str(nesdist.report("out", out=out))
    assert Path(out, "references.bib").read_text() == "mine"


@pytest.mark.parametrize("name", NAMES)
def test_an_algorithm_cites_the_source_that_it_names(name):
    keys = sources.keys_of_algorithm(Solver(name, name, "", ""))
    assert sources.bibliography(keys).count("@") == len(keys)
    if named := re.search(r"(\w+) (?:et al\.|and \w+) (\d{4})", find_algorithm(name).source):
        assert any(key.startswith(named[1].lower() + named[2]) for key in keys)


def test_every_built_in_problem_has_a_source():
    assert all(
        sources.keys_of_problem(builtin(name)) for name in builtin_names() if name not in ("R09", "R14")
    )  # our own
    assert as_ranges(["E1", "E2", "E3", "E5", "G09", "G10", "p1", "p2"]) == ["E1–E3", "E5", "G09–G10", "p1", "p2"]
