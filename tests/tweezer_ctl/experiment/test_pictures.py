"""A run with a camera, and with the error of the scale that it measured."""

import math

import h5py
import numpy as np
import pytest

from hal.errors import DeviceError
from sim_device.camera import SimCamera
from tweezer_ctl import Observer, StopRequest, analyze, run_experiment
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.cli.summary import print_calibration
from tweezer_ctl.report import writing
from tweezer_ctl.report.figures import ENTRIES

RUN = "calibration: {duration: 2 s}\nprotocol: {kind: pull, trials: 200}\n"


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "rig.yaml").write_text(RUN + text)
        return tmp_path / "rig.yaml"

    return write


def test_pictures_and_the_scales_error_are_kept_and_change_no_trial(config, tmp_path, capsys):
    plain = run_experiment(config(""), tmp_path / "plain.h5", report=False)
    text = "camera: {}\ndevice: {deflection_scale_error: 0.03 um/V}"
    seen = run_experiment(config(text), tmp_path / "seen.h5", report=False)
    assert seen.warnings == plain.warnings
    exact, doubted = plain.to_json(), analyze(seen.path).to_json()
    assert doubted["scales"] == analyze(plain.path).to_json()["scales"]
    print_calibration(seen.calibration)
    printed = capsys.readouterr().out
    for name in ("stiffness_pN_per_um", "diffusion_um2_per_s"):
        value, error = exact["calibration"][name].values()
        wider = Measured(value, math.hypot(error, 0.06 * value))
        assert doubted["calibration"][name] == pytest.approx(wider.to_json())
        assert str(wider) in printed
    with h5py.File(plain.path) as without, h5py.File(seen.path) as file:
        assert "pictures" not in without
        assert np.array_equal(without["scales/0/work"], file["scales/0/work"])
        for name in ("before", "after"):
            assert file[f"pictures/{name}/pixels"].shape == (120, 160)
            np.testing.assert_allclose(file[f"pictures/{name}/beads"], [[77.3, 62.5]], atol=3)


def test_a_run_that_fails_shows_why_in_its_warnings_and_its_page(config, tmp_path, monkeypatch):
    text = "camera: {}\ndevice: {sim: {faults: [{kind: second_bead, at: 1 s}]}}"
    path = run_experiment(config(text), tmp_path / "run.h5", report=False).path
    assert "In the picture from after the run, two beads are in view." in analyze(path).warnings
    monkeypatch.setattr(writing, "ENTRIES", [entry for entry in ENTRIES if entry.name == "camera"])
    page = writing.analyze_and_report(path, None, None, None).report.read_text(encoding="utf-8")
    assert "Before the run, one bead is in view. After the run, two beads are in view." in page
    assert page.count("data:image/png") == 2 and "img-src data:" in page


def test_a_broken_camera_refuses_a_run_but_never_ends_one(config, tmp_path, monkeypatch):
    def broken(camera):
        raise DeviceError("unplugged")

    class Unplugs(Observer):
        def frames(self, frames):
            monkeypatch.setattr(SimCamera, "take", broken)
            stop.request()

    stop, rig = StopRequest(), config("camera: {}")
    found = run_experiment(rig, tmp_path / "a.h5", report=False, observers=[Unplugs()], stop=stop)
    assert found.status == "interrupted"
    assert "There is no picture from after the run: unplugged" in found.warnings
    with pytest.raises(DeviceError, match="unplugged"):
        run_experiment(rig, tmp_path / "b.h5", report=False)
    assert not list(tmp_path.glob("b.*"))

    monkeypatch.undo()
    run_experiment(rig, found.path, resume=True, report=False, stop=stop)
    with h5py.File(found.path) as file:
        assert set(file["pictures"]) == {"before", "after", "before-2", "after-2"}
