"""From a file to the command's output and the page."""

import json

import h5py
import numpy as np
import pytest

from tests import experiments
from tests.experiments import command, score
from tests.recorded_pulls import protocol, pull
from tweezer_ctl import analyze_pulls
from tweezer_ctl.base.measured import Measured


def write_csv(path, header, *columns):
    rows = zip(*(np.round(column, 6).tolist() for column in columns), strict=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))
    return path


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A run's results, and its frames as time, position in nm and trap in µm."""
    folder = tmp_path_factory.mktemp("run")
    results = experiments.run(folder, trials=300, top={"record": "all"})
    with h5py.File(results.path) as file:
        rig, frames = file["rig"].attrs, file["scales/0/frames"]
        x = frames["qpd_x"][()] * rig["volts_per_input_code"] / 5e-3
        trap = (frames["aod_x"][()] - float(rig["centre_code"])) * rig["metres_per_output_code"]
    return results.scales[0], np.arange(len(x)) * experiments.TICK, x, trap * 1e6


@pytest.mark.parametrize("damaged", [False, True])
def test_a_run_written_as_csv_gives_the_runs_results(recorded, tmp_path, damaged):
    run, time, x, trap = recorded
    kept = np.ones(len(x), bool)
    if damaged:
        kept[90_000:97_777] = kept[-80:] = False
    columns = time[kept], x[kept] + 150 * damaged, trap[kept]
    path = write_csv(tmp_path / "run.csv", "t [s],x [nm],trap [um]", *columns)
    done = command("analyze", "--pulls", path, "--position", "x", "--trap", 3, "--json")
    document = json.loads(done.stdout)
    (found,) = document["scales"]
    # The gap touches nine or ten pulls, and a few on either side may be out of step.
    assert found["trials"] in (range(280, 291) if damaged else [300])
    assert any("gap in time" in text for text in document["warnings"]) == damaged
    assert abs(found["delay_samples"]["value"] - 1) < 0.15
    # Both are of the same trials, so they agree better than two experiments would.
    assert abs(score(Measured(**found["mean_work"]), run.mean_work.value)) < 2
    for name in ("jarzynski", "crooks", "bar"):
        assert abs(score(Measured(**found["delta_f"][name]), getattr(run.delta_f, name).value)) < 2


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    trap = protocol(60, wait=150)
    path = tmp_path_factory.mktemp("small") / "old.csv"
    return write_csv(path, "x [V],<trap> [MHz]", 0.2 * pull(trap, 1, 10.8).x, 80 + trap / 10)


def test_the_page_has_every_part_and_the_results(small, tmp_path):
    results = analyze_pulls(small, 1, 2, report=tmp_path / "old.html")
    page = results.report.read_text(encoding="utf-8")
    assert "could not be made" not in page and "<trap>" not in page
    assert (page.count("<svg"), page.count("<table")) == (4, 3)
    assert str(results.scales[0].mean_work) in page and "different units" in page
    assert abs(score(results.scales[0].gain.factor, 2)) < 4


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--position 1", "needs --position and --trap"),
        ("--position 1 --trap 1", "are the same"),
        ("--position 1 --trap 2 --window 5ms", "--sample-rate"),
        ("--position 1 --trap 2 --window 5s --sample-rate 50kHz", "does not fit"),
        ("--position 1 --trap 2 --delay 20us", "number of samples"),
        ("--position 1 --trap 2 --forward 1", "Leave the rest out"),
        ("--position 2 --trap 1", "swapped"),
    ],
)
def test_bad_input_is_refused(small, flags, words):
    done = command("analyze", "--pulls", small, *flags.split())
    assert (done.exit_code, done.stdout) == (2, "") and words in done.stderr
