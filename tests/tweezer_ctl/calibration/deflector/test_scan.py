"""The deflector's calibration on the simulated rig, whose true scale it cannot read."""

import json
import math
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

import sim_device.device
from hal.errors import DeviceError
from hal.words import Flag, join
from sim_device.camera import SimCamera
from sim_device.device import SimDevice
from tweezer_ctl import (
    InputError,
    Observer,
    TweezerError,
    calibrate_deflector,
    load_config,
    load_deflector,
)
from tweezer_ctl.calibration.deflector import scan
from tweezer_ctl.cli import tweezer
from tweezer_ctl.report import camera as figures

SMALL = {"pixel_size": "230 nm", "dwell": "0.1 s", "sim": {"width": 56, "height": 56}}


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """Writes a config. Coarse pixels and short stays keep the tests quick."""
    monkeypatch.chdir(tmp_path)

    def write(sim=None, camera=None, device=None, draw=False):
        if not draw:
            monkeypatch.setattr(figures, "save_deflector_figure", lambda *_: None)
        device = {"sim": sim or {}, **(device or {})}
        keys = {"device": device, "camera": SMALL | (camera or {}), "watch": {"patience": "0.5 s"}}
        (tmp_path / "rig.yaml").write_text(json.dumps(keys))
        return "rig.yaml"

    return write


class Recorder(Observer):
    def __init__(self, interrupt_at=math.inf):
        self.blocks, self._interrupt_at = [], interrupt_at

    def frames(self, frames):
        self.blocks.append(frames.copy())
        if frames["tick"][-1] * 20e-6 > self._interrupt_at:
            self._interrupt_at = math.inf
            signal.raise_signal(signal.SIGINT)

    def trap(self):
        """Its place at each tick, in µm at 1 µm/V."""
        frames = join(self.blocks)
        return (frames["aod_x"] - 16384.0 + 1j * (frames["aod_y"] - 16384.0)) * 10 / 32768

    def top_speed(self):
        trap = self.trap()[::500]
        return np.abs(np.diff(trap)).max() / 0.01


def agrees(found, true):
    return abs(found.value - true) < 3.5 * found.error


def test_the_command_finds_a_scale_that_is_ten_percent_off(rig, tmp_path):
    sim = {
        "deflection_scale": "0.9 um/V",
        "deflector_rotation": "-12 deg",
        "deflector_skew": "2 deg",
        "detector_width": "500 nm",  # it folds back, so the QPD would call the bead lost
    }
    camera = {"dwell": "0.3 s", "exposure": "40 ms", "sim": SMALL["sim"] | {"brightness": 0.25}}
    config = rig(sim | {"stiffness": "8 pN/um"}, camera, draw=True)
    result = CliRunner().invoke(tweezer, ["calibrate", config, "--deflector", "--json"])
    assert result.exit_code == 0, result.output
    found = json.loads(result.stdout)
    for name, true in {
        "deflection_scale_um_per_V": 0.9,
        "deflection_scale_y_um_per_V": 0.9,
        "rotation_deg": -12,
        "skew_deg": 2,
    }.items():
        assert agrees(SimpleNamespace(**found[name]), true), name
    assert found["deflection_scale_um_per_V"]["value"] == pytest.approx(0.9, rel=0.002)
    assert found["deflection_scale_um_per_V"]["error"] < 0.9 * 0.002 / 3
    assert (found["mirrored"], found["points"], len(found["warnings"])) == (False, 49, 1)
    assert "multiply lengths by 0.9" in found["warnings"][0].replace("0.899", "0.9")
    assert (tmp_path / found["figure"]).read_bytes().startswith(b"\x89PNG")
    assert load_deflector(found["file"]).to_json().items() <= found.items()

    # At 0.9 µm/V the usual limit would take more volts than the card has.
    (tmp_path / "next.yaml").write_text(found["config_lines"])
    device = load_config("next.yaml").device
    assert device.deflection_scale == pytest.approx(0.9e-6, rel=0.002)
    assert device.limits.max_deflection / device.deflection_scale == pytest.approx(5, abs=0.002)
    assert YAML(typ="safe").load(found["config_lines"]).keys() == {"device"}


def test_a_mirror_the_limits_and_the_pixels_error(rig):
    camera = {"pixel_size_error": "2.3 nm", "sim": SMALL["sim"] | {"mirrored": True}}
    device = {"limits": {"max_deflection": "1 um"}}
    watcher = Recorder()
    found = calibrate_deflector(rig({}, camera, device), observers=[watcher]).deflector
    assert found.mirrored and agrees(found.skew, 0) and found.warnings == []
    assert 0.01 < found.scale.relative_error < 0.011
    assert found.scale.value == pytest.approx(1e-6, rel=0.01)
    assert np.abs(watcher.trap().real).max() == pytest.approx(1, abs=0.001)
    assert not np.any(join(watcher.blocks)["flags"] & Flag.CLAMPED)


WEAK = {"stiffness": "0.4 pN/um", "trap_width": "500 nm"}  # τ = 33 ms. It holds up to 9 µm/s


def test_a_weak_bead_is_led_gently_and_also_home_after_ctrl_c(rig, tmp_path):
    watcher = Recorder(interrupt_at=8)
    with pytest.raises(KeyboardInterrupt):
        calibrate_deflector(rig(WEAK), observers=[watcher])
    assert 1 < watcher.top_speed() < 5
    assert watcher.trap()[-1] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["rig.yaml"]


def test_a_dead_qpd_makes_the_trap_slow(rig):
    watcher = Recorder(interrupt_at=4)
    with pytest.raises(KeyboardInterrupt):
        calibrate_deflector(
            rig({"detector_light": "0 V", "detector_noise": "1 um"}), observers=[watcher]
        )
    assert watcher.top_speed() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("fault", "at", "words"),
    [
        ("lost_bead", 0, "^no bead is in view. Trap a bead"),
        ("second_bead", 0, "^two beads are in view. Keep one"),
        ("lost_bead", 4, r"since 4\.\d s of rig time no bead is in view"),
        ("second_bead", 4, r"since 4\.\d s of rig time two beads are in view"),
        ("interlock", 4, "interlock is open"),
    ],
)
def test_a_fault_is_named_and_leaves_the_trap_at_rest(rig, fault, at, words, monkeypatch):
    left, close = [], SimDevice.close
    monkeypatch.setattr(SimDevice, "close", lambda d: (left.append(d.read(1)[0]), close(d)))
    watcher = Recorder()
    with pytest.raises(TweezerError, match=words):
        calibrate_deflector(
            rig({"faults": [{"kind": fault, "at": f"{at} s"}]}), observers=[watcher]
        )
    assert (left[0]["aod_x"], left[0]["aod_y"]) == (16384, 16384) and left[0]["flags"] & Flag.DRY
    assert bool(watcher.blocks) == bool(at)  # if it is there from the start, nothing moves


def test_the_camera_sees_the_bead_of_the_gateware_too(rig):
    faults = [{"kind": "second_bead", "at": "2.5 s"}]
    with pytest.raises(TweezerError, match=r"since [23]\.\d s of rig time two beads"):
        calibrate_deflector(rig({"faults": faults}, device={"backend": "cosim"}))


def test_passing_faults_cost_points_and_not_the_result(rig):
    faults = [
        {"kind": "second_bead", "at": "4 s", "duration": "0.45 s"},
        {"kind": "underrun", "at": "8 s", "duration": "0.3 s"},
        {"kind": "lost_frames", "at": "12 s", "duration": "0.5 s"},
    ]
    found = calibrate_deflector(rig({"faults": faults})).deflector
    assert agrees(found.scale, 1e-6) and found.scatter < 20e-9 and 44 <= found.points < 49
    assert "in which two beads are in view" in found.warnings[0] and "underrun" in found.warnings[1]


@pytest.mark.parametrize("stuck_after", [0, 40])
def test_a_bead_that_stays_behind_is_noticed(rig, monkeypatch, stuck_after):
    taken, take = [], SimCamera.take

    def stuck(camera):
        taken.append(take(camera) if len(taken) <= stuck_after else taken[-1])
        return taken[-1]

    monkeypatch.setattr(SimCamera, "take", stuck)
    with pytest.raises(TweezerError, match="does not follow the trap"):
        calibrate_deflector(rig())
    assert len(taken) < stuck_after + 40


def test_a_camera_that_fails_stops_the_scan(rig, monkeypatch):
    take, lives = SimCamera.take, iter(range(5))

    def failing(camera):
        if next(lives, None) is None:
            raise DeviceError("unplugged")
        return take(camera)

    monkeypatch.setattr(SimCamera, "take", failing)
    with pytest.raises(DeviceError, match="unplugged"):
        calibrate_deflector(rig())


def test_a_slow_camera_on_a_rig_that_does_not_wait_sees_no_moving_trap(rig, monkeypatch):
    """The clock is the test's own. The rig, which has no y axis, runs on during each picture."""
    clock, devices, random = SimpleNamespace(now=0.0), [], np.random.default_rng(1)
    clock.perf_counter = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    take, start = SimCamera.take, SimDevice.__init__

    def one_axis(device, *arguments, **options):
        start(device, *arguments, **options)
        device.capabilities = replace(device.capabilities, y_axis=False)
        devices.append(device)

    def slow(camera):
        clock.sleep(random.uniform(0.05, 0.5))
        devices[0].configure(devices[0].rig.loop_settings())  # plays the ticks that are due
        return take(camera)

    for module in (scan, sim_device.device):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(SimDevice, "__init__", one_axis)
    monkeypatch.setattr(SimCamera, "take", slow)
    watcher = Recorder()
    found = calibrate_deflector(rig({"paced": True}, {"dwell": "0.6 s"}), observers=[watcher])
    found = found.deflector
    assert agrees(found.scale, 1e-6) and found.scatter < 25e-9 and found.warnings == []
    assert (found.scale_y, found.skew, found.mirrored) == (None, None, None)
    assert not watcher.trap().imag.any()


@pytest.mark.parametrize(
    ("config", "status", "words"),
    [
        ("{}", 2, "has no camera"),
        ("camera: {backend: gentl}", 2, "bad.yaml:1: camera: every length will rest"),
        ("camera: {backend: flir}", 2, "Write one of: gentl, sim"),
        ("camera: {pixel_size: 6.9 um}", 2, "or check camera.pixel_size"),
        ("camera: {region: [0, 0, 20, 80]}", 2, "the region must be twice that"),
        ("camera: {region: [100, 0, 80, 80]}", 2, "160 pixels wide"),
        ("{device: {backend: nifpga}, camera: {backend: sim}}", 2, "cannot see a real rig"),
        ("camera: {region: [50, 20, 80, 80]}", 1, "the picture's edge, and the grid needs 39"),
        ("camera: {exposure: 80 ms}", 1, "no bead is in view, and the picture is saturated"),
        ("camera: {sim: {brightness: 0}}", 1, "no bead is in view, and the picture is dark"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(rig, tmp_path, config, status, words):
    (tmp_path / "bad.yaml").write_text(config)
    result = CliRunner().invoke(tweezer, ["calibrate", "bad.yaml", "--deflector"])
    assert (result.exit_code, words in result.stderr) == (status, True), result.stderr


def test_an_existing_file_is_refused_before_anything_moves(rig):
    with pytest.raises(InputError, match="never overwritten"):
        calibrate_deflector(rig(), "rig.yaml", observers=[watcher := Recorder()])
    assert not watcher.blocks
