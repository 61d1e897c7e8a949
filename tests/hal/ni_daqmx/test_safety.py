"""Every way out of a stream, judged by the voltages that reach the AOD."""

import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from hal import DeviceError, Rig, open_device
from hal.words import Flag, join
from sim_device.daq_card import simulated_card
from sim_device.truth import Fault, Truth
from tests.conformance.streams import contiguous, has, stream
from tests.laser_port import wait_for

REST = Rig().loop_settings()
AT_REST = [REST.rest_x, REST.rest_y, REST.hold_power]
HIGH = 9000


def start_shaking(device, count=150_000):
    words = stream(device, count, x=REST.rest_x + 3000, noise=1000, power=HIGH, last=False)
    device.write(words)
    return device.read(5000)


def assert_eased_to_rest(card):
    """After the last tick at high power: holding power, and no step larger than the easing's."""
    history = card.history
    after = history[np.flatnonzero(history[:, 2] == HIGH)[-1] + 1 :]
    assert np.all(after[:, 2] == REST.hold_power)
    assert np.abs(np.diff(after[:, 0])).max() == REST.ease_step
    assert after[-1].tolist() == AT_REST


def noisy_ticks(card):
    history = card.history
    return np.count_nonzero(np.diff(history[history[:, 2] == HIGH, 0]))


def test_make_safe_ends_the_noise_at_once_with_seconds_queued():
    with simulated_card(keep_history=True) as card, open_device("nidaqmx") as device:
        start_shaking(device)
        before = noisy_ticks(card)
        device.make_safe()
        device.read(20_000)
        assert noisy_ticks(card) == before
        assert_eased_to_rest(card)


def test_an_exception_leaves_the_trap_at_rest_and_the_card_free():
    with (
        simulated_card(keep_history=True) as card,
        pytest.raises(KeyboardInterrupt),
        open_device("nidaqmx") as device,
    ):
        start_shaking(device)
        raise KeyboardInterrupt
    assert_eased_to_rest(card)
    assert not card.tasks


def test_ctrl_c_inside_any_driver_call_still_ends_at_rest():
    host = threading.current_thread()
    for calls in range(1, 80):
        with simulated_card() as card:
            remaining = iter(range(calls - 1, -1000, -1))

            def interrupt(remaining=remaining):
                # Not while a task is being freed, nor in the guard's thread.
                frame = sys._getframe(1)
                mine = frame.f_code.co_name == "locked" and threading.current_thread() is host
                if mine and next(remaining) == 0:
                    raise KeyboardInterrupt

            with pytest.raises(KeyboardInterrupt), open_device("nidaqmx") as device:
                card.catch_up = interrupt
                start_shaking(device, 20_000)
                device.make_safe()
                start_shaking(device, 20_000)
                card.catch_up = lambda: None
                raise KeyboardInterrupt
        assert card.volts == pytest.approx({"ao0": 5.0, "ao1": 0.9}, abs=2e-4), calls
        assert not card.tasks, calls


def test_ctrl_c_held_down_cannot_keep_a_script_from_ending_at_rest():
    host = threading.current_thread()

    def press():
        if threading.current_thread() is host:
            signal.raise_signal(signal.SIGINT)

    with (
        simulated_card() as card,
        pytest.raises(KeyboardInterrupt),
        open_device("nidaqmx") as device,
    ):
        start_shaking(device)
        card.catch_up = press  # in every call of the driver from here on
        device.read(50_000)
    assert card.volts == pytest.approx({"ao0": 5.0, "ao1": 0.9}, abs=2e-4) and not card.tasks


def test_a_hung_host_gets_the_easing_from_the_guard_thread():
    with simulated_card(paced=True, keep_history=True) as card, open_device("nidaqmx") as device:
        start_shaking(device, 40_000)
        wait_for(lambda: card.history[-1].tolist() == AT_REST)
        assert_eased_to_rest(card)
        frames = device.read(45_000)
    assert frames["tag"].max() == 40_000
    assert np.all(has(frames[frames["tag"] == 0], Flag.UNDERRUN))


def test_a_script_that_forgets_to_close_ends_at_rest():
    script = """
import atexit
from hal import open_device
from sim_device.daq_card import simulated_card
from tests.hal.ni_daqmx.test_safety import start_shaking
installed = simulated_card()
card = installed.__enter__()
atexit.register(lambda: print(*(round(volts, 3) for volts in card.volts.values())))
start_shaking(open_device("nidaqmx"))
"""
    root = __file__.rpartition("tests")[0]
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root)
    assert done.stdout.split() == ["5.0", "0.9"], done.stderr


@pytest.mark.parametrize("counts", [True, False])
def test_a_frozen_process_leaves_a_still_trap_and_honest_frames(counts):
    with (
        simulated_card(keep_history=True, counts_after_error=counts) as card,
        open_device("nidaqmx") as device,
    ):
        first = start_shaking(device, 50_000)
        card.run(100_000)
        assert len(np.unique(card.history[-50_000:], axis=0)) == 1  # no replay of old noise
        frames = join([first, device.read(180_000)])
        assert_eased_to_rest(card)
    live = frames[frames["tag"] > 0]
    assert np.array_equal(live["tag"], np.arange(1, 50_001))
    assert has(frames, Flag.UNDERRUN).sum() > 50_000


@pytest.mark.parametrize("code", [-200290, -200291, -200621, -200018, -200016])
@pytest.mark.parametrize("counts", [True, False])
def test_an_underflow_in_mid_stream_is_flagged_and_no_set_point_is_skipped(counts, code):
    truth = Truth(faults=(Fault("underrun", 0.55),))
    card = simulated_card(truth, counts_after_error=counts, underflow_code=code)
    with card, open_device("nidaqmx") as device:
        frames = join([start_shaking(device, 60_000), device.read(70_000)])
    where = np.flatnonzero(frames["tag"])
    assert np.array_equal(frames["tag"][where], np.arange(1, 60_001))
    (last,) = where[np.flatnonzero(np.diff(where) > 1)]
    assert frames["flags"][last + 1] == Flag.DRY | Flag.UNDERRUN
    assert frames["tick"][last] <= 0.55 / 20e-6


@pytest.mark.parametrize("code", [-200279, -200361, -200222, -200283, -209829, -200010])
@pytest.mark.parametrize("counts", [True, False])
def test_an_input_overflow_is_a_gap_in_the_ticks(counts, code):
    truth = Truth(faults=(Fault("lost_frames", 0.55),))
    card = simulated_card(truth, counts_after_error=counts, overflow_code=code)
    with card, open_device("nidaqmx") as device:
        frames = join([start_shaking(device, 60_000), device.read(70_000)])
    (gap,) = np.flatnonzero(np.diff(frames["tick"]) != 1)
    assert np.flatnonzero(has(frames, Flag.OVERFLOW)).tolist() == [gap + 1]
    lost = int(frames["tick"][gap + 1] - frames["tick"][gap]) - 1
    assert np.count_nonzero(frames["tag"]) == 60_000 - lost


def test_unread_frames_are_kept_up_to_the_buffer_and_the_rest_is_a_gap():
    with simulated_card() as card, open_device("nidaqmx") as device:
        size = device.capabilities.buffer_ticks
        card.run(size + 777)
        oldest, later = device.read(size), device.read(10)
    assert contiguous(oldest)
    assert later["tick"][0] - oldest["tick"][-1] == 778 and has(later, Flag.OVERFLOW)[0]


def test_tighter_limits_reach_the_set_points_already_on_the_card():
    with simulated_card() as _, open_device("nidaqmx") as device:
        start_shaking(device, 40_000)
        device.configure(replace(REST, x_max=REST.rest_x + 100))
        frames = device.read(40_000)
    assert frames["aod_x"].max() == REST.rest_x + 100
    assert has(frames, Flag.UNDERRUN)[0] and frames["tag"].max() == 40_000


@pytest.mark.parametrize("reads_back", [True, False])
def test_opening_brings_a_killed_runs_trap_home(reads_back):
    with simulated_card(keep_history=True, reads_back=reads_back) as card:
        card.volts.update(ao0=7.0, ao1=HIGH * Rig().volts_per_output_code)
        open_device("nidaqmx").close()
    assert card.history[-1].tolist() == AT_REST
    assert (np.abs(np.diff(card.history[:, 0])).max() == REST.ease_step) == reads_back


def test_an_unplugged_card_is_named_and_let_go():
    with simulated_card() as card:
        device = open_device("nidaqmx")
        start_shaking(device)
        card.unplugged = True
        for call in (lambda: device.read(10), device.close):
            with pytest.raises(DeviceError, match="cannot be reached"):
                call()
        device.close()
    assert not card.tasks
