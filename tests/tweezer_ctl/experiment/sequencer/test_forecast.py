"""The room that a run asks for beforehand, against what its journal then takes."""

import pytest

from tests.experiments import config, run
from tweezer_ctl import run_experiment
from tweezer_ctl.experiment.job import Job
from tweezer_ctl.storage import assembly


def share_of_forecast(folder, monkeypatch, **choices):
    sizes, retire = [], assembly._retire
    monkeypatch.setattr(assembly, "_retire", lambda *a: sizes.append(a[1].size) or retire(*a))
    job = Job(config(**choices), folder / "run.h5")
    cost = job.cost()
    assert run_experiment(job.config, job.path, report=False).status == "complete"
    return sizes[0] / (cost.disk_bytes - cost.file_bytes)


@pytest.mark.parametrize(
    "choices",
    [
        {"protocol": {"distance": "1 sigma", "duration": "0.04 ms"}, "trials": 40_000},
        {"kind": "stiffness_ramp", "trials": 2000, "top": {"record": "all"}},
    ],
    ids=["mostly trials", "mostly frames"],
)
def test_the_journal_fits_the_forecast(tmp_path, monkeypatch, choices):
    assert 0.6 < share_of_forecast(tmp_path, monkeypatch, **choices) < 1


def test_so_does_one_that_copies_a_calibrations_traces(tmp_path, monkeypatch):
    earlier = {"file": str(run(tmp_path, "earlier.h5").path)}
    assert 0.6 < share_of_forecast(tmp_path, monkeypatch, calibration=earlier) < 1
