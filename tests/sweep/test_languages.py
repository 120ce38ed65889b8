"""A plug-in in another language takes one new file, which a sweep then treats like any other plug-in."""

import sys

import pytest
from conftest import cli, points_by_trial, timings, write_files

from nesdist.plugins import interface, languages

# A program in this language is a list of points, which are its answer.
LANGUAGE = """
import inspect
from pathlib import Path

import numpy as np

from nesdist.plugins.interface import Plugin
from nesdist.plugins.search import as_search
from nesdist.support.digest import digest
from nesdist.usercode.record import UserCode


class Points(Plugin):
    suffixes = (".points",)
    execution = "a list of points"

    @staticmethod
    def pack(given, folder):
        path = (folder / given).absolute()
        source = path.read_text()
        return UserCode(path.stem, digest(source), digest(source), path=str(path), source=source)

    def repack(self):
        return self.pack(self.code.path, Path())

    def signature(self):
        return inspect.signature(self._search)

    def fresh_search(self, settings):
        return as_search(self._search)

    def _search(self, problem, budget, rng, shift=0):
        return np.loadtxt(self.code.source.splitlines(), ndmin=2) + shift


LANGUAGE = Points
"""


@pytest.fixture
def language(here, monkeypatch):
    write_files({"languages/points.py": LANGUAGE})
    monkeypatch.setattr(languages, "__path__", [*languages.__path__, str(here / "languages")])
    interface._by_suffix.cache_clear()
    yield
    interface._by_suffix.cache_clear()
    del sys.modules["nesdist.plugins.languages.points"]


def answers():
    return {label: points for (_, label, _), (_, points) in points_by_trial("out").items()}


def test_it_runs_with_a_grid_and_an_edit_is_noticed(language):
    job = 'problems = ["E1"]\nruns = 2\nalgorithms = [{ name = "mine.points", grid = { shift = [0, 0.5] } }]'
    write_files({"mine.points": "0 0.25", "job.toml": job})
    assert cli("run", "job.toml", "--out", "out", "--workers", 0, "--no-report").code == 0
    assert answers() == {"mine shift=0": [[0, 0.25]], "mine shift=0.5": [[0.5, 0.75]]}

    before = timings()
    assert cli("rerun", "out", "--workers", 0, "--no-report").code == 0
    assert timings() == before

    write_files({"mine.points": "-1 0"})
    assert "has changed" in cli("rerun", "out", "--workers", 0, "--no-report").err
    assert answers() == {"mine shift=0": [[-1, 0]], "mine shift=0.5": [[-0.5, 0.5]]}
