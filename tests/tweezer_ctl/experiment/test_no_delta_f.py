"""A kind that has no ΔF, and has results at each λ and across them."""

import json
import math
from typing import ClassVar

import numpy as np
import pytest

from tests.experiments import TAU, TICK, command, write_config
from tweezer_ctl.config.protocols.registry import BUILT_IN
from tweezer_ctl.montecarlo import simulate
from tweezer_ctl.protocols import Curve, Measured, Plot, Protocol, ProtocolResults, TrapSchedule
from tweezer_ctl.report import writing

STEPS, TRIALS = 40, 150


class Jump(Protocol):
    has_delta_f: ClassVar[bool] = False
    kind: str = "jump"
    height: float = 3.0

    def schedule(self, clock, lambda_):
        return TrapSchedule(np.append(0, np.full(STEPS, self.height)), np.ones(STEPS + 1))

    def results(self, trials, clock):
        x = trials.trajectories()[trials.valid][:, [0, -1]] / clock.sigma
        ends = map(Measured, x.mean(axis=0), x.std(axis=0) / math.sqrt(len(x)))
        return ProtocolResults({"ends": list(ends), "steps": STEPS, "name": "jump"})

    @classmethod
    def combine(cls, outcomes):
        heights = [each.protocol.height for each in outcomes]
        work = Curve("work", heights, [each.mean_work.value for each in outcomes])
        return ProtocolResults({"heights": sum(heights)}, plots=[Plot("All", "x", "y", [work])])


@pytest.fixture(autouse=True)
def built_in(monkeypatch):
    monkeypatch.setitem(BUILT_IN, "jump", Jump)


def test_a_sweep_has_no_delta_f_and_is_combined_wherever_it_is_read(tmp_path, monkeypatch):
    names = ("together", "work-distributions", "crooks", "crossing")
    monkeypatch.setattr(writing, "ENTRIES", [e for e in writing.ENTRIES if e.name in names])
    sweep = {"sweep": {"protocol.height": [2, 3]}}
    config = write_config(tmp_path, kind="jump", trials=TRIALS, top=sweep)
    batch = json.loads(command("run", config, "--output", tmp_path / "all", "--json").stdout)
    assert batch["experiment"] == {"heights": 5}
    for run, height in zip(batch["runs"], (2, 3), strict=True):
        (scale,) = run["scales"]
        assert run["experiment"] == {"heights": height}
        assert {*scale["delta_f"].values(), scale["theory"]["delta_f"]} == {None}
        work = scale["mean_work"]
        assert work["value"] == pytest.approx(height**2 / 2, abs=4 * work["error"])
        # One wait of 5 τ and one way, to 5% for the measured τ.
        assert scale["rig_time_s"] == pytest.approx(TRIALS * (5 * TAU + STEPS * TICK), rel=0.05)
    page = (tmp_path / "all" / run["report"]).read_text(encoding="utf-8")
    assert 'id="together"' in page
    assert "ΔF" not in page
    assert 'id="together"' in (tmp_path / "all/together.html").read_text(encoding="utf-8")
    compared = command("compare", *(run["path"] for run in batch["runs"]), "--json")
    assert json.loads(compared.stdout)["experiment"] == {"heights": 5}


def test_the_monte_carlo_gives_the_same_results_with_their_scatter(tmp_path):
    repeats = 60
    config = write_config(tmp_path, kind="jump", trials=TRIALS, lambdas=(2, 4))
    document = simulate(config, repeats).to_json()
    assert document["experiment"] == {"heights": 6}
    for scale in document["scales"]:
        start, end = scale["experiment"].pop("ends")
        assert scale["experiment"] == {"steps": STEPS, "name": "jump"}
        lag = 3 * math.exp(-scale["lambda"] * (STEPS - 1) * TICK / TAU)
        for found, mean in ((start, 0), (end, 3 - lag), (scale["mean_work"], 4.5)):
            assert found["value"] == pytest.approx(mean, abs=4 * found["error"] / repeats**0.5)
        assert end["error"] == pytest.approx(TRIALS**-0.5, rel=4 / math.sqrt(2 * repeats))
        assert {*scale["delta_f"].values(), *scale["trials_needed"].values()} == {None}
    printed = command("simulate", config, "--repeats", 2).stdout
    assert "ends[1]" in printed
    assert "ΔF" not in printed
