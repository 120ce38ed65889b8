"""The rules that hold the package together."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from conftest import ROOT

import nesdist
from nesdist.compiler.stored import SHARED_SOURCES, WHOLE_PACKAGES

PACKAGE = Path(nesdist.__file__).parent
# Each may import only those before it.
ORDER = [
    "_version", "support", "compiler", "equations", "reduction", "usercode", "tracing", "problems", "harness",
    "plugins", "curves", "algorithms.operators", "algorithms", "proof", "roots", "solving", "results", "sweep",
    "analysis.parallel", "analysis.scoring", "analysis.statistics", "analysis.tables", "analysis.exchange",
    "analysis.figures", "analysis.report", "analysis", "scanning", "_api", "_analysis_api", "bundles", "cli",
    "__main__", "__init__",
]  # fmt: skip


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import, which this test cannot follow"
            yield from (f"{getattr(node, 'module', '')}.{alias.name}".strip(".") for alias in node.names)


def layer_of(name):
    """`name` is below `nesdist`. What no layer holds comes from the package's root."""
    return next((layer for layer in ORDER if f"{name}.".startswith(f"{layer}.")), "__init__")


def test_imports_run_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = layer_of(".".join(path.relative_to(PACKAGE).with_suffix("").parts))
        assert layer not in ("__init__", "analysis") or path.name == "__init__.py", f"{path} has no place in ORDER"
        for top, _, rest in (name.partition(".") for name in imports(path)):
            assert top != "ray" or layer == "sweep", path
            if top == "nesdist":
                assert ORDER.index(layer_of(rest)) <= ORDER.index(layer), (path, rest)
                assert not (layer.startswith("analysis") and layer_of(rest) == "sweep"), path


def test_no_two_modules_import_each_other():
    modules = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    needs = {}
    for module, path in modules.items():
        names = set(imports(path))
        needs[module] = modules.keys() & (names | {name.rpartition(".")[0] for name in names})
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(modules)


def test_only_the_compiler_package_touches_numba_or_llvm():
    """Others may write instructions with `llvmlite.ir`, which is plain Python and public."""
    for path in set(PACKAGE.rglob("*.py")) - set((PACKAGE / "compiler").rglob("*.py")):
        outside = {name for name in imports(path) if name.startswith(("numba", "llvmlite"))}
        assert outside <= {"llvmlite.ir"}, path


def test_the_manual_lists_the_packages_in_that_order():
    listed = re.findall(r"^\| `([a-z/]+)/` \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    folders = [layer.replace(".", "/") for layer in ORDER if layer != "analysis"]
    assert listed == [folder for folder in folders if (PACKAGE / folder).is_dir()]


def test_kernels_call_only_code_that_their_cache_key_covers():
    shared = {path for pattern in SHARED_SOURCES for path in PACKAGE.glob(pattern)}
    compiled = {
        path for path in PACKAGE.rglob("*.py") if re.search(r"^@(kernel|inline|routine)", path.read_text(), re.M)
    }
    for path in compiled | shared:
        modules = {name.rpartition(".")[0] for name in imports(path) if name.startswith("nesdist.")}
        used = {PACKAGE.parent / f"{module.replace('.', '/')}.py" for module in modules} - shared
        own = set(path.parent.iterdir()) if path.parent.name in WHOLE_PACKAGES else set()
        assert not (used - own) & compiled, path
        assert path not in shared or all(other.parent.name == "support" for other in used), path


PROBE = """
from nesdist.harness.handle import SystemHandle
from nesdist.harness.system import evaluate_rows
from nesdist.harness.trial import with_budget
from nesdist.equations.machine import CompiledSystem
from nesdist.equations.tree import variable
compiled = CompiledSystem([variable("x")], {"x": (0, 1)})
print(SystemHandle(with_budget(compiled, 1)).residuals([0.5])[0], len(evaluate_rows.stats.cache_hits))
"""


def test_the_cache_lies_outside_the_install_and_is_never_stale(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "nesdist", ignore=shutil.ignore_patterns("__pycache__"))
    files, env = set(copy.rglob("*")), os.environ | {"NESDIST_CACHE_DIR": str(tmp_path / "cache")}

    def probe():
        return subprocess.check_output([sys.executable, "-B", "-c", PROBE], cwd=tmp_path, env=env, text=True).split()

    assert probe() == ["0.5", "0"] and probe() == ["0.5", "1"] and set(copy.rglob("*")) == files
    other = copy / "algorithms/operators/draws.py"  # not the file that holds the kernel
    other.write_text(other.read_text() + "# edited\n")
    assert probe() == ["0.5", "0"]


def test_the_compiler_of_users_code_is_no_part_of_a_kernels_cache_key():
    shared = {path.parent.name for pattern in SHARED_SOURCES for path in PACKAGE.glob(pattern)}
    assert shared.isdisjoint({"users", "everyday", "plugins"})
