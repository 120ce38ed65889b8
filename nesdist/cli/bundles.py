"""The commands `bundle` and `verify`."""

from argparse import Namespace
from pathlib import Path

from nesdist.bundles.bundle import write_bundle
from nesdist.bundles.verify import Choice, verify
from nesdist.results.folder import ResultFolder
from nesdist.support.errors import whole_number
from nesdist.support.words import plural
from nesdist.sweep.driver import Placement
from nesdist.sweep.job import MAX_TRIALS

_MOST_LINES = 50  # of trials that differ


def bundle_command(options: Namespace) -> int:
    print(write_bundle(ResultFolder(options.folder), Path(options.out).expanduser(), options.anonymous))
    return 0


def verify_command(options: Namespace) -> int:
    runs = None if options.runs is None else whole_number("--runs", options.runs, 1, MAX_TRIALS)
    placement = Placement(options.workers, options.address, options.wait)
    findings = verify(options.study, Choice(options.problems, options.algorithms, runs), placement)

    lines = findings.differences[:_MOST_LINES]
    if len(findings.differences) > _MOST_LINES:
        lines.append(f"... and {len(findings.differences) - _MOST_LINES:,} more. Choose some with --problems.")
    compared = f"{plural(findings.compared, 'trial')} run again"
    if findings.compared < findings.stored:
        compared += f", of the job's {findings.stored:,}"
    outcome = "all agree" if findings.agree else f"{len(findings.differences):,} differ"
    if findings.faults or not findings.compared:
        outcome += ", but the study is not verified"
    print(*lines, *findings.remarks, *findings.faults, f"{compared}: {outcome}.", sep="\n")
    return 0 if findings.agree else 1
