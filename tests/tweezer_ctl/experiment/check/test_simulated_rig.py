import math
from pathlib import Path

import pytest

from hal.words import Flag
from sim_device.device import SimDevice
from tests.tools import require
from tests.tweezer_ctl.experiment.check.rigs import agrees, checked, on_sim, said
from tweezer_ctl.config import load_config
from tweezer_ctl.experiment.check import check_rig
from tweezer_ctl.experiment.check.findings import CHECKS

CONFIGS = Path(__file__).parents[4] / "configs"


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.parametrize(("name", "delay"), [("paper", 1.0), ("imperfect-rig", 1.5)])
def test_a_sound_rig_passes_and_is_measured(name, delay, seed):
    config = load_config(CONFIGS / f"{name}.yaml")
    device = config.device.model_copy(update={"seed": seed})
    checkup = check_rig(config.model_copy(update={"device": device}))
    assert checkup.passed and not said(checkup, "warning")
    assert tuple(finding.check for finding in checkup.findings) == CHECKS
    assert set(said(checkup, "skipped")) == {"lock", "driver", "bitfile", "laser"}
    for axis in "xy":
        assert agrees(checkup.measured[f"{axis}_gain_V_per_um"], 5)
        assert agrees(checkup.measured[f"{axis}_delay_ticks"], delay)
    diffracted = [math.sin(math.pi / 2 * volts / 5.5) ** 2 for volts in (0.9, 1.35)]
    assert agrees(checkup.measured["power_stiffness_ratio"], diffracted[1] / diffracted[0])


FAULTS = {
    "lost_bead": ("bead", "no Brownian motion"),
    "second_bead": ("bead", "second bead or dirt"),
    "dirt": ("bead", "second bead or dirt"),
    "no_light": ("light", "No light"),
    "saturated_light": ("saturation", "saturated"),
    "interlock": ("laser", "interlock"),
    "lost_frames": ("stream", "frames were lost"),
    "underrun": ("stream", "underrun"),
}


@pytest.mark.parametrize("at", ["0.5 s", "4.5 s", "10 s"])
@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_is_named_and_nothing_else_is_blamed(kind, at):
    problems = said(on_sim(faults=[{"kind": kind, "at": at}]), "problem")
    check, words = FAULTS[kind]
    assert list(problems) == [check] and words in problems[check]


@pytest.mark.parametrize("kind", ["lost_bead", "no_light", "saturated_light", "interlock"])
def test_without_a_bead_in_sight_no_response_is_reported(kind):
    checkup = on_sim(faults=[{"kind": kind, "at": "0 s"}])
    assert list(said(checkup, "problem")) == [FAULTS[kind][0]]
    assert {"x", "y", "power", "protocol"} <= set(said(checkup, "skipped"))
    assert not any(checkup.measured.values()) and "stream" in said(checkup, "ok")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "underrun", "at": "2 s", "duration": "100 s"}, "no set-point"),
        ({"kind": "lost_frames", "at": "0.06 s", "duration": "5 s"}, "frames were lost"),
    ],
)
def test_a_stream_that_stays_broken_ends_the_measurements(fault, words):
    checkup = on_sim(faults=[fault])
    problems = said(checkup, "problem")
    assert list(problems) == ["stream"] and words in problems["stream"]
    assert "tweezer check" not in problems["stream"]
    assert said(checkup, "skipped")["power"] == "The stream failed."


def test_late_ticks_are_named(monkeypatch):
    def read_late(device, count):
        frames = read(device, count)
        frames["flags"][-1] |= Flag.LATE
        return frames

    read = SimDevice.read
    monkeypatch.setattr(SimDevice, "read", read_late)
    assert "ran late" in said(on_sim(), "problem")["stream"]


def test_a_second_bead_from_the_start_shows_in_the_diffusion():
    device = {"sim": {"faults": [{"kind": "second_bead", "at": "0 s"}]}}
    checkup = checked(device, calibration={"expected_diffusion": "0.31 um^2/s"})
    assert "one bead" in said(checkup, "warning")["bead"]


def test_a_negative_gain_is_said_and_passes():
    checkup = on_sim(detector_gain="-5 V/um")
    assert checkup.passed and "negative" in said(checkup, "ok")["x"]
    assert agrees(checkup.measured["x_gain_V_per_um"], -5)


@pytest.mark.parametrize(
    ("truth", "check", "words"),
    [
        ({"loop_delay": 12.5}, "x", "is long"),
        ({"cross_talk": 0.5}, "y", "Turn the QPD"),
        ({"detector_light": "9.5 V"}, "saturation", "95%"),
        ({"stiffness": "0.3 pN/um"}, "x", "too weak to show its delay"),
    ],
)
def test_what_is_doubtful_is_a_warning(truth, check, words):
    checkup = on_sim(**truth)
    assert checkup.passed and words in said(checkup, "warning")[check]


@pytest.mark.parametrize(
    ("truth", "check", "words"),
    [
        ({"aod_saturation": "1 V"}, "power", "weakens"),
        ({"detector_offset": "1.8 um"}, "saturation", "its x"),
    ],
)
def test_a_badly_set_up_rig_fails(truth, check, words):
    problems = said(on_sim(**truth), "problem")
    assert list(problems) == [check] and words in problems[check]


def test_a_power_range_too_narrow_to_judge_is_not_passed():
    assert "too rough" in said(checked({"limits": {"max_power": "0.93 V"}}), "skipped")["power"]


def test_a_pull_beyond_the_measured_detector_is_foreseen():
    problems = said(checked(protocol={"distance": "3 um"}), "problem")
    assert list(problems) == ["protocol"] and "QPD's map ends" in problems["protocol"]


def test_cosim_finds_what_sim_finds():
    require("g++")
    truth = {"faults": [{"kind": "underrun", "at": "9 s"}]}
    cosim, sim = checked({"backend": "cosim", "sim": truth}), on_sim(**truth)
    assert cosim.measured["x_gain_V_per_um"] and cosim.measured == sim.measured
    assert list(said(cosim, "problem")) == ["stream"]
    assert said(cosim, "problem") == said(sim, "problem")
