"""Tries each minor release of Ray that nesdist allows, on Linux as root, with no network but loopback.

Usage: python tests/ray_releases.py [VERSION ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASES = ["2.55.0", "2.56.1", "2.57.1", "2.58.2", "2.59.0", "2.60.1"]  # the other tests use the newest
LOOPBACK_ONLY = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
TESTS = "touch_no_outside_address or listens_on_loopback_only or from_a_login_host"


def passes(release):
    with tempfile.TemporaryDirectory() as folder:
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", "--target", folder]
        subprocess.run([*install, f"ray=={release}"], check=True)
        tests = [*LOOPBACK_ONLY, sys.executable, "-m", "pytest", "-q", "-x", "tests/sweep", "-k", TESTS]
        return subprocess.run(tests, cwd=ROOT, env=os.environ | {"PYTHONPATH": folder}).returncode == 0


if __name__ == "__main__":
    results = {release: passes(release) for release in sys.argv[1:] or RELEASES}
    for release, has_passed in results.items():
        print(f"Ray {release}: {'passed' if has_passed else 'FAILED'}")
    sys.exit(not all(results.values()))
