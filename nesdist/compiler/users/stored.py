"""Keeps users' compiled functions in the cache folder, each in a file that is named after all that decides its code."""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from nesdist.compiler.cache import cache_folder, source_hash
from nesdist.support.interrupts import uninterrupted

_MOST_FILES = 200  # every edit makes new ones, so those that were used longest ago make room
_CHECKSUM = hashlib.sha256().digest_size
_HARNESS = Path(__file__).parents[2] / "harness"


class StoredCode(NullCache):
    """In place of Numba's cache. As there, a file that cannot be read or written is only a miss."""

    def __init__(self, fingerprint: Callable[[], str]) -> None:
        self._fingerprint = fingerprint  # taken late, since Numba copies the values that globals have as it compiles

    def has(self, signature: Any, context: Any) -> bool:
        return self._path(signature, context.codegen()).exists()

    @uninterrupted()
    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # unpickling may raise anything
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
            if hashlib.sha256(payload).digest() == checksum:
                with suppress(OSError):
                    path.touch()
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.lifted or compiled.library.has_dynamic_globals:  # it holds addresses in this process
            return
        with suppress(Exception):  # and so may pickling
            path = self._path(signature, compiled.codegen)
            payload = serialize.dumps(compiled._reduce())
            path.parent.mkdir(exist_ok=True)
            partial = path.with_name(uuid.uuid4().hex)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
            _make_room(path.parent)

    def _path(self, signature: Any, codegen: Any) -> Path:
        facts = [self._fingerprint(), str(signature), codegen.magic_tuple(), _software()]
        return cache_folder() / "users" / hashlib.sha256(repr(facts).encode()).hexdigest()[:32]


@cache
def _software() -> list[str]:
    own = [source_hash(_HARNESS / name) for name in ("plugin_problem.py", "compiled_plugin.py")]
    return [*own, sys.version, *map(version, ("numpy", "scipy", "llvmlite"))]


def _make_room(folder: Path) -> None:
    newest_first = sorted(folder.iterdir(), key=lambda path: -path.stat().st_mtime)
    for path in newest_first[_MOST_FILES:]:
        path.unlink(missing_ok=True)
