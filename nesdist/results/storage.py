"""Whole files in a local folder or an object store, through pyarrow's filesystems."""

import logging
import math
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
from pyarrow import fs

from nesdist.support.errors import InputError, SweepError, shorten
from nesdist.support.platforms import replace_file

PARTIAL = ".partial-"  # Parquet readers pass over names that start with a dot
REQUESTS = 16  # in flight at once, on an object store
_BRIEFLY = 3.0  # seconds of patience outside a sweep
_LONGEST_PAUSE = 5.0  # seconds between two attempts
_TRANSIENT = re.compile(
    r"NETWORK_CONNECTION|curlCode|SLOW_DOWN|THROTTLING|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|REQUEST_TIMEOUT"
    r"|REQUEST_TIME_TOO_SKEWED|REQUEST_EXPIRED|NO_SUCH_UPLOAD|HTTP status (5\d\d|429|408)"
)
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_log = logging.getLogger("nesdist")


class Storage:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.patience = _BRIEFLY  # seconds for which a store that does not answer is asked again
        self._is_down = False
        self._failing_since = math.inf
        if not self.location.strip():
            raise InputError("the name of the result folder is empty.")
        if "://" in self.location:
            try:
                self.fs, root = _open_store(self.location)
            except (OSError, pa.ArrowException) as error:
                kind = SweepError if _TRANSIENT.search(str(error)) else InputError
                raise kind(f"{self.location}: {error}") from None
        else:
            self.fs, root = fs.LocalFileSystem(), Path(self.location).expanduser().absolute().as_posix()
        self.root: str = root.rstrip("/")
        self.is_local = isinstance(self.fs, fs.LocalFileSystem)

    def __str__(self) -> str:
        return self.location.rstrip("/")

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def names(self, folder: str = "") -> list[str]:
        selector = fs.FileSelector(self.path(folder), allow_not_found=True)
        try:
            if self.is_local:
                return sorted(os.listdir(self.path(folder)))  # Arrow asks for each file's size, which is slow on NFS
            return sorted(entry.base_name for entry in self._persisting(lambda: self.fs.get_file_info(selector)))
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"{self}: cannot be read as a folder: {error}") from None

    def read(self, name: str) -> bytes | None:
        def read() -> bytes | None:
            with suppress(FileNotFoundError), self.fs.open_input_stream(self.path(name), compression=None) as stream:
                return stream.read()
            return None

        return self._explained("read", read)

    def write(self, name: str, data: bytes, durable: bool = True) -> None:
        """Writes a file atomically: a reader sees the old one or the new one, even if the disk fills."""
        path = self.path(name)
        if self.is_local:
            self._explained("write to", lambda: _replace(path, data, durable))
        else:
            self._explained("write to", lambda: self._upload(path, data))

    def move(self, name: str, new_name: str) -> None:
        def move() -> None:
            if self.is_local:
                Path(self.path(new_name)).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # as when the answer to an earlier attempt was lost
                self.fs.move(self.path(name), self.path(new_name))

        self._explained("write to", move)

    def delete(self, name: str) -> None:
        def delete() -> None:
            with suppress(FileNotFoundError):
                self.fs.delete_file(self.path(name))

        self._explained("write to", delete)

    def each(self, task: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """Yields the task's result for each item, in order. On an object store several are under way at once."""
        if self.is_local:
            yield from map(task, items)
            return
        pending: deque[Future[_Result]] = deque()
        with ThreadPoolExecutor(REQUESTS) as threads:
            try:
                for item in items:
                    pending.append(threads.submit(task, item))
                    if len(pending) == REQUESTS:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            except KeyboardInterrupt:
                self.patience = 0
                raise

    def for_each(self, task: Callable[[_Item], object], items: Iterable[_Item]) -> None:
        deque(self.each(task, items), 0)

    @contextmanager
    def without_patience(self) -> Iterator[None]:
        """Keeps every thread, during the block, from waiting for a store that does not answer."""
        patience = self.patience
        self.patience = 0
        try:
            yield
        finally:
            self.patience = patience

    def _upload(self, path: str, data: bytes) -> None:
        """Uploads a file, off the main thread: a signal's exception there would close the stream and commit a part."""

        def upload() -> None:
            with self.fs.open_output_stream(path, compression=None) as stream:
                stream.write(data)

        if threading.current_thread() is not threading.main_thread():
            return upload()
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(upload).result()

    def _explained(self, action: str, attempt: Callable[[], _Result]) -> _Result:
        try:
            return self._persisting(attempt)
        except OSError as error:
            raise SweepError(f"cannot {action} {self}: {error.strerror or error}.") from None

    def _persisting(self, attempt: Callable[[], _Result]) -> _Result:
        """Tries again through an outage, at ever longer intervals."""
        pause = 0.1
        while True:
            start = time.monotonic()
            try:
                result = attempt()
            except OSError as error:
                if self.is_local or not _TRANSIENT.search(str(error)):
                    raise
                self._note_failure(error, start)
                pause = min(2 * pause, _LONGEST_PAUSE, self.patience / 4)
                self._sleep(pause)
            else:
                self._note_success()
                return result

    def _note_failure(self, error: OSError, start: float) -> None:
        """Gives up once the patience is spent. An outage has one clock for all threads."""
        self._failing_since = min(self._failing_since, start)
        waited = time.monotonic() - self._failing_since
        if waited >= self.patience:
            raise SweepError(f"cannot reach {self}: {shorten(error, 400)}") from None
        if waited > _BRIEFLY and not self._is_down:
            self._is_down = True
            _log.warning(f"{self} does not answer. Trying for {self.patience // 60:.0f} minutes.")

    def _note_success(self) -> None:
        self._failing_since = math.inf
        if self._is_down:
            self._is_down = False
            _log.warning(f"{self} answers again.")

    def _sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while self.patience and time.monotonic() < end:  # an interrupt sets the patience to 0
            time.sleep(0.05)


def _open_store(location: str) -> tuple[fs.FileSystem, str]:
    store, root = fs.FileSystem.from_uri(location)
    if store.type_name == "s3":
        (settings,) = store.__reduce__()[1]
        # A delayed open makes a small file one request, not three. Retrying is left to `_persisting`.
        own = {"allow_delayed_open": True, "retry_strategy": fs.AwsStandardS3RetryStrategy(max_attempts=1)}
        store = fs.S3FileSystem(**settings | own | {"connect_timeout": 3, "request_timeout": 10})
    return store, root


def _replace(target: str, data: bytes, durable: bool) -> None:
    """Writes a file beside the target and renames it, in few system calls, since a sweep does this for each shard."""
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        os.makedirs(folder, exist_ok=True)
    partial = f"{folder}/{PARTIAL}{os.urandom(16).hex()}"
    try:
        with open(partial, "wb") as file:
            file.write(data)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        replace_file(partial, target)
    except BaseException:
        with suppress(FileNotFoundError):
            os.unlink(partial)
        raise
