"""A record of the software and the machine that run a sweep."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from nesdist._version import __version__
from nesdist.compiler.engine import processor_name


@cache
def package_fingerprint() -> str:
    """The version and a hash of the source, so that two edits of one version differ too."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    text = b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in sources)
    return f"{__version__}+{hashlib.sha256(text).hexdigest()[:8]}"


@cache
def environment() -> dict[str, str]:

    libraries = {name: version(name) for name in ("numpy", "numba", "llvmlite", "scipy", "pyarrow", "ray")}
    machine = {"platform": platform.platform(), "processor": processor_name()}
    return {"nesdist": package_fingerprint(), "python": platform.python_version()} | libraries | machine
