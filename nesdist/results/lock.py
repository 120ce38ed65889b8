"""One driver to a folder, or to each part of its job.

The lock of a driver that was killed blocks no one, and one that has lost its lock stops. A driver first takes its own
lock, and then looks for rivals: so of two that start together, at least one sees the other.
"""

import json
import threading
import time
import uuid
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import filelock
import psutil

from nesdist.results.records import PARTS
from nesdist.results.storage import Storage
from nesdist.support.errors import InputError, SweepError
from nesdist.support.platforms import has_file_locks, is_file_locked, process_table

_LOCK = ".lock"
_GLANCE = 0.5  # seconds to wait for a file's lock, which a rival holds for a moment as it looks
_BEAT = 3.0  # seconds between renewals
_SILENCE = 15.0  # seconds without one, before another driver takes over
_SURE = _SILENCE * 2 / 3  # seconds after a renewal began for which no other driver can have taken over
_SETTLING = 1.0  # seconds: of two drivers that start together, the later write wins


class Claim(NamedTuple):
    """What a driver locks. Its files' names start with `stem`, and those of drivers that it tolerates with `team`."""

    stem: str
    team: str

    @property
    def lock(self) -> str:
        return self.stem + _LOCK

    @property
    def last_driver(self) -> str:
        return f"{self.stem}.last-driver"

    def rivals(self, storage: Storage) -> list["Claim"]:
        """The claims that exclude this one and may be held."""
        names = [_LOCK, *(f"{PARTS}/{name}" for name in storage.names(PARTS) if name.endswith(_LOCK))]
        return [Claim(name.removesuffix(_LOCK), "") for name in names if not name.startswith(self.team)]


WHOLE = Claim("", _LOCK)


class Busy(InputError):
    def __init__(self, storage: Storage) -> None:
        super().__init__(f"{storage}: another nesdist is running a sweep in this folder. Wait for it, or stop it.")


class LockLost(SweepError):
    def __init__(self, storage: Storage) -> None:
        super().__init__(f"{storage}: another nesdist took over this folder while this one was paused or cut off.")


class Lock:
    """A lock that the operating system keeps, which its holder cannot lose."""

    def confirm(self) -> None:
        """Raises LockLost unless the lock is still held. It may have to ask the store."""

    def check(self) -> None:
        """Raises LockLost if the lock is known to be lost, without asking the store."""


def locked(storage: Storage, claim: Claim) -> AbstractContextManager[Lock]:
    try:
        if storage.is_local:
            Path(storage.path(claim.lock)).parent.mkdir(parents=True, exist_ok=True)
        has_locks = storage.is_local and has_file_locks(storage.root)
    except OSError as error:
        raise _unwritable(storage, error) from None
    return _file_lock(storage, claim) if has_locks else _Lease(storage, claim).held()


def _unwritable(storage: Storage, error: OSError) -> InputError:
    return InputError(f"{storage}: cannot write there: {error.strerror}.")


@contextmanager
def _file_lock(storage: Storage, claim: Claim) -> Iterator[Lock]:
    """Holds a lock on a file, which the operating system releases when its process dies."""
    lock = filelock.FileLock(storage.path(claim.lock))
    try:
        lock.acquire(_GLANCE)
    except filelock.Timeout:
        raise Busy(storage) from None
    except OSError as error:
        raise _unwritable(storage, error) from None
    try:
        if any(is_file_locked(storage.path(rival.lock)) for rival in claim.rivals(storage)):
            raise Busy(storage)
        yield Lock()
    finally:
        lock.release()


class _Lease(Lock):
    """A lock for stores that have none: the holder keeps rewriting a file. No two clocks need agree.

    A driver may be paused between reading that file and rewriting it. So each also writes `last_driver`, once, and
    leaves it there: whoever finds another's name in it has been replaced.
    """

    def __init__(self, storage: Storage, claim: Claim) -> None:
        self.storage = storage
        self.claim = claim
        self.token = uuid.uuid4().hex.encode()
        self._renewed = (0.0, 0.0)
        self._is_lost = False
        self._renewing = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[Lock]:
        self._wait_for_holders([self.claim])
        released = threading.Event()
        heartbeat = threading.Thread(target=self._keep_renewing, args=[released], daemon=True)
        try:
            self._write()
            time.sleep(_SETTLING)
            if not self._is_own(self.claim.lock):
                raise Busy(self.storage)
            self.storage.write(self.claim.last_driver, self.token)
            heartbeat.start()
            self._displace(self.claim.rivals(self.storage))
            yield self
        finally:
            released.set()
            with self.storage.without_patience():  # a lock that stays soon falls silent
                if heartbeat.ident:
                    heartbeat.join()
                with suppress(SweepError):
                    if self._is_own(self.claim.lock):
                        self.storage.delete(self.claim.lock)

    def confirm(self) -> None:
        if self._age() > _SURE:
            self._renew(_SURE)
        self.check()

    def check(self) -> None:
        if self._is_lost:
            raise LockLost(self.storage)

    def _is_own(self, name: str) -> bool:
        return self.token in (self.storage.read(name) or b"")

    def _age(self) -> float:
        """The seconds since the last renewal, by both clocks, since the monotonic one stands still during sleep."""
        return max(now - then for now, then in zip(_clocks(), self._renewed))

    def _wait_for_holders(self, claims: list[Claim]) -> list[Claim]:
        """Waits until each of these is released or has fallen silent, and returns the silent ones."""

        def leases(claims: Collection[Claim]) -> dict[Claim, bytes]:
            found = self.storage.each(lambda claim: self.storage.read(claim.lock), claims)
            return {claim: lease for claim, lease in zip(claims, found) if lease}

        seen = leases(claims)
        deadline = time.monotonic() + _SILENCE
        while any(map(_may_be_alive, seen.values())) and time.monotonic() < deadline:
            time.sleep(0.5)
            now = leases(seen)
            if any(lease != seen[claim] for claim, lease in now.items()):
                raise Busy(self.storage)
            seen = now
        return list(seen)

    def _displace(self, rivals: list[Claim]) -> None:
        """Removes the files of rivals that have fallen silent, so that one that was only paused stops."""
        for rival in self._wait_for_holders(rivals):
            self.storage.delete(rival.last_driver)
            self.storage.delete(rival.lock)

    def _keep_renewing(self, released: threading.Event) -> None:
        while not released.wait(_BEAT) and not self._is_lost:
            with suppress(SweepError):
                self._renew(0)

    def _renew(self, unless_within: float) -> None:
        with self._renewing:
            for _ in range(3):  # a renewal that a pause has stretched proves nothing
                if self._is_lost or self._age() <= unless_within:
                    return
                began = _clocks()
                unless_within = _SURE
                if self._is_own(self.claim.lock) and self._is_own(self.claim.last_driver):
                    self._write(began)
                else:
                    self._is_lost = True

    def _write(self, began: tuple[float, float] | None = None) -> None:
        began = began or _clocks()
        beat = f"{self.token.decode()}-{uuid.uuid4().hex}"
        self.storage.write(self.claim.lock, json.dumps([process_table(), psutil.Process().pid, beat]).encode())
        self._renewed = began


def _clocks() -> tuple[float, float]:
    return time.monotonic(), time.time()


def _may_be_alive(lease: bytes) -> bool:
    try:
        table, pid, _ = json.loads(lease)
    except (ValueError, TypeError):  # it is no lease
        return False
    return table != process_table() or psutil.pid_exists(pid)
