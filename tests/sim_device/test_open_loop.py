"""The stages give the bits that single ticks give, whatever the set-points and the rig."""

from dataclasses import replace

import numpy as np
import pytest

from fpga_bitfile.loop_model import LoopModel
from hal import Rig
from hal.words import FRAME, SETPOINT, Flag, Mode, flags_in
from sim_device.open_loop import SCRATCH_ROWS, play_open_loop
from sim_device.physics import NORMALS_PER_TICK
from sim_device.plant import Plant
from sim_device.truth import Truth
from sim_device.wiring import play_ticks

RIG = Rig()
OPEN = Mode.NOISE_X | Mode.NOISE_Y | Mode.LAST | Mode.CROSS
RIGS = [
    {},
    {"loop_delay": 0, "detector_drift": 1e-6, "cross_talk": 0.1, "detector_gain": 6e7},
    {"loop_delay": 2.4, "aod_lag": 15e-6, "trap_width": 750e-9, "detector_gain": -5e6},
]


def play(truth, modes, in_stages):
    """Set-points of random bits, from just before the tick count wraps."""
    random, staged, played = np.random.default_rng(5), 0, []
    loop = LoopModel(replace(RIG.loop_settings(), ratchet_gain=100, ratchet_stroke=50), 1).state
    plant = Plant(RIG, Truth.from_options(truth), 1).state
    loop["tick"], loop["advance"] = 2**32 - 700, 60
    scratch = random.integers(2**62, size=(SCRATCH_ROWS, 600))
    for turn, count in enumerate([1, 2, 600, 513, *random.integers(1, 600, 40)]):
        words = np.frombuffer(bytearray(random.bytes(count * SETPOINT.itemsize)), SETPOINT)
        words["mode"] &= int(modes & ~Mode.NOISE_Y if random.integers(2) else modes)
        if turn % 2:  # within the limits
            rest = RIG.loop_settings()
            words["x"], words["y"] = rest.rest_x + words["x"] // 64, rest.rest_y + words["y"] // 64
            words["power"], words["noise"] = rest.hold_power, words["noise"] // 256
        normals = random.standard_normal((count, NORMALS_PER_TICK), np.float32)
        frames = np.zeros(count, FRAME)
        done = in_stages and play_open_loop(loop, plant, normals, words, frames, scratch)
        play_ticks(loop, plant, normals[done:], words[done:], frames[done:])
        played.append((frames.tobytes(), loop.tobytes(), plant.tobytes()))
        staged += done
    return played, staged


@pytest.mark.parametrize("truth", RIGS)
def test_frames_and_states_are_those_of_single_ticks(truth):
    played, staged = play(truth, OPEN, in_stages=True)
    assert played == play(truth, OPEN, in_stages=False)[0]
    frames = np.frombuffer(b"".join(each[0] for each in played), FRAME)
    assert staged == len(frames) - len(played)
    assert Flag.CLAMPED | Flag.POWER_CLAMPED in flags_in(frames)
    assert (frames["flags"] == 0).any()
    assert (Flag.SATURATED in flags_in(frames)) or "detector_drift" not in truth


@pytest.mark.parametrize("mode", [mode for mode in Mode if mode not in OPEN])
def test_any_other_mode_is_left_to_single_ticks(mode):
    assert play({}, OPEN | mode, in_stages=True)[0] == play({}, OPEN | mode, in_stages=False)[0]


def test_hum_is_left_to_single_ticks():
    assert play({"hum": 5e-9}, OPEN, in_stages=True) == play({"hum": 5e-9}, OPEN, in_stages=False)
