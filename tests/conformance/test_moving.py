"""The rest of the Device contract.

The trap stays within 150 nm of its rest, and its power drive within 10% of the baseline.
"""

from dataclasses import replace

import numpy as np
import pytest

from hal import ManualControl
from hal.errors import SettingError
from hal.settings import KNOT_CODES
from hal.words import GAIN_ONE, RATCHET_GAIN_ONE, Flag, Mode
from tests.conformance.streams import has, play, read_until, stream

pytestmark = pytest.mark.moves


@pytest.fixture
def rest(device):
    return device.rig.loop_settings()


@pytest.fixture
def step(device):
    """50 nm in codes, or less on a rig with narrow limits."""
    return int(min(50e-9, device.rig.max_deflection / 3) / device.rig.metres_per_code)


@pytest.fixture
def brighter(rest):
    return min(rest.power_max, round(rest.hold_power * 1.1))


def test_frames_echo_what_was_asked_for(device, rest, step, brighter):
    wave = np.rint(step * np.sin(np.arange(3000) / 50)).astype(int)
    y = rest.rest_y - wave * device.capabilities.y_axis
    power = np.linspace(rest.hold_power, brighter, 3000).astype(int)
    words = stream(device, 3000, x=rest.rest_x + wave, y=y, power=power)
    live, _ = play(device, words)
    for applied, asked in {"aod_x": "x", "aod_y": "y", "power": "power"}.items():
        assert np.array_equal(live[applied], words[asked])


def test_noise_is_white_as_wide_as_asked_and_on_its_own_axis(device, rest, step):
    count, width = 20_000, step // 3
    live, _ = play(device, stream(device, count, noise=width))
    noise = (live["aod_x"].astype(float) - rest.rest_x) / width
    error = count**-0.5
    assert abs(noise.mean()) < 4.5 * error
    assert abs(noise.var() - 1) < 4.5 * error * 2**0.5
    assert abs(np.mean(noise[1:] * noise[:-1])) < 4.5 * error
    assert np.all(live["aod_y"] == rest.rest_y)


def test_limits_are_enforced_and_flagged(device, rest, step, brighter):
    low, high = rest.rest_x - step, rest.rest_x + step
    device.configure(replace(rest, x_min=low, x_max=high, power_max=rest.hold_power))
    x = np.array([low - 1, low, high, high + 1, rest.rest_x])
    power = np.array([rest.hold_power] * 4 + [max(brighter, rest.hold_power + 1)])
    live, _ = play(device, stream(device, 5, x=x, power=power))
    assert live["aod_x"].tolist() == [low, low, high, high, rest.rest_x]
    assert has(live, Flag.CLAMPED).tolist() == [True, False, False, True, False]
    assert np.all(live["power"] == rest.hold_power)
    assert has(live, Flag.POWER_CLAMPED).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("last", [True, False])
def test_the_first_dry_tick_is_quiet_and_the_trap_eases_home(device, rest, step, brighter, last):
    words = stream(device, 500, x=rest.rest_x + step, noise=step // 4, power=brighter, last=last)
    _, after = play(device, words, after=step + 10)
    to_go = np.maximum(step - rest.ease_step * np.arange(1, len(after) + 1), 0)
    assert np.array_equal(after["aod_x"], rest.rest_x + to_go)
    assert np.all(after["power"] == rest.hold_power)


def test_make_safe_ends_the_noise(device, rest, step, brighter):
    device.write(stream(device, 100_000, noise=step // 3, power=brighter, last=False))
    read_until(device, lambda f: f["tag"] > 0)
    device.make_safe()
    device.discard_frames()
    frames = device.read(3 * step)
    assert np.abs(np.diff(frames["aod_x"])).max() <= rest.ease_step
    assert frames["aod_x"][-1] == rest.rest_x and np.all(frames["power"] == rest.hold_power)


def test_a_new_rest_state_is_eased_to_and_kept(device, rest, step, brighter):
    manual = ManualControl(device)
    manual.set_position(step * device.rig.metres_per_code)
    frames = read_until(device, lambda f: f["aod_x"] == rest.rest_x + step)
    assert np.abs(np.diff(frames["aod_x"])).max() <= rest.ease_step
    manual.set_power(float(device.rig.code_to_power(brighter)))
    device.discard_frames()
    frames = device.read(1000)
    assert np.all(frames["aod_x"] == rest.rest_x + step) and np.all(frames["power"] == brighter)


def test_feedback_acts_or_is_refused_as_declared(device, rest, step):
    tables = np.zeros_like(rest.tables)
    tables[0, 0] = step  # the same push at every position, so no bead is needed
    device.configure(replace(rest, tables=tables))
    words = stream(device, 100, mode=Mode.FEEDBACK_X)
    if device.capabilities.feedback:
        assert np.all(play(device, words)[0]["aod_x"] == rest.rest_x + step)
    else:
        with pytest.raises(SettingError, match="feedback"):
            device.write(words)


def test_cross_feedback_reads_the_other_channel(device, rest, step):
    if not device.capabilities.cross_feedback:
        return  # a run never sends it this mode
    tables = np.zeros_like(rest.tables)
    tables[:, 1] = np.rint(step * np.sin(KNOT_CODES / 200))
    device.configure(replace(rest, tables=tables))
    mode = Mode.FEEDBACK_X | Mode.FEEDBACK_Y | Mode.CROSS
    live, _ = play(device, stream(device, 200, mode=mode, feedback_gain=GAIN_ONE))
    for own, other in ("xy", "yx"):
        expected = np.interp(live[f"qpd_{other}"], KNOT_CODES, tables[0, 1])
        assert np.abs(live[f"aod_{own}"] - getattr(rest, f"rest_{own}") - expected).max() <= 0.5


def test_the_ratchet_advances_freezes_and_returns(device, rest, step):
    if not device.capabilities.ratchet:
        return  # a run never sends it this mode
    tables, unit = np.zeros_like(rest.tables), step // 8
    tables[0, 0] = 8 * unit  # the same reading at every position, so no bead is needed
    ratchet = {"ratchet_gain": RATCHET_GAIN_ONE // 2, "ratchet_stroke": 6 * unit}
    device.configure(replace(rest, tables=tables, **ratchet))
    on = Mode.FEEDBACK_X | Mode.RATCHET
    live, _ = play(device, stream(device, 6, mode=np.array([on, on, on, on, 0, on], np.uint16)))
    assert (live["aod_x"] - rest.rest_x).tolist() == [n * unit for n in (4, 6, 7, 7, 0, 4)]
    assert has(live, Flag.FROZEN).tolist() == [False, False, True, True, False, False]
