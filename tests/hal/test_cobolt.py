import math
import random
import time
from contextlib import suppress

import pytest

from hal import cobolt
from hal.cobolt import Cobolt
from hal.errors import DeviceError, SettingError
from hal.laser_watch import find_problem
from sim_device.laser import SimulatedLaser
from tests.laser_port import laser_port


@pytest.fixture
def real(monkeypatch):
    monkeypatch.setattr(cobolt, "COMMAND_GAP", 0.002)
    return SimulatedLaser(on=True)


@pytest.fixture
def timeout():
    return cobolt.REPLY_TIMEOUT


def waiting_only(seconds):
    return pytest.mark.parametrize("timeout", [seconds])


@pytest.fixture
def laser(real, timeout, monkeypatch):
    monkeypatch.setattr(cobolt, "REPLY_TIMEOUT", timeout)
    with laser_port(real) as port, Cobolt(port) as opened:
        yield opened


def test_identity_and_state(laser, real):
    assert (laser.serial_number(), laser.hours()) == ("12345", 1234.56)
    assert laser.is_on() and not laser.interlock_open() and laser.fault() == 0
    assert all(command.endswith("?") for command in real.heard)


def test_other_firmware_gives_its_serial_number_and_takes_a_power(laser, real):
    real.unknown = ("sn?", "gmlp?")
    assert laser.serial_number() == "12345"
    laser.set_power(0.2)
    assert real.setting == 0.2
    with pytest.raises(DeviceError, match=r"refused 'p 0.9000'.*out of range"):
        laser.set_power(0.9)


def test_powers_are_in_watts_although_the_limit_comes_in_milliwatts(laser, real):
    laser.set_power(0.25)
    assert "p 0.2500" in real.heard
    assert (laser.power_setting(), laser.output_power(), laser.max_power()) == (0.25, 0.25, 0.5)


@pytest.mark.parametrize("watts", [100, 0.501, -0.1, float("nan")])
def test_a_power_out_of_range_is_never_sent(laser, real, watts):
    with pytest.raises(SettingError, match="0 to 500 mW"):
        laser.set_power(watts)
    assert real.heard == ["gmlp?"]


def test_switching_keeps_autostart(laser, real):
    laser.switch_off()
    assert not laser.is_on()
    laser.switch_on()
    assert laser.is_on()
    assert [command for command in real.heard if "?" not in command] == ["l0", "@cob1"]


@pytest.mark.parametrize("noise", ["", "1", "OK", "\xff\xfe", "nan", "Syntax error: illegal"])
@waiting_only(0.2)
def test_a_bad_reply_is_asked_for_again(laser, real, noise):
    real.glitch("pa?", noise, noise)
    assert laser.output_power() == 0.1


def test_a_left_over_reply_is_not_taken_for_the_next(laser, real, monkeypatch):
    monkeypatch.setattr(cobolt, "COMMAND_GAP", 0.1)
    real.glitch("l?", "1\r\n1")
    assert laser.is_on()
    assert not laser.interlock_open()


def test_commands_are_spaced_as_the_vendor_spaces_them():
    with laser_port(SimulatedLaser()) as port, Cobolt(port) as laser:
        began = time.monotonic()
        for _ in range(3):
            laser.is_on()
        assert time.monotonic() - began >= 0.2


@waiting_only(0.2)
def test_silence_ends_in_a_message(laser, real):
    real.silent = True
    with pytest.raises(DeviceError, match=r"does not answer 'l\?'.*cable"):
        laser.is_on()
    real.silent = False
    assert laser.power_setting() == 0.1


def test_replies_that_take_half_a_second_are_waited_for(laser, real):
    real.reply_delay = 0.5
    assert (laser.hours(), laser.power_setting()) == (1234.56, 0.1)
    assert real.heard == ["hrs?", "p?"]


@waiting_only(0.4)
def test_a_reply_later_than_the_wait_is_not_taken_for_the_next(laser, real):
    real.delay("hrs?", 0.5, 0.3)
    assert (laser.hours(), laser.power_setting()) == (1234.56, 0.1)


@waiting_only(0.4)
def test_a_late_ok_does_not_confirm_an_order_that_was_refused(laser, real):
    real.delay("cf", 0.5, 0.3)
    real.unknown = ("l0",)
    laser.clear_fault()
    with pytest.raises(DeviceError, match="refused 'l0'"):
        laser.switch_off()


@pytest.mark.parametrize("unknown", [(), ("?",)])
@waiting_only(0.05)
def test_no_pattern_of_late_and_lost_replies_gives_a_wrong_value(laser, real, unknown):
    chance, right, real.unknown = random.Random(1), 0, unknown
    for command in ("hrs?", "p?", "gmlp?", "cf", "?", "l?"):
        real.delay(command, *chance.choices([0.025, 0.06, 0.12, math.inf], [8, 2, 1, 1], k=200))
    queries = [(laser.hours, 1234.56), (laser.power_setting, 0.1)]
    for call, truth in [*queries, *queries, (laser.clear_fault, None)] * 6:
        with suppress(DeviceError):
            assert call() == truth
            right += 1
    assert right > 10


def test_replies_may_end_in_cr_alone(laser, real):
    real.line_end = "\r"
    assert (laser.hours(), laser.power_setting(), laser.is_on()) == (1234.56, 0.1, True)


@waiting_only(0.2)
def test_a_laser_that_cannot_be_heard_is_still_told_to_switch_off(laser, real):
    real.silent = True
    for order in (laser.clear_fault, laser.switch_off):
        with pytest.raises(DeviceError, match="does not answer"):
            order()
    assert not real.on


def test_another_instrument_on_the_port_is_quoted(laser, real):
    real.glitch("l?", *["E01 unknown"] * 3)
    with pytest.raises(DeviceError, match=r"with 'E01 unknown'.*the laser's port"):
        laser.is_on()


def test_a_missing_or_busy_port_is_named(laser, tmp_path):
    for port in (str(tmp_path / "COM9"), laser.port):
        with pytest.raises(DeviceError, match="Cannot open the laser's port"):
            Cobolt(port)


def test_a_pulled_cable_is_a_device_error(real):
    with laser_port(real) as port:
        laser = Cobolt(port)
    with laser, pytest.raises(DeviceError, match="broke"):
        laser.is_on()


@pytest.mark.parametrize(
    ("state", "kind", "words"),
    [
        ({"interlock": True, "fault": 3, "on": False}, "interlock", "open interlock"),
        ({"fault": 3, "on": False}, "interlock", "stopped by its interlock"),
        ({"fault": 1, "on": False}, "laser_fault", "temperature"),
        ({"fault": 4}, "laser_fault", "cannot hold its power"),
        ({"fault": 7}, "laser_fault", "fault 7"),
        ({"on": False}, "laser_fault", "stopped emitting"),
    ],
)
def test_the_root_cause_is_named(laser, real, state, kind, words):
    vars(real).update(state)
    problem = find_problem(laser)
    assert problem.kind == kind and words in problem.message


def test_one_wrong_reply_is_no_alarm(laser, real):
    for command, wrong in {"ilk?": "1", "l?": "0", "f?": "1"}.items():
        real.glitch(command, wrong)
    assert find_problem(laser) is None


def test_a_fault_clears_only_once_the_interlock_is_closed(laser, real):
    real.open_interlock()
    laser.clear_fault()
    assert laser.fault() == 3
    real.interlock = False
    laser.clear_fault()
    assert laser.fault() == 0
