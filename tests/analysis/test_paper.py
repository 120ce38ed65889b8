"""What goes into a paper: published columns, other names, the papers' tables, and the functions for notebooks."""

import re
from pathlib import Path

import pandas as pd
import pytest
from conftest import PUBLISHED, cli, write_files
from scipy import stats

import nesdist
from nesdist.analysis.scoring.measures import MEASURES

pytestmark = pytest.mark.usefixtures("here")
PROBLEMS = ["E2", "E3", "E6", "E12", "E13"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    algorithms = ["scout", "dr-jade", {"name": "dr-jade", "grid": {"restarts": [2]}, "label": "short"}]
    nesdist.run(
        {"problems": PROBLEMS, "algorithms": algorithms, "runs": 7, "budget": 6000}, folder, workers=0, report=False
    )
    return folder


@pytest.fixture(scope="module")
def paper(study):
    nesdist.report(
        study,
        out=study / "paper",
        published="liao2020:dr-jade,ncde",
        rename={"scout": "Ours", "E3": "Third"},
        control="scout",
    )
    return study / "paper"


def test_scores_are_the_reports(study, paper):
    scores = nesdist.scores(study)
    assert list(scores)[:9] == ["problem", "algorithm", "run", "rr", "sr", "qr", "igd", "nof", "roots_found"]
    written = pd.read_csv(paper / "scores.csv")
    pd.testing.assert_frame_equal(
        written.replace({"Ours": "scout", "Third": "E3"}), scores, check_dtype=False, rtol=1e-12, atol=0
    )
    means = written.groupby(["problem", "algorithm"], sort=False).rr.mean()
    assert pd.read_csv(paper / "summary.csv").rr.tolist() == pytest.approx(means.tolist())
    assert nesdist.scores(study, radius=1e-9).rr.sum() < scores.rr.sum()
    for wrong in (lambda: nesdist.scores(), lambda: nesdist.scores(study, radius=-1), lambda: nesdist.scores(3)):
        with pytest.raises(nesdist.InputError):
            wrong()


def test_published_columns_join_the_tests_across_problems(paper):
    table = pd.read_csv(paper / "tables/rr.csv", index_col=0).drop("Mean")
    liao = pd.read_csv(PUBLISHED / "liao2020_rr.csv", index_col=0).loc[PROBLEMS]
    assert list(table) == ["Ours", "dr-jade", "short restarts=2", "dr-jade (published)", "ncde (published)"]
    assert table["ncde (published)"].tolist() == liao.ncde.tolist() and "Third" in table.index
    ranks = pd.read_csv(paper / "tables/rr-friedman.csv", index_col=0)["mean rank"]
    assert ranks.to_dict() == pytest.approx(table.round(4).rank(axis=1, ascending=False).mean().to_dict())
    assert "ncde (published)" in (paper / "tables/sr-wilcoxon.csv").read_text()
    assert "published" not in (paper / "tables/qr.csv").read_text() + (paper / "tables/rr-rank-sum.csv").read_text()


def test_the_papers_tables(paper):
    scores = pd.read_csv(paper / "scores.csv")
    both = pd.read_csv(paper / "tables/rr-sr.csv", index_col=0)
    assert list(both)[:4] == ["Ours RR", "Ours SR", "dr-jade RR", "dr-jade SR"]
    assert both.at["E6", "dr-jade SR"] == scores.query("problem == 'E6' and algorithm == 'dr-jade'").sr.mean()
    table = pd.read_csv(paper / "tables/rr-mean-std.csv", index_col=0)
    for label in ("dr-jade", "short restarts=2"):
        marks = ""
        for problem, runs in scores.groupby("problem"):
            own, control = (runs.rr[runs.algorithm == name] for name in (label, "Ours"))
            test = stats.mannwhitneyu(own, control)
            marks += "≈" if not test.pvalue < 0.05 else "+" if test.statistic > 24.5 else "−"
            mean, rest = table.at[problem, label].split(" ", 1)
            assert float(mean) == pytest.approx(own.mean()) and rest == f"({own.std():.4f}) {marks[-1]}"
        assert table[label].iloc[-1] == "/".join(str(marks.count(mark)) for mark in "+≈−") and "−" in marks


def test_every_table_reads_back_with_its_direction_or_is_refused(paper):
    directions = {key: measure.lower_is_better for key, measure in MEASURES.items()}
    directions |= {"expected-evaluations": True, "rr-sr": False, "summary": False, "scores": False, "points": False}
    directions["seconds-by-problem"] = True
    for path in [*paper.glob("*.csv"), *paper.glob("tables/*")]:
        name = re.sub("-(spread|mean-std)$", "", path.stem)
        if name not in directions:
            assert cli("compare", path).code == 2, path
            continue
        result = nesdist.compare(path)
        assert result.lower_is_better == directions[name], path
        assert result.problems == ["E2", "Third", "E6", "E12", "E13"], path
        assert {"Ours", "dr-jade", "short restarts=2"} <= set(result.algorithms), path
        if (
            name in MEASURES
            and path.suffix == ".csv"
            and "published" not in path.read_text() + (paper / f"tables/{name}.csv").read_text()
        ):
            ranks = pd.read_csv(paper / f"tables/{name}-friedman.csv", index_col=0)["mean rank"]
            assert result.ranks.to_dict() == pytest.approx(ranks.to_dict()), path
    assert nesdist.compare(paper / "scores.csv", measure="qr").lower_is_better


def test_a_users_published_table_and_folder(study):
    write_files(
        {
            "theirs.csv": "Prob.,a RR,a SR\nF02,0.5,0.25\nE03,1,1\nE40,1,1\nAvg,0.8,0.7",
            "to/tables/mine.tex": "",
            "busy/index.html": "",
        }
    )
    flags = ["--problems", "E2,E3", "--algorithms", "short", "--published", "theirs.csv", "--out", "to"]
    result = cli("report", study, *flags, "--rename", "F02=E2,short restarts=2=r=2", "--control", "a")
    assert result.code == 0 and "It also has E40" in result.out
    table = pd.read_csv("to/tables/sr.csv", index_col=0)
    assert list(table) == ["r=2", "a (published)"] and table["a (published)"].tolist() == [0.25, 1, 0.625]
    page = nesdist.report(study, problems="E2", algorithms="scout", out="to", rename="scout=<b>")._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page
    assert Path("to/tables/mine.tex").exists() and not Path("to/tables/rr-wilcoxon.csv").exists()
    Path("percent.csv").write_text("RR,a\nE2,95\nE3,80")
    for flags, message in [
        (["--out", "busy"], "would be lost"),
        (["--published", "liao"], 'Did you mean "liao2020"'),
        (["--published", "thong2011"], "--rename"),
        (["--published", "percent.csv"], "percentages"),
        (["--published", "liao2020", "--published", "liao2020_rr"], "twice"),
        (["--rename", "scout=dr-jade"], "two algorithms"),
        (["--rename", "scot=x"], 'Did you mean "scout"'),
        (["--rename", "scout"], "OLD=NEW"),
    ]:
        result = cli("report", study, *flags)
        assert result.code == 2 and message in result.err, flags
