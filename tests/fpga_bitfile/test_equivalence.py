"""The compiled gateware against the integer model, on raw registers and FIFOs."""

import collections

import numpy as np
import pytest

from fpga_bitfile.loop_model import LoopModel
from fpga_bitfile.ports import ROUND_TRIP_CYCLES
from hal.ni_fpga.control import Control
from hal.registers import Action, Status
from hal.settings import noise_seed_words
from hal.words import FRAME, SETPOINT, Flag
from sim_device.cosim.card import Card
from sim_device.cosim.declared import Condition
from tests.fpga_bitfile.stimuli import codes, random_setpoints, random_settings
from tests.tools import require

NONE = Condition(0)


@pytest.fixture(autouse=True)
def _compiler():
    require("g++")


class Twins:
    """Gateware and model, given the same of everything."""

    def __init__(self, seed, round_trip=3, tick_cycles=800):
        self.random = np.random.default_rng(seed)
        self.card = Card(round_trip)
        self.session = self.card.connect().session
        self.tick_cycles = tick_cycles
        self.seen = collections.Counter()
        self.reset()

    def reset(self):
        self.session.reset()
        self.control = Control(self.session, timeout=1)
        for fifo in self.session.fifos.values():
            fifo.configure(100_000)
            fifo.start()
        settings = random_settings(self.random)
        self.control.configure(settings, self.tick_cycles)
        self.model = LoopModel(settings, 0)
        self.reseed()
        self.queued = np.empty(0, np.uint64)
        self.last_sample, self.dropped = np.zeros(3, np.int16), False
        self.bus = self.random.choice([NONE, Condition.READ_AHEAD])

    def reseed(self):
        seed = int(self.random.integers(2**32))
        self.control.seed(seed)
        self.model.state["random0"], self.model.state["random1"] = noise_seed_words(seed)

    def configure(self):
        settings = random_settings(self.random)
        self.control.configure(settings, self.tick_cycles)
        self.model.configure(settings)

    def flush(self):
        if self.random.random() < 0.5:  # half a set-point, as a killed host may leave
            self.session.fifos["setpoints"].write([12345])
        self.session.fifos["setpoints"].write([self.control.new_fence(Action.FLUSH)])
        assert Status.FLUSHING not in self.control.status()
        assert self.control.played() == 0
        self.queued = self.queued[:0]
        self.model.end_stream()

    def write(self, count):
        words = np.ascontiguousarray(random_setpoints(self.random, count)).view(np.uint64)
        self.session.fifos["setpoints"].write(words.tolist())
        self.queued = np.concatenate([self.queued, words])

    def play(self, count, conditions=NONE):
        qpd = codes(self.random, (count, 4))
        tick, address, bits = self.card.tick, self.card.address, int(conditions | self.bus)
        pins = [tick(address, word, bits) for word in qpd.view(np.uint64)[:, 0].tolist()]
        expected = self._predict(qpd[:, :3], conditions)

        outputs = np.array(pins, np.uint64).view(np.int16).reshape(count, 4)
        for column, name in enumerate(("aod_x", "aod_y", "power")):
            np.testing.assert_array_equal(outputs[:, column], expected[name], name)
        fifo = self.session.fifos["frames"]
        sent = np.array(fifo.read(fifo.read(0).elements_remaining).data, np.uint64).view(FRAME)
        self.dropped = Condition.BLOCKED in conditions
        np.testing.assert_array_equal(sent, expected[: 0 if self.dropped else count])
        self.seen["frames"] += len(sent)
        self.seen["unflagged"] += np.count_nonzero(sent["flags"] == 0)
        self.seen.update({f.name: np.count_nonzero(sent["flags"] & f.value) for f in Flag})

    def _predict(self, qpd, conditions):
        late = Condition.LATE in conditions
        if late:
            qpd = np.tile(self.last_sample, (len(qpd), 1))
        self.last_sample = qpd[-1]
        words = 0 if Condition.STARVED in conditions else 2 * len(qpd)
        taken, self.queued = self.queued[:words], self.queued[words:]
        frames = self.model.run(taken.view(SETPOINT), qpd)
        frames["flags"] |= Flag.LATE.value * late
        frames["flags"][0] |= Flag.OVERFLOW.value * self.dropped
        return frames

    def step_at_random(self):
        random = self.random
        for action, chance in (
            (self.reset, 0.01),
            (self.configure, 0.03),
            (self.flush, 0.05),
            (self.reseed, 0.05),
        ):
            if random.random() < chance:
                action()
                self.seen[action.__name__] += 1
        if len(self.queued) < 2000:
            self.write(int(random.integers(900)))
        self.play(int(random.integers(1, 800)))
        troubles = [Condition.BLOCKED, Condition.LATE, Condition.TIMED]
        if not self.bus:  # what the core has read ahead, it plays through a stall
            troubles.append(Condition.STARVED)
        chosen = sum(trouble for trouble in troubles if random.random() < 0.25)
        self.play(int(random.integers(1, 5)), Condition(chosen))


@pytest.mark.parametrize("round_trip", [0, 1, 3, ROUND_TRIP_CYCLES])
def test_gateware_equals_model_for_a_quarter_of_a_million_ticks(round_trip):
    twins = Twins(seed=round_trip, round_trip=round_trip)
    while twins.seen["frames"] < 260_000:
        twins.step_at_random()
    print({name: int(count) for name, count in twins.seen.items()})
    del twins.seen[Flag.MISSING.name]
    assert {"reset", "configure", "flush", "reseed"} <= set(twins.seen)
    assert min(twins.seen.values()) > 0
    assert twins.seen["unflagged"] > 50_000


@pytest.mark.parametrize("tick_cycles", [200, 800, 65535])
def test_ticks_keep_time_whatever_happens(tick_cycles):
    twins = Twins(1, round_trip=0, tick_cycles=tick_cycles)
    starts = []
    for trouble in (NONE, NONE, Condition.LATE, Condition.BLOCKED, NONE, NONE):
        twins.play(1, trouble | Condition.TIMED)
        starts.append(twins.card.timing()[0])
        if trouble != Condition.LATE:
            twins.write(len(starts) % 2)
    assert set(np.diff(starts)) == {tick_cycles}


def test_latency_is_constant_and_within_twenty_cycles():
    twins = Twins(2, round_trip=0)
    twins.write(100)
    latencies = set()
    for _ in range(200):
        twins.play(1, Condition.TIMED)
        latencies.add(twins.card.timing()[1])
    print(f"cycles from sample to AOD words: {latencies}")
    assert len(latencies) == 1
    assert latencies.pop() + ROUND_TRIP_CYCLES <= 20
