"""The co-simulation gives the frames of the simulation, bit for bit."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from hal import Rig, open_device
from hal.errors import SettingError
from hal.settings import KNOT_CODES, TABLES_SHAPE
from hal.words import GAIN_ONE, Flag, Mode, setpoints
from sim_device.truth import FaultKind
from tests.fpga_bitfile.stimuli import random_setpoints
from tests.tools import require

RIG = Rig(deflection_scale=0.5e-6, max_deflection=2e-6)
REST = RIG.loop_settings()
SIGMA = 31.03e-9
IMPERFECT = {"loop_delay": 1.4, "aod_lag": 10e-6, "trap_width": 750e-9, "hum": 3e-9}
REALISTIC = IMPERFECT | {"memory_time": 0.56e-6, "filter_frequency": 15e3, "flicker": 0.01}


@pytest.fixture(autouse=True)
def _compiler():
    require("g++")


def held(count, **fields):
    return setpoints(
        count, **{"x": REST.rest_x, "y": REST.rest_y, "power": REST.hold_power, **fields}
    )


def same_on_both(script, **truth):
    results = []
    for backend in ("sim", "cosim"):
        with open_device(backend, RIG, seed=5, **truth) as device:
            frames = np.concatenate(list(script(device)))
            results.append((frames, device.plant.position, device.interlock_open()))
    (expected, *state), (frames, *cosim_state) = results
    np.testing.assert_array_equal(frames, expected)
    assert cosim_state == state
    return frames


def random_use(device):
    random = np.random.default_rng(2)
    actions = ["write"] * 6 + ["wild", "make_safe", "discard_frames", "configure", "idle"]
    for _ in range(150):
        count = int(random.integers(600))
        match random.choice(actions):
            case "write":
                fields = {
                    "x": REST.rest_x + random.integers(-900, 900, count),
                    "y": REST.rest_y + random.integers(-900, 900, count),
                    "power": random.integers(REST.power_min, REST.power_max, count),
                    "noise": random.integers(2000, size=count),
                    "feedback_gain": random.integers(-GAIN_ONE, GAIN_ONE, count),
                    "mode": random.integers(128, size=count),
                    "tag": random.integers(2**32, size=count),
                }
                device.write(setpoints(count, **fields))
            case "wild":
                device.write(random_setpoints(random, count // 20))
            case "configure":  # with set-points waiting or not, as it comes
                tables = random.integers(-800, 800, TABLES_SHAPE).astype(np.int16)
                rest = {"rest_x": REST.rest_x + count, "hold_power": REST.hold_power + count}
                rest |= {"ratchet_gain": 20 * count, "ratchet_stroke": count}
                device.configure(replace(REST, **rest, ease_step=1 + count % 7, tables=tables))
            case "idle":
                yield device.read(count)
            case name:
                getattr(device, name)()
        yield device.read(int(random.integers(400)))


@pytest.mark.parametrize("truth", [{}, IMPERFECT, REALISTIC])
def test_any_use_gives_the_frames_of_sim(truth):
    frames = same_on_both(random_use, **truth)
    assert np.array_equal(frames["tick"], np.arange(len(frames)))
    seen = {0, Flag.DRY, Flag.DRY | Flag.UNDERRUN, Flag.CLAMPED | Flag.POWER_CLAMPED}
    assert seen <= set(frames["flags"].tolist())


def test_every_fault_gives_the_frames_of_sim():
    kinds = [*get_args(FaultKind), *["underrun", "lost_frames"] * 3]
    faults = [{"kind": kind, "at": 0.04 * n, "duration": 0.03} for n, kind in enumerate(kinds)]
    faults.append({"kind": "interlock", "at": 0.6})
    frames = same_on_both(random_use, faults=faults)
    assert frames["tick"][-1] * RIG.tick > 0.6
    assert np.count_nonzero(frames["flags"] & Flag.OVERFLOW) == 4
    assert (frames["flags"] & Flag.SATURATED).any()


def test_a_double_well_gives_the_frames_of_sim():
    well, gain = 200e-9, 5e6
    x = np.clip(RIG.code_to_volts(KNOT_CODES) / gain, -2 * well, 2 * well)
    force = -3 * 4 * x * (x**2 - well**2) / well**4  # in kT per metre, for a barrier of 3 kT
    tables = np.zeros(TABLES_SHAPE, np.int16)
    tables[0] = np.rint(np.array([x, SIGMA**2 * force]) / RIG.metres_per_code)

    def script(device):
        device.configure(replace(REST, tables=tables))
        barrier = np.linspace(0.8, 1, 150_000) * GAIN_ONE
        mode = Mode.FEEDBACK_X | Mode.NOISE_X
        device.write(held(len(barrier), feedback_gain=barrier.astype(int), noise=3000, mode=mode))
        yield device.read(len(barrier))

    position = RIG.code_to_volts(same_on_both(script, detector_offset=0.0)["qpd_x"]) / gain
    left, middle, right = (np.mean(np.abs(position - at) < 50e-9) for at in (-well, 0, well))
    assert min(left, right) > middle > 0


def test_two_devices_have_two_cards():
    with open_device("cosim") as first, open_device("cosim") as second:
        first.write(held(3, tag=1))
        assert second.read(3)["tag"].tolist() == [0, 0, 0]
        assert first.read(3)["tag"].tolist() == [1, 1, 1]


def test_pacing_is_refused_with_the_reason():
    with pytest.raises(SettingError, match="cannot be paced"):
        open_device("cosim", paced=True)
