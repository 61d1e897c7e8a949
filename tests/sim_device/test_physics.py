"""The simulated bead against closed forms."""

import math
import zlib
from dataclasses import fields

import numpy as np
import pytest

from hal import Rig, open_device
from hal.words import Flag, join, setpoints
from sim_device.plant import Plant
from sim_device.truth import Truth
from tests.experiments import SIGMA, TAU, TICK
from tweezer_ctl.config.sim import SimSection

RIG = Rig()
IMPERFECT = {
    "trap_width": 750e-9,
    "aod_lag": 1e-5,
    "loop_delay": 1.3,
    "hum": 1e-9,
    "cross_talk": 0.1,
}


def play(trap, power=0.9, **truth):
    """The detector's x and y, in metres, for trap positions in metres."""
    outputs = np.zeros((len(trap), 3), np.int16)
    outputs[:, 0], outputs[:, 1] = RIG.position_to_code(trap), RIG.centre_code
    outputs[:, 2] = RIG.power_to_code(power)
    qpd = Plant(RIG, Truth(**{"detector_offset": 0, "detector_noise": 0, **truth}), 5).play(outputs)
    return RIG.code_to_volts(qpd[:, :2]).T / 5e6


def test_the_config_can_set_every_true_value():
    names = [field.name for field in fields(Truth) if field.name != "temperature"]
    assert {n: getattr(SimSection(), n) for n in names} == {n: getattr(Truth(), n) for n in names}


@pytest.mark.parametrize("power", [0.9, 3.0])
def test_a_still_trap_gives_the_ornstein_uhlenbeck_process(power):
    stiffer = (math.sin(math.pi / 11 * power) / math.sin(math.pi / 11 * 0.9)) ** 2
    x, y = play(np.zeros(2_000_000), power)[:, 1000:]
    error = math.sqrt(2 * TAU / stiffer / 40)
    lag = round(TAU / stiffer / TICK)
    for axis in (x, y):
        assert axis.var() * stiffer / SIGMA**2 == pytest.approx(1, abs=4 * error)
        correlation = np.mean(axis[lag:] * axis[:-lag]) / axis.var()
        assert correlation == pytest.approx(math.exp(-lag * TICK * stiffer / TAU), abs=3 * error)
    assert abs(np.corrcoef(x, y)[0, 1]) < 3 * error


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (3, 0), (1.4, 0), (1, 30e-6)])
def test_a_step_is_answered_after_the_delay_and_through_the_lag(delay, lag):
    step = float(RIG.code_to_position(RIG.position_to_code(1e-6)))
    truth = {"loop_delay": delay, "aod_lag": lag}
    # The same seed gives the same thermal kicks, so the difference is the mean response.
    response = play(np.full(300, step), **truth)[0] - play(np.zeros(300), **truth)[0]
    t = np.maximum(np.arange(300) - delay, 0) * TICK
    behind = lag * np.exp(-t / lag) if lag else 0
    expected = step * (1 - (TAU * np.exp(-t / TAU) - behind) / (TAU - lag))
    assert np.abs(response - expected).max() < 0.07e-9  # one code of the detector


@pytest.mark.parametrize(
    ("flaw", "share"),
    [
        ({"trap_width": 750e-9}, math.exp(-(900**2) / (2 * 750**2))),
        ({"efficiency_width": 1e-6}, math.exp(-(900**2) / (2 * 1000**2))),
    ],
)
def test_a_distant_trap_pulls_less_if_it_saturates_or_is_dimmed(flaw, share):
    # A cold bead with the usual mobility, so that the first tick shows the force alone.
    cold = {"temperature": 293e-6, "diffusion": 0.31e-18, "loop_delay": 0}
    ideal, flawed = (np.diff(play(np.full(2, 900e-9), 5.0, **cold, **t)[0]) for t in ({}, flaw))
    assert math.log1p(-flawed[0] / 900e-9) / math.log1p(-ideal[0] / 900e-9) == pytest.approx(
        share, abs=0.003
    )


def test_the_detector_adds_its_offset_drift_hum_and_cross_talk():
    flaws = {"detector_offset": 20e-9, "detector_drift": 1e-7, "hum": 3e-9, "cross_talk": 0.1}
    (x, y), (seen, _) = play(np.zeros(5000)), play(np.zeros(5000), **flaws)
    t = np.arange(5000) * TICK
    added = 20e-9 + 1e-7 * t + 3e-9 * math.sqrt(2) * np.sin(2 * np.pi * 50 * t) + 0.1 * y
    assert np.abs(seen - x - added).max() < 0.07e-9


def frames_in_blocks(block, seed=3):
    words = setpoints(90_000, x=RIG.centre_code, y=RIG.centre_code, power=6000, noise=700)
    with open_device("sim", seed=seed) as device:
        device.write(words)
        return join([device.read(min(block, 100_000 - at)) for at in range(0, 100_000, block)])


def test_frames_depend_on_the_seed_and_not_on_the_block_size():
    whole = frames_in_blocks(100_000)
    assert np.array_equal(whole, frames_in_blocks(997))
    assert not np.array_equal(whole["qpd_x"], frames_in_blocks(100_000, seed=4)["qpd_x"])


@pytest.mark.parametrize(
    ("truth", "checksum"),
    [({}, 0xF949EFBD), (IMPERFECT, 0x725E3A65)],
)
def test_a_seed_gives_the_frames_that_it_gave_in_the_first_release(truth, checksum):
    with open_device("sim", seed=3, **truth) as device:
        rest = RIG.centre_code
        device.write(setpoints(30_000, x=rest, y=rest, power=6000, noise=700))
        assert zlib.crc32(device.read(30_000).tobytes()) == checksum


def test_a_paced_rig_runs_on_while_the_host_stalls(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("sim_device.device.time.perf_counter", lambda: now[0])
    with open_device("sim", paced=True) as device:
        device.write(setpoints(50_000, x=RIG.centre_code, y=RIG.centre_code, power=3000))
        now[0] = 5.00001
        kept = device.read(200_000)
        now[0] = 5.1
        later = device.read(10)
    assert np.flatnonzero(kept["flags"] & Flag.UNDERRUN)[0] == 50_000
    assert later["tick"][0] == 250_000
    assert later["flags"][0] & Flag.OVERFLOW
