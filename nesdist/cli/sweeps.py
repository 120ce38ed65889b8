"""The commands `run` and `rerun`."""

import sys
from argparse import Namespace
from importlib import import_module
from pathlib import Path

from nesdist.cli.status import describe
from nesdist.results.endings import folder_warnings
from nesdist.results.manifest import Manifest
from nesdist.results.parts import open_folder
from nesdist.results.shares import read_part
from nesdist.support.errors import InputError
from nesdist.support.interrupts import uninterrupted
from nesdist.support.platforms import quoted
from nesdist.sweep.driver import Placement, how_to_continue, sweep
from nesdist.sweep.job import JOB_KEYS, read_job

_MEND = "Finished trials are saved. A trial keeps its seed, so expect these errors again until the solver is mended."


def run_command(options: Namespace) -> int:
    if options.out is None and options.job:
        options.out = f"results/{Path(options.job).stem}"
    if options.part is not None:
        read_part(options.part)  # before a large job is read
    overrides = {key: value for key, value in vars(options).items() if key in JOB_KEYS and value is not None}
    job = read_job(options.job or {}, overrides)
    if options.out is None:
        raise InputError("name a folder for the results, with --out DIR.")
    return _sweep(options, job)


def rerun_command(options: Namespace) -> int:
    return _sweep(options, None)


def _import_report() -> None:
    with uninterrupted():  # a library whose import is interrupted may say that it is broken
        import_module("nesdist.analysis.report.assemble")
        import_module("nesdist.analysis.report.findings")


def _sweep(options: Namespace, job: Manifest | None) -> int:
    folder = open_folder(options.out, options.part)
    placement = Placement(options.workers, options.address, options.wait)
    writes_report = not options.no_report and options.part is None
    if writes_report:
        placement = placement._replace(meanwhile=_import_report)
    try:
        inventory = sweep(folder, job, placement, options.keep)
        if not writes_report:
            for alert in folder_warnings(inventory):
                print(f"Warning: {alert}", file=sys.stderr)
        else:
            from nesdist.analysis.report.assemble import write_report
            from nesdist.analysis.report.options import ReportOptions

            print(write_report([folder], ReportOptions()))
    except KeyboardInterrupt:
        raise KeyboardInterrupt(how_to_continue(folder, placement)) from None
    if inventory.status.failed or inventory.status.missing:
        will_recur = not inventory.status.missing and all(failure.is_solvers_error for failure in inventory.failures)
        advice = _MEND if will_recur else how_to_continue(folder, placement)
        print(describe(inventory), advice, sep="\n", file=sys.stderr)
        return 1
    if options.part is not None:
        print(f"This part is done. Once all are, write the report with: nesdist report {quoted(str(folder))}")
    return 0
