"""A stored function may name any public object, by the module that held it when the function was stored."""

import base64

import pytest

import nesdist
from nesdist.support.digest import digest
from nesdist.usercode.fingerprint import Fingerprint
from nesdist.usercode.loading import load
from nesdist.usercode.record import UserCode

RELEASED_HOMES = {
    "InputError": "nesdist._errors",
    "SweepError": "nesdist._errors",
    "Solution": "nesdist.roots.solve",
    "solve": "nesdist.roots.solve",
    "Status": "nesdist.results.folder",
    "run": "nesdist._api",
    "load": "nesdist._api",
    "compare": "nesdist._analysis_api",
    "report": "nesdist._analysis_api",
    "scores": "nesdist._analysis_api",
}


@pytest.mark.parametrize(("name", "home"), RELEASED_HOMES.items())
def test_a_public_object_keeps_its_fingerprint_and_is_found_by_an_old_pickle(name, home):
    public = getattr(nesdist, name)
    assert Fingerprint([public]).hash == digest([[home, name]])
    by_name = f"c{home}\n{name}\n.".encode()
    assert load(UserCode(name, pickle=base64.b64encode(by_name).decode())).function is public
