"""The list of what nesdist takes from Numba's insides is whole, and its check notices a loss."""

import ast
import re

import pytest
from conftest import ROOT
from numba.core import cpu

from nesdist.compiler.insides import FIELDS, INSIDES, check_insides
from nesdist.support.errors import SweepError

TREES = [ast.parse(path.read_text()) for path in (ROOT / "nesdist/compiler").rglob("*.py")]
NODES = [node for tree in TREES for node in ast.walk(tree)]
LISTED = set(re.findall(r"\w+", " ".join([*INSIDES.values(), *FIELDS.values()])))


def test_every_import_from_its_core_is_listed():
    imports = [node for node in NODES if isinstance(node, ast.ImportFrom) and re.match(r"numba\.c", node.module)]
    assert {alias.name for node in imports for alias in node.names} - LISTED == set()


def test_every_private_name_that_is_not_our_own_is_listed():
    attributes = [node for node in NODES if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr)]
    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"}
    own |= {node.name for node in NODES if isinstance(node, ast.FunctionDef)} | {"_fields"}
    assert {node.attr for node in attributes} - own - LISTED == set()


def test_a_numba_that_lacks_one_is_refused(monkeypatch):
    monkeypatch.delattr(cpu.CPUContext, "call_conv")
    with pytest.raises(SweepError, match=r"which lack numba\.core\.cpu\.CPUContext\.call_conv\. Install"):
        check_insides.__wrapped__()
