import time
from contextlib import contextmanager

import pytest

from hal import cobolt
from hal.errors import DeviceError
from sim_device.laser import SimulatedLaser
from tests.laser_port import laser_port, wait_for
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.rig.laser import supervised_laser

VENDORS_GAP = cobolt.COMMAND_GAP


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(cobolt, "COMMAND_GAP", 0.002)


@contextmanager
def supervising(real, **keys):
    with laser_port(real) as port, supervised_laser(LaserSection(port=port, **keys)) as laser:
        yield laser


def orders(real):
    return [command for command in real.heard if not command.endswith("?")]


def test_no_laser_has_no_record_and_no_problem():
    with supervised_laser(None) as laser:
        assert laser.record == {} and laser.problem() is None


def test_a_running_laser_is_logged_and_left_alone():
    real = SimulatedLaser(on=True, setting=0.15)
    with supervising(real, switch_on=True) as laser:
        wait_for(lambda: real.heard.count("ilk?") > 5)
        assert laser.problem() is None
    assert laser.record["serial_number"] == "12345"
    assert laser.record["output_power_W"] == 0.15
    assert laser.record["switched_on_by_run"] is False
    assert real.on and not orders(real)


def test_emission_is_not_switched_on_unasked():
    real = SimulatedLaser()
    with pytest.raises(DeviceError, match="switch_on: true"), supervising(real, power="200 mW"):
        pass
    assert not orders(real)


def test_switching_on_sets_the_power_first_waits_and_stays_on():
    real = SimulatedLaser(setting=0.5, warm_up=0.2)
    with supervising(real, power="50 mW", switch_on=True) as laser:
        assert laser.record["output_power_W"] == 0.05
    assert orders(real) == ["p 0.0500", "@cob1"]
    assert real.on


def test_a_setting_ignored_during_warm_up_is_repeated():
    real = SimulatedLaser(warm_up=0.3)
    real.receive(b"@cob1\r")
    with supervising(real, power="50 mW") as laser:
        assert laser.record["output_power_W"] == 0.05


def test_a_laser_that_stays_dark_is_given_up_on():
    real = SimulatedLaser(warm_up=60)
    with (
        pytest.raises(DeviceError, match=r"0 mW of 100 mW after 0.1 s"),
        supervising(real, switch_on=True, warm_up="0.1 s"),
    ):
        pass


@pytest.mark.parametrize(
    ("state", "keys", "words"),
    [
        ({"interlock": True}, {}, "interlock"),
        ({"fault": 1}, {}, "temperature"),
        ({}, {"power": "2 W"}, "0 to 500 mW"),
    ],
)
def test_an_unfit_laser_gets_no_order(state, keys, words):
    real = SimulatedLaser(**state)
    with pytest.raises(DeviceError, match=words), supervising(real, switch_on=True, **keys):
        pass
    assert not orders(real)


@pytest.mark.parametrize("after", ["ilk?", "l?", "f?"])
def test_an_open_interlock_is_named_within_a_second_of_commands(after):
    real = SimulatedLaser(on=True)
    with supervising(real) as laser:
        reply, opened = real._reply, []

        def open_after(command):
            answer = reply(command)
            if command == after and not opened:
                real.open_interlock()
                opened.append(len(real.heard))
            return answer

        real._reply = open_after
        assert wait_for(laser.problem)[0] == "interlock"
    assert (len(real.heard) - opened[0]) * VENDORS_GAP <= 0.5


def test_a_laser_that_falls_silent_is_a_problem_and_asking_never_blocks():
    real = SimulatedLaser(on=True)
    with supervising(real) as laser:
        real.silent = True
        time.sleep(0.05)
        assert laser.problem() is None  # the watch is still waiting for its reply
        kind, message = wait_for(laser.problem)
    assert kind == "laser_fault" and "does not answer" in message
