"""An edit to anything that a plug-in depends on is noticed, and nothing else is."""

import importlib
import json
import shutil
import sys
import textwrap
from pathlib import Path

import pytest
from conftest import cli, timings, write_files

import nesdist

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture(autouse=True)
def forget_modules(tmp_path, monkeypatch):
    """Gives a function that does so, as a new Python would have."""

    def forget():
        importlib.invalidate_caches()
        for name, module in list(sys.modules.items()):
            if str(tmp_path) in str(vars(module).get("__file__") or vars(module).get("__path__")):
                del sys.modules[name]

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield forget
    forget()


def run(algorithm, runs=1, **options):
    """The first coordinate of each run's answer."""
    job = {"problems": "E1", "algorithms": [algorithm], "runs": runs}
    assert nesdist.run(job, "out", workers=0, report=False, **options).done == runs
    return [points[0][0] for points in nesdist.load("out").points]


def edit(old="0.25", new="0.5"):
    for path in Path("code").rglob("*.py"):
        path.write_text(path.read_text().replace(old, new))


def solver(top="", inside="pass", value="helper.VALUE"):
    return f"{textwrap.dedent(top)}\ndef search(problem, budget, rng):\n    {inside}\n    return [{value}, 0]\n"


HELPER = {"code/helper.py": "VALUE = 0.25"}
PACKAGE = {
    "code/kit/__init__.py": "",
    "code/kit/helper.py": "from .deep import VALUE",
    "code/kit/deep.py": "VALUE = 0.25",
}
LAYOUTS = {
    "sibling": {"code/mine.py": solver("import helper"), **HELPER},
    "inside a function": {"code/mine.py": solver(inside="import helper"), **HELPER},
    "by a literal name": {
        "code/mine.py": solver("import importlib", "helper = importlib.import_module('helper')"),
        **HELPER,
    },
    "by a computed name": {
        "code/mine.py": solver(inside="helper = __import__('HELPER'.lower())"),
        **HELPER,
        "code/x.py": "(",
    },
    "package": {"code/mine.py": solver("from kit import helper"), **PACKAGE},
    "package, late": {"code/mine.py": solver(inside="import kit.helper as helper"), **PACKAGE},
    "bare folder": {
        "code/mine.py": solver("import bare.helper", value="bare.helper.VALUE"),
        "code/bare/helper.py": "VALUE = 0.25",
    },
    "member": {
        "code/mine.py": "from kit.solver import search",
        "code/kit/solver.py": solver("from . import helper"),
        **PACKAGE,
    },
    "cycle": {
        "code/mine.py": solver("import helper"),
        "code/helper.py": "import other\nVALUE = 0.25",
        "code/other.py": "import helper",
    },
    "sys.path": {
        "code/mine.py": solver("import sys, os; sys.path.append(os.path.dirname(__file__) + '/lib'); import helper"),
        "code/lib/helper.py": "VALUE = 0.25",
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_files_modules_count_are_stored_and_leave_no_trace(layout):
    write_files(LAYOUTS[layout])
    path = list(sys.path)
    assert run("code/mine.py:search") == [0.25]
    before = timings()
    assert run("code/mine.py:search") == [0.25] and timings() == before
    edit()
    assert run("code/mine.py:search", runs=2) == [0.5, 0.5]
    edit("0.5", "0.75")
    assert cli("rerun", "out", "--workers", 0, "--no-report").code == 0
    assert sys.path == path and not {"helper", "kit"} & sys.modules.keys()
    for folder in ("code", "out/trials"):
        shutil.rmtree(folder)
    assert cli("rerun", "out", "--workers", 0, "--no-report").code == 0
    assert [points[0][0] for points in nesdist.load("out").points] == [0.75, 0.75]


def test_the_plug_in_may_be_in_a_package_or_be_one():
    write_files(LAYOUTS["member"] | {"code/kit/__init__.py": "from .solver import search"})
    assert run("code/kit/solver.py:search") == run("code/kit:search") == [0.25]
    edit()
    assert run("code/kit:search") == [0.5]


def test_modules_of_one_name_do_not_meet():
    write_files({f"{folder}/mine.py": solver(inside="import helper") for folder in "ab"})
    write_files(
        {
            "a/helper.py": "VALUE = 1",
            "b/helper.py": "VALUE = 2",
            "c/yaml.py": solver("import yaml", value="len(yaml.dump(1))"),
        }
    )
    algorithms = [
        {"name": name, "label": name} for name in ("a/mine.py:search", "b/mine.py:search", "c/yaml.py:search")
    ]
    nesdist.run({"problems": "E1,E8", "algorithms": algorithms, "runs": 1}, "out", workers=0, report=False)
    assert [points[0][0] for points in nesdist.load("out").points][:3] == [1, 2, 6]


def test_files_that_it_does_not_use_do_not_count():
    script = "if __name__ == '__main__':\n    import plots"
    write_files({"code/mine.py": solver(f"import helper\n{script}"), **HELPER, "code/plots.py": "WIDTH = 3"})
    run("code/mine.py:search")
    before = timings()
    edit("WIDTH = 3", "WIDTH = 4")
    shutil.move("code", "moved")
    assert run("moved/mine.py:search") == [0.25] and timings() == before


IN_MEMORY = {
    "static method": ("class A:\n    @staticmethod\n    def f(): return 0.25", "A.f()"),
    "class method": ("class A:\n    @classmethod\n    def f(cls): return 0.25", "A.f()"),
    "property": ("class A:\n    @property\n    def f(self): return 0.25", "A().f"),
    "class's dict": ("class A:\n    options = {'a': 0.25}", "A.options['a']"),
    "class's array": ("import numpy\nclass A:\n    w = numpy.array([0.25])", "A.w[0]"),
    "inner class": ("class A:\n    class B:\n        v = 0.25", "A.B.v"),
    "dataclass": ("import dataclasses\n@dataclasses.dataclass\nclass A:\n    v: float = 0.25\na = A()", "a.v"),
    "slots": ("class A:\n    __slots__ = ['v']\na = A()\na.v = 0.25", "a.v"),
    "enum": ("import enum\nclass A(enum.Enum):\n    V = 0.25", "A.V.value"),
    "named tuple": ("import typing\nclass A(typing.NamedTuple):\n    def f(self): return 0.25\na = A()", "a.f()"),
    "bound method": ("class A:\n    def f(self): return 0.25\nf = A().f", "f()"),
    "cached": ("import functools\n@functools.cache\ndef f(): return 0.25", "f()"),
    "attribute": ("def f(): return f.v\nf.v = 0.25", "f()"),
    "in a library's object": ("import numpy\nf = numpy.vectorize(lambda x: 0.25)", "float(f(0))"),
    "circular value": ("a = [0.25]\na.append(a)", "a[0]"),
    "compiled helper": ("import numba\nV = 0.25\n@numba.njit\ndef f(): return V", "f()"),
}
FUNCTIONS = {name: {"code/mine.py": solver(top, value=value)} for name, (top, value) in IN_MEMORY.items()} | {
    "imported function": {
        "code/mine.py": solver("from helper import f", value="f()"),
        "code/helper.py": "def f(): return 0.25",
    },
    "module's state": {
        "code/mine.py": solver("import helper", "helper.V = 0.25", "helper.f()"),
        "code/helper.py": "V = 0\ndef f(): return V",
    },
    "module with a lock": {
        "code/mine.py": solver("import helper"),
        "code/helper.py": "import threading\nL = threading.Lock()\nVALUE = 0.25",
    },
}


@pytest.mark.parametrize("case", [*FUNCTIONS, *LAYOUTS])
def test_a_function_is_known_by_all_that_it_reaches(case, monkeypatch, forget_modules):
    def search():
        forget_modules()
        return importlib.import_module("mine").search

    write_files((FUNCTIONS | LAYOUTS)[case])
    monkeypatch.syspath_prepend(Path("code").absolute())
    assert run(search()) == [0.25]
    before = timings()
    assert run(sys.modules["mine"].search) == run(search()) == [0.25] and timings() == before
    edit()
    assert run(search(), runs=2) == [0.5, 0.5]
    forget_modules()
    for folder in ("code", "out/trials"):
        shutil.rmtree(folder)
    assert cli("rerun", "out", "--workers", 0, "--no-report").code == 0
    assert nesdist.load("out").points[1][0][0] == 0.5


def test_values_changed_in_a_running_python_count():
    names = {"__name__": "__main__"}
    exec(solver("V = 1\nclass A:\n    def f(self): return V", value="A().f()"), names)
    assert run(names["search"]) == [1]
    names["V"] = 2
    assert run(names["search"]) == [2]

    def closure(shift):
        return lambda problem, budget, rng: [shift, 0]

    assert run(closure(1)) == [1] and run(closure(2)) == [2]


def test_reuse_is_not_silent_where_something_cannot_be_seen(caplog, monkeypatch):
    write_files({"code/mine.py": solver("import json, yaml", value="json.load(open('value.json'))"), "value.json": "1"})
    run("code/mine.py:search")
    assert "reused" not in caplog.text
    manifest = json.loads(Path("out/nesdist.json").read_text())
    manifest["solvers"]["search"]["plugin"]["installed"]["PyYAML"] = "0.1"
    Path("out/nesdist.json").write_text(json.dumps(manifest))
    run("code/mine.py:search")
    assert "cannot see what it gets through load and open" in caplog.text and "another release of PyYAML" in caplog.text

    write_files(LAYOUTS["sibling"])
    monkeypatch.syspath_prepend(Path("code").absolute())
    run(importlib.import_module("mine").search)
    edit()
    assert run(sys.modules["mine"].search) == [0.25] and "helper.py changed after Python started" in caplog.text


def test_a_harmless_edit_keeps_its_trials_even_if_that_is_said_late(caplog):
    write_files(LAYOUTS["sibling"])
    run("code/mine.py:search", runs=2)
    before = timings()
    edit("0.25", "0.250")
    assert (
        run("code/mine.py:search", runs=2, keep="search") == run("code/mine.py:search", runs=2) and timings() == before
    )

    edit("0.250", "0.2500")
    run("code/mine.py:search", runs=2)
    assert "add --keep search" in caplog.text and timings() != before
    shutil.rmtree("out/trials")  # as if it had been stopped at once
    assert cli("rerun", "out", "--workers", 0, "--no-report", "--keep", "search").code == 0 and timings() == before
    assert 'Did you mean "search"' in cli("rerun", "out", "--keep", "serch").err
    edit("0.2500", "0.5")
    assert run("code/mine.py:search") == run("code/mine.py:search", keep=["search"]) == [0.5]


@pytest.mark.parametrize(
    ("helper", "message"),
    [
        ("x = 1\nVALUE = (", "helper.py: line 2: '(' was never closed"),
        ("x = 1\nVALUE = 1 / 0", "helper.py: line 2: loading it raised ZeroDivisionError"),
        ("#" * 10_000_001, "helper.py: with this file, the code that must travel to the workers is over the limit"),
    ],
    ids=["syntax", "exception", "size"],
)
def test_a_bad_module_is_refused_with_its_place(helper, message):
    write_files({"mine.py": solver("import helper"), "helper.py": helper})
    result = cli("run", "--problems", "E1", "--algorithms", "mine.py:search", "--out", "out")
    assert result.code == 2 and message in result.err and not Path("out").exists()
