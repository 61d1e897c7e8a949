"""The card itself: two timing engines, their buffers, and the cables to the simulated rig."""

import functools
import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np
from nidaqmx.error_codes import DAQmxErrors

from hal.ni_daqmx import Wiring
from hal.rig import Floats, Rig
from hal.words import CODE_MAX, CODE_MIN, Codes
from sim_device.daq_card.inputs import ghost_share, scan
from sim_device.plant import Plant
from sim_device.truth import Fault, Truth

_PLANT_ORDER = ("aod_x", "aod_y", "power")
_SOURCE_IMPEDANCE = 50.0  # Ω
_LEAST_DRIVE = 0.05  # V: below it there is no trap
_ESCAPE_SECONDS = 0.5  # without a trap, a bead of the paper's size diffuses 0.8 µm in this time


@dataclass(frozen=True)
class CardModel:
    outputs: int = 2
    cables: Wiring = field(default_factory=Wiring)  # how the rig is really connected
    paced: bool = False  # if False, time passes only in reads and in starting a task
    reads_back: bool = True  # has internal channels that measure its outputs
    counts_after_error: bool = True  # whether the real driver does is unconfirmed
    keep_history: bool = False
    cold: bool = False  # just powered up, with its outputs at 0 V and so no bead
    start_time: float = 0.025  # s for each task
    multiplexed: bool = True
    input_noise: float = 3e-4  # V rms in each conversion, about one code
    impedances: dict[str, float] = field(default_factory=dict)  # of the QPD's outputs, in Ω
    overflow_code: int = DAQmxErrors.INPUT_FIFO_OVERFLOW_2  # of the fault lost_frames
    underflow_code: int = DAQmxErrors.OUTPUT_FIFO_UNDERFLOW_2  # of the fault underrun


@dataclass(eq=False)
class Task:
    name: str
    is_output: bool = False
    channels: list[str] = field(default_factory=list)
    channel_names: set[str] = field(default_factory=set)
    limit: float = 10.0
    rate: float | None = None
    clock: str = ""
    trigger: str = ""
    regenerates: bool = True
    buffer_size: int = 1000
    running: bool = False
    triggered: bool = False
    error: DAQmxErrors | None = None
    count: int = 0  # samples acquired or generated
    buffer: Floats = field(default_factory=lambda: np.empty((0, 0)))  # a row for each channel

    @property
    def held(self) -> int:
        return self.buffer.shape[1]

    def store(self, volts: Floats) -> None:
        self.buffer = np.hstack([self.buffer, volts]) if self.held else volts.copy()

    def remove(self, count: int) -> Floats:
        oldest, self.buffer = self.buffer[:, :count], self.buffer[:, count:]
        return oldest


class SimulatedCard:
    """Its outputs hold their voltage when nothing drives them. Unless it is `cold`, they start as
    an earlier command left them: at rest, with a bead in the trap.

    Of the faults in `truth`, lost_frames overflows the input and underrun starves the output.
    """

    def __init__(self, rig: Rig, truth: Truth, seed: int, model: CardModel) -> None:
        self.rig, self.model = rig, model
        self.plant = Plant(rig, truth, seed)
        self.tasks: list[Task] = []
        self.lock = threading.RLock()
        self.unplugged = False
        rest = rig.loop_settings()
        self._rest = dict(
            zip(_PLANT_ORDER, (rest.rest_x, rest.rest_y, rest.hold_power), strict=True)
        )
        self.volts = {f"ao{n}": 0.0 for n in range(model.outputs)}
        self.holds_bead = not model.cold
        self._dark_ticks, self._last_reading = 0, 0.0
        no_bead = replace(truth, faults=(Fault("lost_bead", 0),))
        self._empty_trap = functools.cache(lambda: Plant(rig, no_bead, seed))
        self._random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(9,)))
        for signal, channel in () if model.cold else model.cables.outputs.items():
            self.volts[channel] = self._rest[signal] * rig.volts_per_output_code
        self._faults = sorted(
            (fault.ticks(rig.tick).start, fault.kind == "underrun")
            for fault in truth.faults
            if fault.kind in ("underrun", "lost_frames")
        )
        self._history: list[Codes] = []
        self.plant.play(np.array([list(self._rest.values())], np.int16))  # compile off the clock
        self._began = time.perf_counter()

    @property
    def history(self) -> Codes:
        """The x, y and power codes that reached the AOD in each tick, with `keep_history`."""
        with self.lock:
            self.catch_up()
            return np.concatenate([np.empty((0, 3), np.int16), *self._history])

    def trap_bead(self) -> None:
        """The operator brings a bead to the focus. It stays only if the outputs make a trap."""
        self.holds_bead = self.volts[self.model.cables.aod_power] >= _LEAST_DRIVE

    def running(self, *, output: bool) -> Task | None:
        return next((t for t in self.tasks if t.running and t.is_output == output), None)

    def catch_up(self) -> None:
        if self.model.paced:
            self.run(int((time.perf_counter() - self._began) / self.rig.tick) - self.plant.tick)

    def wait(self, ticks: int) -> None:
        """Time passes while the host is inside the driver."""
        if self.model.paced:
            time.sleep(ticks * self.rig.tick)
        self.run(ticks)

    def run(self, ticks: int) -> None:
        """Time passes at a stroke, as it does for a process that is frozen."""
        with self.lock:
            end = self.plant.tick + ticks
            while self.plant.tick < end:
                while self._faults and self._faults[0][0] <= self.plant.tick:
                    self._strike(output=self._faults.pop(0)[1])
                stop = min(end, self._faults[0][0]) if self._faults else end
                self._play(stop - self.plant.tick)

    def _strike(self, *, output: bool) -> None:
        if task := self.running(output=output):
            code = self.model.underflow_code if output else self.model.overflow_code
            task.error = DAQmxErrors(code)

    def _play(self, count: int) -> None:
        recorder = self.running(output=False)
        # Only an overwritten host buffer leaves the clock running.
        harmless = (None, DAQmxErrors.SAMPLES_NO_LONGER_AVAILABLE)
        clocked = recorder is not None and recorder.error in harmless
        volts = self._generate(count, input_clock_runs=clocked)
        codes = np.empty((count, 3), np.int16)
        for column, signal in enumerate(_PLANT_ORDER):
            channel = self.model.cables.outputs.get(signal)
            codes[:, column] = self._digitise(volts[channel]) if channel else self._rest[signal]
        if self.model.keep_history:
            self._history.append(codes)
        seen = self._detect(codes).T
        # The plant's own converter has cut off what lies beyond the card's range.
        beyond = (seen == CODE_MIN) | (seen == CODE_MAX)
        qpd = self.rig.code_to_volts(seen) * np.where(beyond, 1.01, 1)
        if recorder and clocked:
            self._acquire(recorder, dict(zip(self.model.cables.inputs.values(), qpd, strict=True)))

    def _detect(self, codes: Codes) -> Codes:
        trapping = np.flatnonzero(self.rig.code_to_power(codes[:, 2]) >= _LEAST_DRIVE)
        self._dark_ticks = int(
            len(codes) - 1 - trapping[-1] if len(trapping) else self._dark_ticks + len(codes)
        )
        self.holds_bead &= self._dark_ticks * self.rig.tick < _ESCAPE_SECONDS
        with_bead = self.plant.play(codes)  # played in any case, since it keeps the time
        return with_bead if self.holds_bead else self._empty_trap().play(codes)

    def _digitise(self, volts: Floats) -> Floats:
        return np.rint(volts / self.rig.volts_per_output_code).clip(CODE_MIN, CODE_MAX)

    def _generate(self, count: int, *, input_clock_runs: bool) -> dict[str, Floats]:
        volts = {channel: np.full(count, held) for channel, held in self.volts.items()}
        task = self.running(output=True)
        if not task or task.error or not task.triggered or (task.clock and not input_clock_runs):
            return volts
        if task.regenerates:
            samples = task.buffer.take(task.count + np.arange(count), axis=1, mode="wrap")
        else:
            samples = task.remove(count)
        made = samples.shape[1]
        task.count += made
        if made < count:
            task.error = DAQmxErrors.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES
        for channel, row in zip(task.channels, samples, strict=True):
            if made:
                self.volts[channel] = volts[channel][made:] = float(row[-1])
                volts[channel][:made] = row
        return volts

    def _acquire(self, task: Task, signals: dict[str, Floats]) -> None:
        silence = np.zeros_like(next(iter(signals.values())))
        task.count += len(silence)
        if task.held + len(silence) > task.buffer_size:
            task.error = DAQmxErrors.SAMPLES_NO_LONGER_AVAILABLE
        if not task.error:
            volts = np.array([signals.get(channel, silence) for channel in task.channels])
            if self.model.multiplexed and task.rate:
                volts = scan(volts, self._ghost_shares(task, task.rate), self._last_reading)
                self._last_reading = volts[-1, -1]
            volts += self._random.normal(0, self.model.input_noise, volts.shape[::-1]).T
            task.store(volts.clip(-task.limit, task.limit))

    def _ghost_shares(self, task: Task, rate: float) -> list[float]:
        sources = {
            channel: self.model.impedances.get(signal, _SOURCE_IMPEDANCE)
            for signal, channel in self.model.cables.inputs.items()
        }
        return [ghost_share(sources.get(c), rate, len(task.channels)) for c in task.channels]
