import time
from contextlib import contextmanager, nullcontext

import pytest

from hal import cobolt
from hal.errors import DeviceError
from sim_device.laser import SimulatedLaser
from tests.experiments import config
from tests.laser_port import laser_port, wait_for
from tweezer_ctl import StopRequest, run_experiment
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.rig.laser import supervised_laser

VENDORS_GAP = cobolt.COMMAND_GAP


@pytest.fixture(autouse=True)
def _brisk(monkeypatch):
    monkeypatch.setattr(cobolt, "COMMAND_GAP", 0.002)


@contextmanager
def supervising(real, announce=lambda message: None, **keys):
    with (
        laser_port(real) as port,
        supervised_laser(LaserSection(port=port, **keys), announce) as laser,
    ):
        yield laser


def after(real, command, action):
    """Call `action` once, when the laser has just answered this command."""
    reply = real._reply

    def reply_and_act(heard):
        answer = reply(heard)
        if heard == command:
            real._reply = reply
            action()
        return answer

    real._reply = reply_and_act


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


def test_the_setting_passed_at_constant_current_is_not_taken_for_the_lock():
    real = SimulatedLaser(constant_current=1.0)
    with supervising(real, switch_on=True) as laser:
        assert real.locked and laser.record["output_power_W"] == 0.1


def test_without_a_lock_light_the_manuals_time_is_waited(monkeypatch):
    monkeypatch.setattr("tweezer_ctl.rig.laser.LOCK_SECONDS", 1.2, raising=False)
    monkeypatch.setattr("tweezer_ctl.rig.laser.STEADY_SECONDS", 0.05, raising=False)
    real = SimulatedLaser(constant_current=1.0, unknown=("leds?",))
    with supervising(real, switch_on=True):
        assert real.locked


def test_a_power_that_changes_in_the_run_is_a_problem():
    real = SimulatedLaser(on=True, power_error=0.04)
    with supervising(real) as laser:
        real.glitch("pa?", "0.5000")
        wait_for(lambda: real.heard.count("ilk?") > 10)
        assert laser.problem() is None
        real.power_error = 0.4
        kind, message = wait_for(laser.problem, 3)
    assert kind == "laser_power" and "gives 140 mW, and should give 100 mW" in message


@pytest.mark.parametrize("state", [{"warm_up": 60}, {"constant_current": 60}, {"needs_key": True}])
def test_an_order_that_does_not_succeed_is_withdrawn(state):
    real = SimulatedLaser(**state)
    with (
        pytest.raises(DeviceError, match=r"mW of 100 mW after 0.3 s"),
        supervising(real, switch_on=True, warm_up="0.3 s"),
    ):
        pass
    real.turn_key()
    assert not real.on and orders(real) == ["@cob1", "l0"]


def test_a_door_that_opens_as_the_order_goes_out_leaves_no_order_pending():
    real = SimulatedLaser()
    after(real, "p 0.1000", real.open_interlock)
    with (
        pytest.raises(DeviceError, match="interlock"),
        supervising(real, switch_on=True, power="100 mW"),
    ):
        pass
    real.interlock = False
    real.receive(b"cf\rl?\r")
    real.receive(b"")
    assert not real.on


def test_a_withdrawal_that_is_not_confirmed_is_not_claimed(monkeypatch):
    monkeypatch.setattr(cobolt, "REPLY_TIMEOUT", 0.1)
    real, said = SimulatedLaser(), []
    after(real, "@cob1", lambda: setattr(real, "silent", True))
    with pytest.raises(DeviceError), supervising(real, said.append, switch_on=True):
        pass
    assert not real.on and "may start by itself" in said[-1]


@pytest.mark.parametrize("unknown", [(), ("@cobasks?",)])
def test_the_operator_is_told_at_once_to_turn_the_key(unknown):
    real = SimulatedLaser(needs_key=True, unknown=unknown)

    def operator(message):
        if "key" in message and "pa?" not in real.heard:
            real.turn_key()

    with supervising(real, operator, switch_on=True, warm_up="5 s"):
        assert real.locked


@pytest.mark.parametrize("presses", [1, 2])
@pytest.mark.parametrize("moment", ["sn?", "p 0.1000", "@cob1", "pa?"])
def test_after_a_stop_request_the_laser_is_not_switched_on(tmp_path, moment, presses):
    real, stop = SimulatedLaser(warm_up=60), StopRequest()

    def press():
        stop.request()
        stop.urgent = presses > 1

    after(real, moment, press)
    with laser_port(real) as port:
        section = {"port": port, "power": "100 mW", "switch_on": True, "warm_up": "3 s"}
        with pytest.raises(KeyboardInterrupt) if presses > 1 else nullcontext():
            results = run_experiment(config(top={"laser": section}), tmp_path / "a.h5", stop=stop)
            assert results.status == "interrupted"
    assert not (real.on or real.order_pending)
    assert "@cob1" not in real.heard[real.heard.index(moment) + 1 :]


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


@pytest.mark.parametrize("moment", ["ilk?", "l?", "f?", "pa?"])
def test_an_open_interlock_is_named_within_half_a_second_of_commands(moment):
    real, opened = SimulatedLaser(on=True), []
    with supervising(real) as laser:
        after(real, moment, lambda: (real.open_interlock(), opened.append(len(real.heard))))
        assert wait_for(laser.problem)[0] == "interlock"
    assert (len(real.heard) - opened[0]) * VENDORS_GAP <= 0.5


def test_a_laser_that_falls_silent_is_a_problem_and_asking_never_blocks(monkeypatch):
    monkeypatch.setattr(cobolt, "REPLY_TIMEOUT", 0.4)
    real = SimulatedLaser(on=True)
    with supervising(real) as laser:
        real.silent = True
        time.sleep(0.05)
        assert laser.problem() is None  # the watch is still waiting for its reply
        kind, message = wait_for(laser.problem)
        assert laser.unconfirmed_for() > 3 * cobolt.REPLY_TIMEOUT
    assert kind == "laser_fault" and "does not answer" in message
