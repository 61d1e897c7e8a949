"""Playing ahead on another core changes nothing that a host, or a camera, can see."""

from dataclasses import replace

import numpy as np
import pytest

from hal import Rig, open_device
from hal.settings import KNOT_CODES, TABLES_SHAPE
from hal.words import setpoints
from sim_device import lookahead
from sim_device.ziggurat import fill_normals

REST, BLOCK = Rig().loop_settings(), 6000
FAULTS = [
    {"kind": kind, "at": at, "duration": 0.3}
    for kind, at in (("dirt", 4.0), ("lost_frames", 9.0), ("underrun", 14.04))
]


def use(seed, **truth):
    """A stream, which is now and then disturbed in every way that the interface allows."""
    random, seen, queued = np.random.default_rng(seed), [], 0
    with open_device("sim", seed=seed, **truth) as device:
        for turn in range(200):
            while queued < 8 * BLOCK:
                count = int(random.choice([BLOCK, BLOCK, 777]))
                x, mode = REST.rest_x + random.integers(-300, 300, count), random.integers(8)
                fields = {"y": REST.rest_y, "power": 6000, "noise": 500, "mode": mode, "tag": turn}
                device.write(setpoints(count, x=x, **fields))
                queued += count
            count = BLOCK
            match random.integers(40):
                case 0:
                    device.make_safe()
                    queued = 0
                case 1:
                    tables = np.broadcast_to(KNOT_CODES // random.integers(20, 40), TABLES_SHAPE)
                    device.configure(replace(REST, tables=tables.astype(np.int16)))
                case 2:
                    count = int(random.integers(2 * BLOCK))
                case 3:
                    device.discard_frames()
            if turn == 190:
                device.plant.follow(lambda track: seen.append(track.bead.tobytes()))
            seen.append((device.read(count).tobytes(), device.plant.position, device.plant.tick))
            queued = len(device._setpoints)
    return seen


@pytest.mark.parametrize(("seed", "truth"), [(1, {}), (2, {"faults": FAULTS, "loop_delay": 1.4})])
def test_frames_and_the_bead_are_as_without_it(monkeypatch, seed, truth):
    taken, take = [], lookahead.Lookahead.take

    def counted(self, count):
        taken.append(take(self, count))
        return taken[-1]

    monkeypatch.setattr(lookahead.Lookahead, "take", counted)
    ahead = use(seed, **truth)
    assert sum(frames is not None for frames in taken) > 100
    monkeypatch.setattr(lookahead.Lookahead, "foresee", lambda self, count: None)
    assert ahead == use(seed, **truth)


def test_the_plants_numbers_are_numpys_own():
    numpys = np.random.Generator(np.random.SFC64(7))
    state, ours = numpys.bit_generator.state["state"]["state"].copy(), np.empty(2**21, np.float32)
    for piece in np.array_split(ours, 13):
        fill_normals(state, piece)
    np.testing.assert_allclose(ours, numpys.standard_normal(len(ours)), rtol=1e-7)
    assert np.sum(np.abs(ours) > 3.66) > 300  # so the tail's own method was among them
    assert np.array_equal(state, numpys.bit_generator.state["state"]["state"])
