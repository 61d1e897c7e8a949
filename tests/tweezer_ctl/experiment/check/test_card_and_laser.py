import math
import signal
import time
from collections import deque
from dataclasses import replace

import numpy as np
import pytest

from hal import Rig, cobolt
from hal.ni_daqmx import Wiring
from sim_device.daq_card import simulated_card
from sim_device.laser import SimulatedLaser
from sim_device.truth import Fault, Truth
from tests.laser_port import laser_port
from tests.tweezer_ctl.experiment.check.rigs import agrees, checked, said
from tweezer_ctl.config import Config
from tweezer_ctl.experiment.check import check_rig, traces
from tweezer_ctl.rig.lock import hold_rig
from tweezer_ctl.rig.observer import Observer

DAQ = {"backend": "nidaqmx", "seed": 1}
THREE = Wiring(aod_y="ao2")
RIG = Rig()
REST = [RIG.centre_code, RIG.centre_code, RIG.power_to_code(RIG.baseline_power)]


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(cobolt, "COMMAND_GAP", 0.002)
    monkeypatch.setattr(cobolt, "REPLY_TIMEOUT", 0.4)


def test_a_two_output_card_passes_moves_little_and_ends_at_rest():
    with simulated_card(keep_history=True) as card:
        checkup = checked(DAQ)
    assert checkup.passed and "no y output" in said(checkup, "skipped")["y"]
    assert {"lock", "driver", "device", "ghosting", "x", "power"} <= set(said(checkup, "ok"))
    assert agrees(checkup.measured["x_delay_ticks"], 1)
    x, _, power = card.history.T
    assert 199e-9 < np.abs(RIG.code_to_position(x)).max() <= 200e-9
    assert RIG.code_to_power([power.min(), power.max()]) == pytest.approx([0.9, 1.35], abs=1e-3)
    assert card.history[-1].tolist() == REST and not card.tasks


def test_in_the_dark_nothing_moves():
    with simulated_card(Truth(faults=(Fault("no_light", 0),)), keep_history=True) as card:
        assert list(said(checked(DAQ), "problem")) == ["light"]
    assert np.all(card.history == REST)


@pytest.mark.parametrize(
    ("cables", "expected"),
    [
        ({}, {}),
        ({"qpd_x": "ai1", "qpd_y": "ai0"}, {"x": "swapped", "y": "swapped"}),
        ({"aod_x": "ao2", "aod_y": "ao0"}, {"x": "swapped", "y": "swapped"}),
        ({"aod_x": "ao3"}, {"x": "AOD's x input"}),
        ({"aod_y": "ao3", "aod_power": "ao4"}, {"y": "AOD's y input", "power": "not stiffen"}),
        ({"qpd_y": "ai5"}, {"ghosting": "QPD's y only repeats"}),
        ({"qpd_sum": "ai5"}, {"light": "cable of its sum"}),
        ({"qpd_x": "ai2", "qpd_sum": "ai0"}, {"light": "cable of its sum"}),
    ],
)
def test_each_wrong_cable_is_found(cables, expected):
    with simulated_card(outputs=5, cables=replace(THREE, **cables)):
        problems = said(checked(DAQ | {"nidaqmx": {"aod_y": "ao2"}}), "problem")
    assert set(problems) == set(expected)
    assert all(words in problems[check] for check, words in expected.items())


def test_a_dead_axis_is_found_where_no_ghost_hides_it():
    with simulated_card(cables=Wiring(qpd_y="ai5"), multiplexed=False):
        checkup = checked(DAQ)
    assert "QPD's y is dead" in said(checkup, "problem")["bead"]
    assert "ghosting" not in {finding.check for finding in checkup.findings}


@pytest.mark.parametrize(
    ("signal", "ohms", "status"),
    [("x", 2e3, "warning"), ("y", 10e3, "problem"), ("sum", 4e3, "problem"), ("x", 1e3, "ok")],
)
def test_ghosting_is_measured_and_optical_cross_talk_is_not_taken_for_it(signal, ohms, status):
    with simulated_card(Truth(cross_talk=0.2), impedances={f"qpd_{signal}": ohms}):
        checkup = checked(DAQ)
    assert "ghosting" in said(checkup, status) and checkup.passed == (status != "problem")
    unsettled = math.exp(-(20e-6 / 3) / (ohms * 1e-9))  # an RC circuit, after a third of a tick
    for name in ("x", "y", "sum"):
        measured = checkup.measured[f"{name}_ghosting"]
        assert agrees(measured, unsettled * (name == signal)) and measured.error < 3e-4


def test_on_a_cold_card_the_first_check_makes_the_trap_and_the_second_passes():
    with simulated_card(cold=True) as card:
        card.trap_bead()  # there is no trap yet
        problems = said(checked(DAQ), "problem")
        assert list(problems) == ["bead"] and "trap a bead now" in problems["bead"]
        card.trap_bead()
        assert checked(DAQ).passed


@pytest.mark.parametrize("kind", ["underrun", "lost_frames"])
def test_a_break_in_the_cards_stream_is_found(kind):
    with simulated_card(Truth(faults=(Fault(kind, 2.0),))):
        assert list(said(checked(DAQ), "problem")) == ["stream"]


def test_a_trap_that_was_left_far_out_is_eased_home():
    with simulated_card(keep_history=True) as card:
        card.volts["ao0"] += 1.5
        assert checked(DAQ).passed
    x = RIG.code_to_position(card.history[:, 0])
    assert x[0] > 1.4e-6 and np.abs(np.diff(x[: np.argmax(x == 0)])).max() < 1e-9


def test_a_host_that_stalls_is_warned_of(monkeypatch):
    class Stalling:
        process_time, now = staticmethod(time.process_time), 0.0

        def perf_counter(self):
            self.now += 1.0  # for each 0.4 s of frames
            return self.now

    monkeypatch.setattr(traces, "time", Stalling())
    with simulated_card():
        assert "little headroom" in said(checked(DAQ), "warning")["stream"]


class _At(Observer):
    def __init__(self, seconds, action):
        self._left, self._action = round(seconds / RIG.tick), action

    def frames(self, frames):
        if self._left > 0 >= self._left - len(frames):
            self._action()
        self._left -= len(frames)


def test_ctrl_c_while_the_trap_moves_leaves_it_at_rest():
    ctrl_c = _At(4.0, lambda: signal.raise_signal(signal.SIGINT))
    with simulated_card(keep_history=True) as card, pytest.raises(KeyboardInterrupt):
        check_rig(Config.model_validate({"device": DAQ}), observers=[ctrl_c])
    assert card.history[:, 2].max() > REST[2]
    assert card.history[-1].tolist() == REST and not card.tasks


def test_a_card_that_is_unplugged_is_a_finding():
    with simulated_card() as card:
        unplug = _At(2.0, lambda: setattr(card, "unplugged", True))
        checkup = check_rig(Config.model_validate({"device": DAQ}), observers=[unplug])
    assert "unknown state" in said(checkup, "problem")["device"]


def test_problems_that_do_not_depend_on_each_other_are_all_listed():
    with simulated_card(), laser_port(SimulatedLaser(interlock=True)) as port:
        checkup = checked(
            DAQ | {"nidaqmx": {"card": "Dev2"}},
            laser={"port": port, "power": "2 W"},
            protocol={"distance": "9 um"},
        )
    assert [found.check for found in checkup.problems] == ["config", "device", "laser", "laser"]


def test_a_rig_that_is_held_is_not_touched():
    laser = SimulatedLaser(on=True)
    with simulated_card() as card, laser_port(laser) as port, hold_rig("Dev1", "a night's run"):
        before = card.plant.tick
        problems = said(checked(DAQ, laser={"port": port}), "problem")
    assert list(problems) == ["lock"] and "a night's run" in problems["lock"]
    assert card.plant.tick == before and not laser.heard


@pytest.mark.parametrize(
    ("state", "status", "words"),
    [
        ({"on": True}, "ok", "12345 gives 100 mW"),
        ({"on": True, "setting": 0.2}, "warning", "a run will set 100 mW"),
        ({}, "problem", "is off"),
        ({"interlock": True}, "problem", "open interlock"),
        ({"fault": 1}, "problem", "temperature"),
        ({"on": True, "_warm_at": float("inf")}, "problem", "warm up"),
        ({"on": True, "glitches": {"leds?": deque(["3"])}}, "problem", "has not locked"),
        ({"on": True, "power_error": 0.2}, "problem", "gives 120 mW"),
        ({"needs_key": True}, "problem", "Turn its key"),
        ({"silent": True}, "problem", "does not answer"),
    ],
)
def test_the_laser_is_questioned_and_given_no_order(state, status, words):
    laser = SimulatedLaser(**state)
    with laser_port(laser) as port:
        checkup = checked(laser={"port": port, "power": "100 mW", "switch_on": True})
    assert words in said(checkup, status)["laser"]
    assert checkup.passed == (status != "problem") and "x" in said(checkup, "ok")
    assert all(command.endswith("?") for command in laser.heard)
