"""Listing, comparing, pooling and exporting, as an operator would, on three small runs."""

import csv
import json
import math
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest
import xarray

from tests import experiments
from tests.experiments import command, pull_work, score
from tests.tweezer_ctl.report.browser import open_browser
from tweezer_ctl import InputError, TweezerError, analyze, open_run
from tweezer_ctl.analysis.pooling.admission import Identity, admit
from tweezer_ctl.analysis.settings import differences
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.quantities import in_one_unit
from tweezer_ctl.report import write_trials

STORED = Path(__file__).parents[2] / "stored/v1"
ABOUT = {"operator": "=1+1", "sample": "<b>$x_λ$</b>", "notes": "two\nlines \x1b[2J"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """a and b are of one protocol and share a calibration. The pull of `slow` takes longer."""
    folder = tmp_path_factory.mktemp("week")
    reuse = {"file": str(folder / "a.h5")}
    choices = {
        "a": {"trials": 300, "top": {"about": ABOUT}},
        "b": {"trials": 500, "calibration": reuse},
        "slow": {"protocol": {"duration": "2 tau", "trials": 300}, "calibration": reuse},
    }
    found = {}
    for seed, (name, keys) in enumerate(choices.items(), 1):
        found[name] = experiments.run(folder, f"{name}.h5", device={"seed": seed}, **keys)
    return found


@pytest.fixture(autouse=True)
def _in_the_folder(runs, monkeypatch):
    monkeypatch.chdir(runs["a"].path.parent)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
def test_xarray_gives_the_product_s_own_forward_mean(runs, engine):
    with xarray.open_dataset("a.h5", group="scales/0", engine=engine) as scale:
        mean = float(scale.work.where(scale.direction == 1).mean())
    assert mean == pytest.approx(runs["a"].scales[0].mean_work.value, rel=1e-12)


def test_every_axis_of_a_run_has_a_dimension_scale():
    with h5py.File("b.h5") as file:
        items = []
        file.visititems(lambda _, item: items.append(item))
        arrays = [item for item in items if getattr(item, "ndim", 0) and not item.is_scale]
        assert len(arrays) > 100
        for array in arrays:
            assert tuple(len(axis[0]) for axis in array.dims) == array.shape, array.name


def test_the_listing_shows_about_as_text_and_loads_little():
    listed = json.loads(command("list", "--json").stdout)["runs"]
    assert [(run["path"], run["status"], run["trials"]) for run in listed] == [
        ("a.h5", "complete", 300),
        ("b.h5", "complete", 500),
        ("slow.h5", "complete", 300),
    ]
    assert listed[0]["about"] == ABOUT
    script = "import sys; from tweezer_ctl.cli import tweezer as t; t(['list'], standalone_mode=0)"
    script += "; print({'scipy', 'pydantic', 'filelock', 'rich', 'numba'} & set(sys.modules))"
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert b"two lines ?[2J" in shown and shown.split()[-1] == b"set()"


def test_pooled_runs_are_all_their_trials_together(runs, tmp_path):
    page, table = tmp_path / "pool.html", tmp_path / "trials.csv"
    done = command("analyze", "a.h5", "b.h5", "--json", "--report", page, "--trials", table)
    document = json.loads(done.stdout)
    (scale,) = document["scales"]
    work, trials = Measured(**scale["mean_work"]), pandas.read_csv(table)
    assert (done.exit_code, document["status"], scale["trials"]) == (0, "complete", 800)
    assert trials.groupby("run").size().to_dict() == {"a.h5": 300, "b.h5": 500}
    assert trials.work_kT_lambda[trials.direction == 1].mean() == pytest.approx(work.value)
    assert abs(score(work, pull_work(scale["lambda"]["value"]))) < 3
    own = [runs[name].scales[0] for name in "ab"]
    assert [run["scales"][0]["mean_work"]["value"] for run in document["runs"]] == pytest.approx(
        [each.mean_work.value for each in own]
    )
    assert scale["mean_work_errors"]["statistical"] == pytest.approx(
        math.sqrt(2 * work.value / 400), rel=3 / math.sqrt(800)
    )
    # One calibration, so its error stays whole.
    assert scale["mean_work_errors"]["gain"] == pytest.approx(own[0].work_errors["gain"], rel=0.05)
    text = page.read_text(encoding="utf-8")
    assert "2 runs pooled" in text and "could not be made" not in text and "<b>" not in text


def test_a_pool_refuses_unlike_protocols_and_the_same_data_twice(tmp_path):
    copy = shutil.copy("a.h5", tmp_path / "copy.h5")
    for other, reason in (("slow.h5", "protocol.duration is 1 tau and 2 tau"), (copy, "same run")):
        refused = command("analyze", "a.h5", other, "--trials", tmp_path / "trials.csv")
        assert refused.exit_code == 2 and reason in refused.stderr
    assert not (tmp_path / "trials.csv").exists()


@pytest.fixture(scope="module")
def identity(runs):
    with open_run(runs["a"].path) as run:
        return Identity.of(run)


def another(identity, settings=(), **changes):
    changes = {"journals": {"other"}, "seeds": {99}, **changes}
    return replace(identity, settings=identity.settings | dict(settings), **changes)


def test_each_reason_for_a_refusal(identity):
    for other, reason in (
        (another(identity, seeds={1, 99}), "simulated with the seed 1"),
        (another(identity, journals={*identity.journals, "added"}), "began as the same run"),
        (another(identity, {"device.backend": "nidaqmx"}), "one is simulated"),
        (another(identity, {"protocol.directions": "forward"}), "alternate and forward"),
        (another(identity, {"lambdas": [2.0]}), "same λ"),
    ):
        with pytest.raises(InputError, match=reason):
            admit([identity, other])
    admit([identity, another(identity, {"protocol.trials": 7, "lambdas": [2.0, 4.0]})])


def test_a_table_is_judged_by_its_schedule_and_not_its_name(identity):
    ((schedule, clock),) = identity.schedules.values()
    table = replace(identity, settings=identity.settings | {"protocol.file": "a.csv"})
    admit([table, another(table, {"protocol.file": "b.csv"})])
    longer = {4.0: (replace(schedule, centre=1.1 * schedule.centre), clock)}
    with pytest.raises(InputError, match="another schedule"):
        admit([table, another(table, schedules=longer)])


def test_a_key_that_an_old_file_lacks_is_no_difference(identity):
    with open_run(STORED / "run.h5") as run:
        old = Identity.of(run)
        assert "flicker" not in run.file["config/resolved"][()].decode()
    found = differences([old.settings, identity.settings]).keys() - {f"about.{n}" for n in ABOUT}
    rig = {"device.tick", "device.sim.diffusion", "device.sim.faults"}
    assert found == {*rig, "lambdas", "protocol.trials"}
    admit([old, another(identity, {"lambdas": [3.0]})])


def test_a_comparison_plots_the_results_against_what_differs(tmp_path):
    page, figures = tmp_path / "page.html", tmp_path / "figures"
    done = command("compare", "a.h5", "slow.h5", "--json", "--report", page, "--export", figures)
    document = json.loads(done.stdout)
    assert document["differences"].keys() == {
        "device.seed",
        "calibration.file",
        "protocol.duration",
    }
    drawn = pandas.read_csv(figures / "against-key-1.csv")
    drawn = drawn[drawn.panel.str.contains("Mean forward work")]
    assert set(drawn["x quantity"]) == {"protocol.duration (τ)"}
    points, theory = (drawn[drawn.series == name] for name in ("λ = 4", "theory, λ = 4"))
    assert list(points.x) == list(theory.x) == [1, 2]
    expected = [pull_work(4, duration=duration) for duration in (1, 2)]
    assert list(theory.y) == pytest.approx(expected, rel=0.03)
    assert (np.abs(points.y - expected) < 3 * points["y error"]).all()
    with open_browser(tmp_path / "profile") as browser:
        browser.open(page)
        shown = browser.evaluate("document.body.innerText")
        assert browser.evaluate("document.querySelectorAll('b, .failure').length") == 0
        assert browser.evaluate("document.querySelector('svg').getBoundingClientRect().width") > 500
        assert not browser.seen("Log.entryAdded")
    assert ABOUT["sample"] in shown and ABOUT["operator"] in shown


def test_settings_share_an_axis_only_if_they_are_of_one_kind():
    assert in_one_unit(["500 us", "2 ms"]) == ([0.5, 2], "ms")
    assert in_one_unit(["1", "2.5"]) == ([1, 2.5], "")
    for texts in (["1 tau", "2 ms"], ["unset", "2 ms"], ["pull", "hold"], ["1.csv", "2.csv"]):
        assert in_one_unit(texts) is None


def test_the_trials_file_holds_no_formula_and_replaces_only_its_like(tmp_path):
    table = tmp_path / "trials.csv"
    table.write_text("my own table")
    assert "left alone" in command("analyze", "a.h5", "--trials", table).stderr
    table.unlink()
    write_trials(STORED / "run.h5", table)
    write_trials("a.h5", table)
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(table.read_bytes().splitlines()) - 1 == 300
    assert (rows[0]["operator"], rows[0]["notes"]) == ("'=1+1", "two lines ?[2J")


def test_a_run_as_a_table_and_as_a_dataset_outlives_its_file():
    mean = analyze(STORED / "run.h5").scales[0].mean_work.value  # it has flagged trials
    with open_run(STORED / "run.h5") as run:
        table, dataset, scale = run.to_pandas(), run.to_xarray(), run.scales[0]
        some, x = scale.to_xarray(slice(10, 20)), scale.trajectories()
    assert not table.valid.all() and table.work[table.direction == 1].mean() == pytest.approx(mean)
    forward = dataset.work.where(dataset.direction == 1).mean("trial")
    assert forward.sel(lambda_requested=3) == pytest.approx(mean)
    assert np.array_equal(some.x.sel(trial=12), x[12])
    assert table.attrs["units"]["work"] == dataset.work.units == "kT_lambda"
    assert all(each.units for data in (dataset, some) for each in map(data.get, data.variables))


def test_a_late_read_and_a_missing_extra_say_what_to_do(monkeypatch):
    with open_run("a.h5") as run:
        monkeypatch.setitem(sys.modules, "xarray", None)
        with pytest.raises(TweezerError, match=r"tweezer-ctl\[notebook\]"):
            run.to_xarray()
    scale = run.scales[0]
    for read in (lambda: scale.work, lambda: scale.direction, scale.trajectories, run.to_pandas):
        with pytest.raises(InputError, match=r"a\.h5 is closed"):
            read()
    assert "closed" in repr(run)


def test_results_are_short_in_a_notebook(runs):
    results = runs["a"]
    assert str(results.scales[0].mean_work) in repr(results) and len(repr(results)) < 800
    assert max(len(repr(each)) for each in (results.calibration, results.scales[0])) < 200
