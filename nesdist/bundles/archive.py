"""Writes a folder as a zip file, and opens one without writing outside the folder that it is given."""

import os
import re
import shutil
import stat
import tempfile
import zipfile
import zlib
from pathlib import Path

from nesdist.support.errors import InputError, at, shorten
from nesdist.support.platforms import replace_file

MOST_FILES = 2_000_000
MOST_BYTES = 100 * 10**9  # once it is opened

_MARK = b"nesdist bundle"
_DATE = (1980, 1, 1, 0, 0, 0)  # the earliest that a zip file has, so that it tells no one's hours


def check_name(name: str) -> str:
    """Refuses a file's name unless it stays below the folder that it starts from, on every system."""
    parts = name.split("/")
    if re.search(r"[\\:\0]", name) or not all(part.strip(". ") for part in parts):
        raise InputError(f'the name "{shorten(name, 200)}" may lead out of its folder.')
    return name


def check_target(path: Path) -> None:
    if path.suffix.lower() != ".zip" or not path.parent.is_dir():
        raise InputError(f"{path}: expected a .zip file in a folder that exists.")
    if path.exists() and not _is_bundle(path):
        raise InputError(f"{path} is no bundle, and would be lost. Choose another --out.")


def _is_bundle(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _MARK
    except (OSError, zipfile.BadZipFile):
        return False


def write_archive(folder: Path, path: Path) -> None:
    """Writes the folder's files. Any earlier bundle at that path stays until the new one is whole."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as beside:
        partial = os.path.join(beside, path.name)
        with zipfile.ZipFile(partial, "w") as archive:
            archive.comment = _MARK
            for file in sorted(file for file in folder.rglob("*") if file.is_file()):
                entry = zipfile.ZipInfo(check_name(file.relative_to(folder).as_posix()), _DATE)
                entry.external_attr = (stat.S_IFREG | 0o644) << 16
                method = zipfile.ZIP_STORED if file.suffix == ".parquet" else zipfile.ZIP_DEFLATED
                archive.writestr(entry, file.read_bytes(), method)
        replace_file(partial, str(path))


def open_archive(path: Path, folder: Path) -> None:
    """Writes a zip file's files into an empty folder. It checks them all first, and makes no link."""
    with at(path):
        try:
            with zipfile.ZipFile(path) as archive:
                _check_entries(archive.infolist(), shutil.disk_usage(folder).free)
                archive.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise InputError(f"it is no zip file that can be read: {shorten(error, 200)}.") from None
        except OSError as error:
            raise InputError(f"it cannot be opened: {error.strerror}.") from None


def _check_entries(entries: list[zipfile.ZipInfo], room: int) -> None:
    size = sum(entry.file_size for entry in entries)
    if len(entries) > MOST_FILES or size > MOST_BYTES:
        raise InputError(f"it is over the limit of {MOST_FILES:,} files and {MOST_BYTES // 10**9} GB.")
    if size > room:
        raise InputError(f"it needs {size / 1e9:.1f} GB, which the temporary folder lacks. Set TMPDIR to another.")
    for entry in entries:
        check_name(entry.filename.removesuffix("/"))
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f'"{shorten(entry.filename, 200)}" is a link, which may lead out of its folder.')
