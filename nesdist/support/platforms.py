"""All that differs between Linux, macOS and Windows, and between their file systems."""

import errno
import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

IS_WINDOWS = sys.platform == "win32"
IS_LINUX = sys.platform == "linux"

# What each library for linear algebra reads. The last is for Apple's.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

_NEW_PROCESS_GROUP = 0x200  # subprocess names it on Windows alone
_LONGEST_TEMPORARY_PATH = 20  # since that of a socket below it is limited to about 100 characters
_REPLACING_ATTEMPTS = 50
_PAUSE = 0.1  # seconds
_GUARD = """
import os, signal, sys, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
while os.getppid() == int(sys.argv[1]):
    time.sleep(0.2)
os.killpg(0, signal.SIGKILL)
"""

_guards: list[subprocess.Popen[bytes]] = []  # kept, since Python warns of a process that is dropped while it runs


def quoted(argument: str) -> str:
    """Quotes an argument for a command that the user may paste into this system's shell.

    Neither cmd nor PowerShell needs a backslash escaped.
    """
    if not IS_WINDOWS:
        return shlex.quote(argument)
    if re.fullmatch(r"[\w.:/\\+-]+", argument):
        return argument
    written = subprocess.list2cmdline([argument])
    return written if written.startswith('"') else f'"{written}"'


def words_of(command: str) -> list[str]:
    """Splits a command as a shell does, but expands nothing."""
    return shlex.split(command, posix=not IS_WINDOWS)


def out_of_reach_of_ctrl_c() -> dict[str, Any]:
    """The options for `subprocess.Popen` that keep the terminal's Ctrl-C from the child."""
    return {"creationflags": _NEW_PROCESS_GROUP} if IS_WINDOWS else {"start_new_session": True}


def home_at(folder: str) -> dict[str, str]:
    """The environment variables that make `folder` a process's home."""
    return {"USERPROFILE" if IS_WINDOWS else "HOME": folder}


def folder_for_sockets() -> str:
    usual = tempfile.gettempdir()
    return usual if IS_WINDOWS or len(usual) <= _LONGEST_TEMPORARY_PATH else "/tmp"


def wait_for_input(pipe: int) -> None:
    """Waits until a pipe has a byte, or its other end closes.

    On Windows, a read that is waiting holds up every other use of that pipe, and so the loading of any library that
    looks at its standard input. There the pipe is only asked, now and then.
    """
    if not IS_WINDOWS:
        os.read(pipe, 1)
        return
    handle = import_module("msvcrt").get_osfhandle(pipe)
    with suppress(OSError):
        while not import_module("_winapi").PeekNamedPipe(handle)[0]:
            time.sleep(_PAUSE)


def replace_file(source: str, target: str) -> None:
    """Replaces a file, trying again on Windows, which refuses while a virus scanner has it open."""
    for _ in range(_REPLACING_ATTEMPTS if IS_WINDOWS else 0):
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(_PAUSE)
    return os.replace(source, target)


def has_file_locks(folder: str | Path) -> bool:
    """Whether a folder has locks that end with their process. Some clusters' file systems have none."""
    if IS_WINDOWS:
        return True
    locks = import_module("fcntl")
    with tempfile.TemporaryFile(dir=folder, prefix=".partial-") as file:
        try:
            locks.flock(file, locks.LOCK_EX | locks.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)
    return True


def is_file_locked(path: str) -> bool:
    """Whether a process holds the lock on a file. Many may ask at once without taking each other for holders."""
    try:
        with open(path, "rb") as file:
            if IS_WINDOWS:
                file.read(1)  # which is refused while that byte is locked
            else:
                locks = import_module("fcntl")
                locks.flock(file, locks.LOCK_SH | locks.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return True
    except FileNotFoundError:
        pass
    return False


def take_children_along() -> None:
    """Sees to it that this process's descendants are killed when it ends, however it does.

    A forked child keeps its parent's connections open, so that no one notices the parent's death. Windows has none.
    """
    if IS_WINDOWS:
        return
    with suppress(PermissionError):  # the leader of a session has a group already
        os.setpgid(0, 0)
    silent: Any = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    _guards.append(subprocess.Popen([sys.executable, "-I", "-S", "-c", _GUARD, str(os.getpid())], **silent))


def process_table() -> str:
    """A name for the set of processes that can look each other up by id. Containers on one host have different ones."""
    parts = [socket.gethostname(), sys.platform]
    if IS_LINUX:
        try:
            parts += [
                Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip(),
                os.readlink("/proc/self/ns/pid"),
            ]
        except OSError:
            parts.append(os.urandom(8).hex())  # which no other process gives
    return " ".join(parts)
