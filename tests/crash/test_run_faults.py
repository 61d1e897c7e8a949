"""A seeded share of benchmarks/crash_campaign.py, through the real commands."""

import json
import sys

import pytest

from tests.crash.faults import run_preloaded
from tests.tools import require

SHARE = {
    "at_each_call": 3,
    "at_random": 2,
    "in_real_time": 1,
    "while_drafting": 1,
    "full_disk": 3,
    "killed_recovery": 3,
    "resumed": 1,
}


@pytest.mark.skipif(sys.platform != "linux", reason="faults are injected with LD_PRELOAD")
def test_a_dead_run_is_recovered_and_resumed():
    found = run_preloaded("tests.crash.run_campaign", json.dumps(SHARE), 1, compiler=require("g++"))
    assert not found["failures"], "\n".join(found["failures"])
    assert {kind: len(cases) for kind, cases in found["results"].items()} == SHARE
    for deviations in found["results"]["resumed"]:
        assert max(map(abs, deviations.values())) < 4, deviations
