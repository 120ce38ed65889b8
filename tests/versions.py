"""Runs smoke.py on the lowest declared versions, and under each other Python that is installed."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
SUPPORTED = [(3, minor) for minor in range(11, 15)]
UV = [sys.executable, "-m", "uv", "--quiet", "--no-python-downloads"]


def installed_pythons():
    """One of each supported version, by its number. pyenv hides those that are not selected."""
    listed = json.loads(subprocess.check_output([*UV, "python", "list", "--only-installed", "--output-format=json"]))
    found = {(python["version_parts"]["major"], python["version_parts"]["minor"]): python["path"] for python in listed}
    for major, minor in SUPPORTED:
        for path in Path.home().glob(f".pyenv/versions/{major}.{minor}.*/bin/python"):
            found.setdefault((major, minor), path)
    return {version: found[version] for version in SUPPORTED if version in found}


def passes(python, *install_flags):
    with tempfile.TemporaryDirectory() as folder:
        own = Path(folder, "bin/python")
        steps = [
            [*UV, "venv", "--python", python, folder],
            [
                *UV,
                "pip",
                "install",
                "--python",
                own,
                "--only-binary=:all:",
                "--no-binary=nesdist",
                *install_flags,
                ROOT,
            ],
            [own, "-P", ROOT / "tests/smoke.py"],
        ]
        return all(subprocess.run(step).returncode == 0 for step in steps)


if __name__ == "__main__":
    pythons = installed_pythons()
    results = {"the lowest versions": passes(pythons[min(pythons)], "--resolution=lowest-direct")}
    for version, python in pythons.items():
        if version != sys.version_info[:2]:
            results[f"Python {version[0]}.{version[1]}"] = passes(python)
    for name, has_passed in results.items():
        print(f"{name}: {'passed' if has_passed else 'FAILED'}")
    sys.exit(not all(results.values()))
