"""Writes `experiments.tex` with the protocol in sentences, the `references.bib` that it cites, and `supplement.tex`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nesdist.analysis.figures.drawing import Picture
from nesdist.analysis.report.paper import latex, sources
from nesdist.analysis.report.paper.contents import Contents
from nesdist.analysis.report.protocol import finding_rule, imported_budget, written_budgets, written_runs
from nesdist.analysis.report.summary import Summary
from nesdist.analysis.report.tables import Table
from nesdist.analysis.scoring.measures import RR, SR, Measure
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.statistics.basics import ALPHA
from nesdist.problems.builtin import as_ranges
from nesdist.results.folder import MARK
from nesdist.support.sequences import distinct
from nesdist.support.words import listing, plural

_ALL = 100  # names that a list in the text may have
_MOST_WAITING = 24  # floats of the supplement. LaTeX has room for about 50 that it has not placed


class Remarks(NamedTuple):
    """The report's own sentences. Its warnings go into the paper too, so that no verdict stands there without them."""

    verdict: list[str]
    on_runs: list[str]  # whether they are enough
    notes: list[str]
    warnings: list[str]


def paper_files(
    summary: Summary, headline: Measure, tolerances: Tolerances, contents: Contents, remarks: Remarks
) -> tuple[bytes, bytes]:
    protocol = _Protocol(summary)
    paragraphs = [
        [
            protocol.algorithms(contents),
            protocol.problems(),
            *map(latex.text, protocol.runs()),
            *map(latex.text, protocol.tuning()),
            *protocol.published(),
            *protocol.measures(),
        ],
        [latex.text(sentence) for sentence in _method(summary, headline, tolerances)],
        [_pointers(contents), *map(latex.text, remarks.verdict)],
        [latex.text(sentence) for sentence in remarks.on_runs],
        [latex.text(note) for note in remarks.notes],
        *([r"\textbf{Warning:}", latex.text(warning)] for warning in remarks.warnings),
    ]
    prose = "\n\n".join("\n".join(sentences) for sentences in paragraphs if sentences)
    blocks = [
        f"{MARK}\n% It is for \\input, and needs booktabs, graphicx and amsmath. It cites the .bib file beside it.",
        latex.DEFINITIONS,
        f"\\begin{{sloppypar}}\n{prose}\n\\end{{sloppypar}}",
        *map(latex.table_floats, [contents.settings, *contents.results]),
        *map(latex.figure, contents.figures),
    ]
    experiments = "\n\n".join(blocks) + "\n"
    return experiments.encode(), f"{MARK}\n\n{sources.bibliography(protocol.cited)}".encode()


def supplement_file(floats: Sequence[Table | Picture]) -> bytes:
    """The further tables and figures as LaTeX, for an appendix or a reply to reviewers."""
    blocks = [f"{MARK}\n% It is for \\input, and needs booktabs, graphicx and amsmath.", latex.DEFINITIONS]
    for count, block in enumerate(floats, 1):
        blocks.append(latex.table_floats(block) if isinstance(block, Table) else latex.figure(block))
        if count % _MOST_WAITING == 0:
            blocks.append(r"\clearpage")
    return ("\n\n".join(blocks) + "\n").encode()


class _Protocol:
    """Writes the sentences of the protocol as LaTeX, and notes what they cite."""

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self.cited: set[str] = set()

    def algorithms(self, contents: Contents) -> str:
        solvers = [self._summary.study.solvers[label] for label in self._summary.labels]
        keys = {solver.title: sources.keys_of_algorithm(solver) for solver in solvers}
        names = listing([latex.text(title) + self._cite(own) for title, own in keys.items()], _ALL)
        return rf"The study covers {names}, with the settings in Table~\ref{{{latex.table_label(contents.settings)}}}."

    def published(self) -> Iterator[str]:
        published = self._summary.published
        if published.labels:
            papers = [key for paper in published.papers for key in sources.keys_of_table(paper)]
            names = latex.text(listing(distinct(published.labels), _ALL))
            yield f"The results of {names} are as printed elsewhere{self._cite(papers)}."

    def problems(self) -> str:
        problems = self._summary.study.problems
        by_source = defaultdict(list)
        for name, problem in problems.items():
            by_source[tuple(sources.keys_of_problem(problem))].append(name)
        groups = [latex.text(", ".join(as_ranges(names))) + self._cite(keys) for keys, names in by_source.items()]
        return f"It has {plural(len(problems), 'problem')}: {'; '.join(groups)}."

    def runs(self) -> Iterator[str]:
        """Says how our runs were made, and apart from that what is known of imported ones."""
        study = self._summary.study
        own = study.without_imports()
        if labels := list(own.solvers):
            versions = distinct(
                found["nesdist"] for job in own.manifests for found in job.environments if "nesdist" in found
            )
            tool = " ".join(["nesdist", *filter(None, [listing(versions)])])
            subject = f"{listing(labels, _ALL)} had" if study.imported else "an algorithm had"
            yield (
                f"On each problem {subject} {written_runs(own)}. The budget of a run was "
                f"{written_budgets(own, _ALL)}. These runs were counted and scored by {tool}."
            )
        for label in study.imported:
            runs = distinct(held.runs for held in study.of_algorithms([label]).all_holdings())
            yield (
                f"The runs of {label}, {' or '.join(map(str, runs))} on each problem, were made elsewhere. nesdist "
                f"scored their points, but did not count their evaluations. {imported_budget(study, label, _ALL)}."
            )

    def tuning(self) -> Iterator[str]:
        study = self._summary.study
        if study.tuned_on:
            yield f"Settings were chosen on {listing(as_ranges(study.tuned_on), _ALL)}."
        if 0 < sum(name in study.tuned_on for name in study.problems) < len(study.problems):
            yield "The ranking, the tests and the verdict leave those problems out."

    def measures(self) -> Iterator[str]:
        """Cites the measures if nothing else is cited, since an empty bibliography is an error in IEEEtran."""
        if not self.cited:
            yield f"Its RR, SR, QR, IGD and NOF follow Song et al.{self._cite([sources.OF_MEASURES])}."

    def _cite(self, keys: Iterable[str]) -> str:
        keys = distinct(keys)
        self.cited.update(keys)
        return rf"~\cite{{{','.join(keys)}}}" if keys else ""


def _method(summary: Summary, headline: Measure, tolerances: Tolerances) -> list[str]:
    sentences = []
    if len(summary.frame(RR.key)):
        sentences += [
            f"A reference root is found by {finding_rule(tolerances)}.",
            "The root ratio (RR) is the share of the reference roots that a run finds, and the success rate (SR) the "
            "share of runs that find them all.",
            "Precision is the number of roots found over that of points returned, and F1 its harmonic mean with RR.",
        ]
    if headline not in (RR, SR):
        sentences.append(f"The ranking is by {headline.name}. {headline.meaning}")
    if len(summary.means(headline.key).columns) > 1:
        sentences += [
            "One algorithm is called significantly better than another if its runs beat the other's more often than "
            "the reverse, on average over the problems, by a rank-sum test that is stratified by problem.",
            "Where each of the two wins some problems, or only means are known, the lead must pass an exact test of "
            "signs across problems.",
            f"Holm's adjustment keeps the chance of any false claim of this kind within {ALPHA}.",
            "The tables of Friedman's and Wilcoxon's tests are given as is customary, and no claim rests on them.",
        ]
    return sentences


def _pointers(contents: Contents) -> str:
    """The sentence that points to the tables and figures. How many tables there are depends on the page."""
    tables = rf"Table~\ref{{{latex.table_label(contents.results[0])}}} and those after it"
    figures = [rf"Figure~\ref{{{latex.figure_label(picture)}}}" for picture in contents.figures]
    return f"The results are in {', and in '.join(filter(None, [tables, listing(figures)]))}."
