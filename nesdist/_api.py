"""`nesdist.run` and `nesdist.load`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from nesdist.results.endings import folder_warnings
from nesdist.results.folder import ResultFolder, Status
from nesdist.results.parts import open_folder
from nesdist.results.schema import SCHEMA


def run(
    job: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    address: str | None = None,
    report: bool = True,
    keep: str | Sequence[str] | None = None,
    part: tuple[int, int] | None = None,
) -> Status:
    """Runs what a result folder lacks of a job.

    Args:
        job: A job file, or a mapping with the same keys, whose algorithms and problems may be functions.
        out: The result folder, or `s3://BUCKET/PATH`.
        workers: How many processes run trials. The default is one for each CPU, and 0 runs them in this process.
        address: A Ray cluster to join, as `HOST:PORT` or "auto". If you have initialised Ray, that one is used.
        report: Whether to write the report afterwards.
        keep: Plug-ins, and problems that are functions, whose stored trials still hold after their last edit.
        part: As `(i, n)`, runs only share i of n, counted from 1. Parts may run at once into one folder. A part
            writes no report, and its `Status` counts its own trials.

    Raises:
        InputError: The job or the folder cannot be used.
        SweepError: The disk is full, or the cluster cannot work. What has finished is saved.
    """
    from nesdist.sweep.driver import Placement, sweep
    from nesdist.sweep.job import read_job

    folder = open_folder(out, part)
    inventory = sweep(
        folder, read_job(job), Placement(workers, address), [keep] if isinstance(keep, str) else keep or ()
    )
    alerts = folder_warnings(inventory)
    if report and part is None:
        from nesdist.analysis.report.assemble import write_report
        from nesdist.analysis.report.options import ReportOptions

        alerts = write_report([folder], ReportOptions())._alerts
    for alert in alerts:
        warnings.warn(alert, stacklevel=2)
    if failures := inventory.failures:
        first = failures[0]
        warnings.warn(
            f"{len(failures)} trial(s) failed; {first.algorithm} on {first.problem}: {first.cause}",
            stacklevel=2,
        )
    return inventory.status


def load(out: str | os.PathLike[str]) -> pd.DataFrame:
    """Gives a row for each finished trial, in the job's order, with the points that it returned.

    It warns if the sweep is unfinished.

    Args:
        out: A result folder.
    """
    folder = ResultFolder(out)
    inventory = folder.inventory()
    _, failed, missing = inventory.status
    if failed or missing:
        warnings.warn(f"{folder}: {failed} trial(s) failed and {missing} are missing or damaged.", stacklevel=2)
    cells = (list(folder.tables(inventory.files[cell.key])) for cell in inventory.manifest.cells)
    ordered = [pa.concat_tables(tables, promote_options="default").sort_by("run") for tables in cells if tables]
    return (pa.concat_tables(ordered, promote_options="default") if ordered else SCHEMA.empty_table()).to_pandas()
