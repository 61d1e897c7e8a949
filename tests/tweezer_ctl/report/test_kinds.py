"""Other protocols, and runs that did not go to plan."""

import math

import numpy as np
import pytest

from tests import experiments
from tests.experiments import SIGMA, TAU
from tests.tweezer_ctl.report.reading import AT_REST, WITH_WORK, Page, figures_of
from tweezer_ctl import Observer, run_experiment
from tweezer_ctl.physics.estimators import SPLIT_LABEL
from tweezer_ctl.report import ideal, write_report, writing
from tweezer_ctl.report.figures import ENTRIES, Entry
from tweezer_ctl.rig import StopRequest

_OWN_PROTOCOL = """
import pathlib
import numpy as np
from tweezer_ctl.physics.protocols import Protocol, TrapSchedule

pathlib.Path(__file__).with_name("imported").touch()

class Squeeze(Protocol):
    def schedule(self, clock, lambda_):
        return TrapSchedule(np.linspace(0, 2, 100), np.linspace(1, 1.5, 100))
"""


class _StopAt(Observer):
    def __init__(self, stage):
        self.stop, self._stage = StopRequest(), stage

    def stage(self, name):
        if self._stage in name:
            self.stop.request()


@pytest.fixture
def only(monkeypatch):
    """Draw these figures alone, to save time."""

    def choose(*names, extra=()):
        monkeypatch.setattr(writing, "ENTRIES", [*(e for e in ENTRIES if e.name in names), *extra])

    return choose


def test_a_run_with_no_calibration(bare_run):
    page = Page(write_report(bare_run))
    assert (page.headline, page.figures, page.failures) == ("The run was interrupted", set(), set())


def test_a_labs_own_protocol_forward_only_stopped_and_resumed(tmp_path, monkeypatch, only):
    (tmp_path / "own.py").write_text(_OWN_PROTOCOL)
    config = experiments.write_config(
        tmp_path, kind="own.py:Squeeze", directions="forward", trials=1100, top={"record": "all"}
    )
    path, stopper = tmp_path / "run.h5", _StopAt("trials")
    run_experiment(config, path, report=False, observers=[stopper], stop=stopper.stop)
    only(*WITH_WORK)
    stopped = Page(write_report(path))
    assert (stopped.grade, stopped.failures) == ("doubtful", set())

    run_experiment(config, path, report=False, resume=True)
    (tmp_path / "imported").unlink()
    monkeypatch.setattr(ideal, "BUDGET", 2e6)
    page = Page(write_report(path))
    assert not (tmp_path / "imported").exists()
    assert (page.figures | {"stepping"}, page.failures) == (WITH_WORK - {"precision"}, set())
    assert "resumed" in page.text("ul", "warnings")
    assert "repeats of 47% of the trials" in page.text("ul", "monte-carlo-notes")
    assert "BAR" not in page.text("table", "summary")
    for figure in ("crossing", "crooks", "uncertainty"):
        assert SPLIT_LABEL in page.text("figure", figure)


def test_a_failed_run_with_flagged_trials_and_a_figure_that_fails(tmp_path, only):
    faults = [{"kind": "lost_frames", "at": "11 s"}, {"kind": "lost_bead", "at": "14 s"}]
    results = experiments.run(tmp_path, sim={"faults": faults}, trials=1000)
    assert results.scales[0].trials_flagged

    def broken(study):
        raise ZeroDivisionError("<b>no</b>")

    only("mean-work", "drift", "headroom", extra=[Entry("crooks", "", broken)])
    page = Page(write_report(results.path))
    assert (page.grade, page.failures) == ("bad", {"crooks"})
    assert page.figures == {"mean-work", "drift", "headroom"}
    assert "ZeroDivisionError: &lt;b&gt;no" in page.source
    assert "the bead is lost" in page.text("table", "alarms")
    assert "flagged" in page.text("table", "summary")


def test_three_trials_are_too_few_to_judge_and_another_calibration_is_named(tmp_path, only):
    results = experiments.run(tmp_path, trials=3)
    other = experiments.run(tmp_path, "other.h5", device={"seed": 2}, trials=1)
    only(*WITH_WORK, "calibration-stiffness")
    page = Page(write_report(results.path, calibration=other.path))
    assert (page.grade, page.failures) == ("doubtful", set())
    assert str(other.calibration.stiffness.scaled(1e6)) in page.text("table", "calibration")
    assert "other.h5" in page.text("table", "provenance")
    only(*WITH_WORK)
    alone = Page(write_report(other.path))
    assert (alone.grade, alone.figures, alone.failures) == ("doubtful", AT_REST, set())


def test_a_hold_has_the_same_distribution_at_each_lambda(tmp_path):
    results = experiments.run(tmp_path, kind="hold", duration="1 s", lambdas=(1, 6), trials=900)
    figures = figures_of(results.path)
    assert figures.keys() == AT_REST
    for label in ("λ = 1", "λ = 6"):
        p = figures["stationary"]["a", label]
        near = np.abs(p.x) < 2
        off = p.y - np.exp(-(p.x**2) / 2) / math.sqrt(2 * math.pi)
        assert np.mean((off[near] / p.error[near]) ** 2) < 3


def test_a_double_well_shows_its_potential_and_its_hops(tmp_path):
    well = {"kind": "double_well", "minima": "100 nm", "barrier": "2 kT", "duration": "1 s"}
    figures = figures_of(experiments.run(tmp_path, protocol=well | {"trials": 12}).path)
    assert figures.keys() == AT_REST | {"potential", "hopping"}
    found = figures["potential"]["a", "λ = 4"]
    inside = np.abs(found.x) < 120
    off = found.y - 2 * ((found.x / 100) ** 2 - 1) ** 2
    assert np.all(np.abs(off[inside]) < 4 * found.error[inside] + 0.1)
    p = figures["stationary"]["a", "λ = 4"]
    assert np.trapezoid(p.y, p.x) == pytest.approx(1, abs=0.01)
    # Two passages take twice the mean first-passage time.
    x = np.linspace(-3, 3, 6001)
    energy, between = 2 * (x**2 - 1) ** 2, np.abs(x) <= 1
    seconds = np.trapezoid(np.exp(-energy), x) * np.trapezoid(np.exp(energy)[between], x[between])
    rate = 2 / (seconds * (100e-9 / SIGMA) ** 2 * TAU / 4)
    hops = figures["hopping"]["a", "measured"]
    assert abs(hops.y[0] - rate) < 4 * hops.error[0]
    assert figures["hopping"]["a", "theory"](4) == pytest.approx(rate, rel=0.05)


def test_a_virtual_trap_that_stiffens(tmp_path):
    ramp = {"kind": "virtual_harmonic", "stiffness": [0.2, 0.4], "duration": "5 ms", "trials": 500}
    results = experiments.run(tmp_path, protocol=ramp)
    figures = figures_of(results.path)
    assert figures.keys() == WITH_WORK | {"potential"}
    # The variance obeys dv/dt = 2 − 2kv, in units of τ/λ.
    variance, steps = 5.0, 250
    for stiffness in np.linspace(0.2, 0.4, steps):
        variance += 2 * (1 - stiffness * variance) * 4 * 5e-3 / TAU / steps
    line, data = (figures["position-density"]["a", name] for name in ("theory, end", "end"))
    assert np.trapezoid(line.y * line.x**2, line.x) == pytest.approx(variance, rel=0.03)
    assert data.misfit(line) < 2.5
    work = figures["work-distributions"]
    assert work["a", "λ = 4"].misfit(work["a", "theory, λ = 4"]) < 2.5
