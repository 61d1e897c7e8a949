"""Stop signals at chosen moments of a run, judged by what really reaches the simulated AOD.

A moment is a count of function calls and returns, where Python looks for signals, so it does not
depend on the clock.
"""

import _thread
import collections
import itertools
import random
import signal
import sys
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from unittest import mock

import hal.device
from hal import Device, Rig
from hal.words import setpoints
from sim_device.daq_card import simulated_card
from tests.experiments import config
from tweezer_ctl import Observer, StopRequest, run_experiment
from tweezer_ctl.rig import Stopped, open_bench

BACKENDS = ("sim", "cosim", "nidaqmx", "a lab's own")
STEPS = ("open_device", "play", "write", "read", "make_safe", "__exit__", "close")
SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]
REST = Rig().loop_settings()
AT_REST = [REST.rest_x, REST.rest_y, REST.hold_power]


class LabDevice(Device):
    """Written against the six released methods, with no thought of signals."""

    def __init__(self, inner):
        self.inner, self.rig, self.capabilities = inner, inner.rig, inner.capabilities

    def configure(self, settings):
        self.inner.configure(settings)

    def write(self, setpoints):
        self.inner.write(setpoints)

    def read(self, count):
        return self.inner.read(count)

    def discard_frames(self):
        self.inner.discard_frames()

    def make_safe(self):
        self.inner.make_safe()

    def close(self):
        self.inner.close()


class WatchedRig(Observer):
    """A back end, the codes at its AOD, and each message with the codes at that moment."""

    def __init__(self, backend):
        self.backend = "sim" if backend == "a lab's own" else backend
        self.wrap = LabDevice if backend == "a lab's own" else lambda device: device
        self.card = self.device = None
        self.said = []

    @contextmanager
    def installed(self):
        opener = hal.device._opener(self.backend)

        def open_and_keep(rig, seed, **options):
            self.device = opener(rig, seed, **options)
            return self.wrap(self.device)

        with ExitStack() as stack:
            if self.backend == "nidaqmx":
                self.card = stack.enter_context(simulated_card())
            stack.enter_context(mock.patch("hal.device._opener", lambda name: open_and_keep))
            yield self

    def outputs(self):
        plant = (self.card or self.device).plant
        pipe = plant.state["pipe"][0]
        return pipe[(plant.tick - 1) % len(pipe)].tolist()

    def leave_alone(self, ticks):
        """Time passes with no host."""
        name = {"sim": "_play", "cosim": "run_unattended", "nidaqmx": "run"}[self.backend]
        getattr(self.card or self.device, name)(ticks)

    def message(self, text):
        self.said.append((text, self.device and self.outputs()))


def two_streams(rig, folder):
    """The shortest work that has every step, with the trap far out and at high power."""
    stop = StopRequest()

    def source(start, count):
        return setpoints(count, x=REST.rest_x + 2000, y=REST.rest_y, power=11_000, noise=300)

    with (
        suppress(Stopped),
        open_bench(config(device={"backend": rig.backend}), "a test", rig, stop) as bench,
    ):
        for _ in range(2):
            with bench.play(source, 30_000, watch_bead=False, chunk=2000) as chunks:
                for _ in itertools.islice(chunks, 2):
                    stop.check()


def whole_run(rig, folder):
    """Calibration, tuning, trials, the file and the analysis."""
    chosen = config(device={"backend": rig.backend, "seed": 3}, duration="0.5 s", trials=60)
    results = run_experiment(chosen, folder / "run.h5", report=False, observers=[rig])
    assert results.status != "failed", results.stop_reason


@dataclass(frozen=True)
class Burst:
    step: str  # the name of a function
    call: int  # which call of it
    delay: int  # moments from there to the first signal
    count: int
    spacing: int  # the mean, in moments
    seed: int

    @classmethod
    def drawn(cls, seed, calls):
        chance = random.Random(seed)
        step = STEPS[seed % len(STEPS)]
        # The last calls are those of the closing.
        call = chance.choice([chance.randint(1, calls[step]), calls[step] - chance.randrange(3)])
        delay, count = int(10 ** chance.uniform(0, 3)) - 1, chance.choice([1, 2, 2, 3, 10, 10**9])
        return cls(step, max(call, 1), delay, count, chance.choice([1, 3, 30, 300]), seed)


class _Pending:
    """Indexing it raises a signal. Unlike a call, that lets the product's own frame take it."""

    __getitem__ = staticmethod(_thread.interrupt_main)


def play(work, backend, folder, burst=None):
    """The rig afterwards, the calls of each step, and how many signals were sent."""
    calls, pending, chance = collections.Counter(), _Pending(), random.Random(burst and burst.seed)
    wait, sent, active = None, 0, True

    def moment(frame, event, argument):
        nonlocal wait, sent
        if event == "call" and "frame" in frame.f_code.co_varnames[:3]:
            return  # a signal at the start of every handler would never let one run
        if event == "call" and (name := frame.f_code.co_name) in STEPS:
            calls[name] += frame.f_globals["__name__"].startswith(("hal", "sim_", "tweezer"))
            if burst and wait is None and (name, calls[name]) == (burst.step, burst.call):
                wait = burst.delay
        if wait is not None and event in ("call", "c_return") and sent < burst.count:
            wait -= 1
            if wait < 0:
                wait, sent = int(chance.expovariate(1 / burst.spacing)), sent + 1
                pending[chance.choice(SIGNALS)]

    def outside(number, frame):
        """Python's own handler, until the work has been left."""
        while active and frame:
            if frame.f_code is work.__code__:
                raise KeyboardInterrupt
            frame = frame.f_back

    with WatchedRig(backend).installed() as rig:
        before = {number: signal.signal(number, outside) for number in SIGNALS}
        try:
            sys.setprofile(moment)
            with suppress(KeyboardInterrupt):
                work(rig, folder)
        finally:
            sys.setprofile(None)
            active = False
            for number, handler in before.items():
                signal.signal(number, handler)
    return rig, calls, sent


def faults(rig):
    """What is wrong with the way that the rig was left, or with what was said of it."""
    found = [f"false: {text}" for text, at in rig.said if "at rest" in text and at != AT_REST]
    found += [f"needless: {text}" for text, _ in rig.said if "unknown" in text]
    if rig.device is None:
        return found
    if not rig.device._closed or (rig.card and rig.card.tasks):
        found.append("the device was not released")
    for when in ("at the end", "later"):
        if rig.outputs() != AT_REST:
            found.append(f"{when} the outputs were {rig.outputs()}")
        rig.leave_alone(2000)
    return found


def campaign(work, backend, seeds, new_folder):
    """Yields each burst, the signals that it sent, and the faults."""
    _, calls, _ = play(work, backend, new_folder())
    for seed in seeds:
        rig, _, sent = play(work, backend, new_folder(), burst := Burst.drawn(seed, calls))
        yield burst, sent, faults(rig)
