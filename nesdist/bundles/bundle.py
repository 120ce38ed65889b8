"""Gathers a study into one file: its job, code, trials, versions, report and README."""

import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import chdir
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pyarrow as pa

from nesdist._analysis_api import report
from nesdist.analysis.report.formats import for_markdown
from nesdist.analysis.report.options import OPTIONS, ReportOptions
from nesdist.analysis.scoring.scorer import Tolerances
from nesdist.analysis.tables.papers import name_and_columns
from nesdist.bundles.anonymity import Anonymiser
from nesdist.bundles.archive import check_target, write_archive
from nesdist.bundles.code import CodeFolder
from nesdist.bundles.job_file import JobFile
from nesdist.results.folder import FAILURES, REPORT, TRIALS, Inventory, ResultFolder
from nesdist.results.manifest import MANIFEST, Manifest
from nesdist.support.errors import InputError, SweepError, check_keys
from nesdist.support.platforms import quoted
from nesdist.support.sequences import distinct
from nesdist.support.words import listing, plural

RESULTS = "results"
CODE = "code"

_LIBRARIES = ["numpy", "numba", "llvmlite", "scipy", "pyarrow"]  # whose releases may change a trial
_CONTENTS = {
    "job.toml": "The problems, the algorithms with their settings, the number of runs and the seed.",
    CODE: "The solvers that are not part of nesdist, and any problem that is a function.",
    "problems": "The problems that are not part of nesdist.",
    RESULTS: "Each trial's points as Parquet files in `trials/`, and the report in `report/`.",
    "published": "The published tables that the report sets beside the trials.",
    "report-options.json": "The options of that report.",
    "requirements.txt": "The releases of the libraries that made the trials.",
}
_log = logging.getLogger("nesdist")


def numbered(stem: str, number: int) -> str:
    """The name of a folder or file for one of a bundle's result folders, of which most bundles have one."""
    return stem if number == 1 else f"{stem}-{number}"


def write_bundle(first: ResultFolder, path: Path, is_anonymous: bool) -> str:
    """Bundles a folder with the options of its last report, and any folders that this merged. Says what it wrote."""
    check_target(path)
    first.manifest()
    others, keywords = _last_options(first)
    folders = [first, *map(ResultFolder, others)]
    try:
        with tempfile.TemporaryDirectory() as scratch:
            bundle = _Bundle(Path(scratch), folders, keywords, is_anonymous)
            command = bundle.fill()
            write_archive(Path(scratch), path)
    except OSError as error:
        raise SweepError(f"cannot write {path}: {error.strerror}.") from None
    trials = plural(sum(inventory.status.done for inventory in bundle.inventories), "trial")
    return (
        f"Wrote {path}, with {trials} in {path.stat().st_size / 1e6:.1f} MB, and the report of: {command}\n"
        f"Check it with: nesdist verify {quoted(str(path))}"
    )


def _last_options(folder: ResultFolder) -> tuple[list[str], dict[str, Any]]:
    try:
        record = json.loads(folder.storage.read(f"{REPORT}/{OPTIONS}") or '{"other_folders": [], "keywords": {}}')
        check_keys(record["keywords"], {*ReportOptions._fields, *Tolerances._fields} - {"out", "tolerances"})
        return list(record["other_folders"]), dict(record["keywords"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder}/{REPORT}/{OPTIONS} is damaged. Write the report again.") from None


class _Bundle:
    """The files of a bundle, as they are gathered in an empty folder."""

    def __init__(self, root: Path, folders: list[ResultFolder], keywords: dict[str, Any], is_anonymous: bool) -> None:
        self.inventories = [folder.inventory() for folder in folders]
        self._root = root
        self._folders = folders
        self._keywords = keywords
        self._files: dict[str, bytes] = {}  # all that has text of the user's
        self._job_files: list[str] = []
        self._remarks: list[str] = []

        jobs = [inventory.manifest for inventory in self.inventories]
        self._code = [CodeFolder(job, numbered(CODE, number)) for number, job in enumerate(jobs, 1)]
        self._originals = [code for folder in self._code for code in folder.originals]
        places = [folder.storage.root for folder in folders]
        self._anonymiser = Anonymiser(jobs, self._originals, places) if is_anonymous else None
        self._jobs = [self._anonymiser.job(each.job) if self._anonymiser else each.job for each in self._code]

    def fill(self) -> str:
        """Writes all the files, and returns the command that writes the report."""
        for number, (job, code) in enumerate(zip(self._jobs, self._code), 1):
            self._files |= code.files
            self._add_job_file(job, number)
        if published := self._keywords.get("published"):
            self._keywords["published"] = list(map(self._add_published, published))
        self._files["report-options.json"] = json.dumps(self._keywords, indent=1).encode()
        self._files["requirements.txt"] = "".join(self._requirements()).encode()
        self._warn()

        for name, data in self._files.items():
            (self._root / name).parent.mkdir(parents=True, exist_ok=True)
            (self._root / name).write_bytes(data)
        names = [numbered(RESULTS, number) for number in range(1, len(self._folders) + 1)]
        for name, source, inventory, job in zip(names, self._folders, self.inventories, self._jobs):
            self._copy_trials(source, inventory, job, ResultFolder(self._root / name))

        with chdir(self._root):
            written = report(*names, **self._keywords)
        (self._root / RESULTS / REPORT / OPTIONS).unlink()  # which names this temporary folder
        command = " ".join(["nesdist report", *names, *_flags(self._keywords)])
        self._write_readme(written._title, written.verdict, command)
        return command

    def _add_job_file(self, job: Manifest, number: int) -> None:
        if job.is_imported:
            self._remarks.append(f"The points in `{numbered(RESULTS, number)}` were imported, and cannot be run again.")
            return
        name = f"{numbered('job', number)}.toml"
        written = JobFile(job, name, numbered("problems", number))
        self._files |= written.files
        self._job_files.append(name)
        if written.left_out:
            self._remarks.append(
                f"`{name}` lacks what was given from Python: {listing(written.left_out)}. `verify` runs those too. "
                "A function that was given as an object is stored as bytecode, for the version of Python above."
            )

    def _add_published(self, table: str) -> str:
        """Copies a published table that is a file, and returns its name in the bundle."""
        name, columns = name_and_columns(table)
        if not Path(name).is_absolute():
            return table
        if not Path(name).is_file():
            raise InputError(f"{name}, which the last report used, is gone. Write the report again.")
        copy = f"published/{Path(name).name}"
        while copy in self._files:
            copy = copy.replace("published/", "published/more/", 1)
        self._files[copy] = Path(name).read_bytes()
        return f"{copy}:{columns}" if columns else copy

    def _versions(self, name: str) -> list[str]:
        """The releases of something that ran trials, or else that wrote the job."""
        used = [job.environments[index] for job in self._jobs for indices in job.nodes.values() for index in indices]
        environments = used or [environment for job in self._jobs for environment in job.environments]
        return distinct(environment[name] for environment in environments if name in environment)

    def _requirements(self) -> Iterator[str]:
        releases = {name: self._versions(name) for name in _LIBRARIES}
        for code in self._originals:
            releases |= {name: [release.rpartition("+")[0]] for name, release in code.installed.items()}
        for name, versions in releases.items():
            if versions:
                others = f"  # some trials had {listing(versions[:-1])}" if versions[1:] else ""
                yield f"{name}=={versions[-1]}{others}\n"

    def _warn(self) -> None:
        for folder, inventory in zip(self._folders, self.inventories):
            if missing := inventory.status.missing:
                _log.warning(f"Warning: {folder} lacks {plural(missing, 'trial')}, and `verify` will say so.")
        for code in self._originals:
            if code.unseen:
                _log.warning(
                    f'Warning: "{code.function}" may need more than the bundle holds, through '
                    f"{listing(code.unseen, 5)}. Declare any data with `files`."
                )
        if self._anonymiser:
            stored = {f"the stored job ({MANIFEST})": b"".join(job.to_bytes() for job in self._jobs)}
            names = {"the list of files": "\n".join(self._files).encode()}
            for warning in self._anonymiser.check(self._files | names | stored):
                _log.warning(f"Warning: {warning}")

    def _copy_trials(self, source: ResultFolder, inventory: Inventory, job: Manifest, target: ResultFolder) -> None:
        target.store_manifest(job)
        for key, repeat in inventory.repeats.items():
            target.add_repeat(key, repeat)
        for cell in job.cells:
            for table in source.tables(inventory.files[cell.key]):
                target.add_shard(cell.key, self._with_nodes_renamed(table), TRIALS)
            failures = list(inventory.failed[cell.key].values())
            answers = {}
            for name in {failure.answer for failure in failures} - {""}:
                if (table := source.read_shard(FAILURES, name)) is not None:
                    answers[name] = target.add_shard(cell.key, self._with_nodes_renamed(table), FAILURES)
            failures = [failure._replace(answer=answers.get(failure.answer, failure.answer)) for failure in failures]
            if failures:
                target.add_failures(
                    cell.key, list(map(self._anonymiser.failure, failures)) if self._anonymiser else failures
                )

    def _with_nodes_renamed(self, table: pa.Table) -> pa.Table:
        if not self._anonymiser:
            return table
        nodes = pa.array(map(self._anonymiser.node, table["node"].to_pylist()), pa.string())
        return table.set_column(table.column_names.index("node"), "node", nodes)

    def _write_readme(self, title: str, verdict: list[str], command: str) -> None:
        template = resources.files("nesdist.bundles").joinpath("readme.md.jinja").read_text("utf-8")
        text = jinja2.Template(template, trim_blocks=True).render(
            title=for_markdown(f"It has {title.removeprefix('nesdist: ')}."),
            verdict=map(for_markdown, verdict),
            contents=[(name, meaning) for name, meaning in _CONTENTS.items() if (self._root / name).exists()],
            nesdist=" or ".join(self._versions("nesdist")),
            python=" or ".join(self._versions("python")) or "3",
            report_command=command,
            job_files=self._job_files,
            remarks=self._remarks,
        )
        (self._root / "README.md").write_bytes(text.encode())


def _flags(keywords: dict[str, Any]) -> Iterator[str]:
    for name, given in keywords.items():
        flag = f"--{name.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            yield flag if value is True else quoted(f"{flag}={value}")
