"""One measurement on the rig: drive the trap, keep the raw frames, and return the trace."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.words import Flag, Mode, Setpoints, setpoints
from tweezer_ctl.calibration.spectra import Floats, Spectra, reduce_trace
from tweezer_ctl.rig import AlarmError, Bench
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.frames import append_frames

TRACES = "calibration/traces"
Y_FREQUENCY = 0.618  # of that along x: the two never fall into step, so a scan fills its box
TURN = 10
_ATTEMPTS = 4
_FEWEST_TICKS = 1000  # whatever the tick, a fit needs this many
_KEPT = ("qpd_x", "qpd_y", "qpd_sum", "aod_x", "aod_y", "power")


@dataclass(frozen=True, kw_only=True)
class Drive:
    """What the trap does during a measurement, in SI units."""

    power: float
    centre: float = 0.0
    noise: float = 0.0
    amplitude: float = 0.0
    frequency: float = 0.0
    square: bool = False
    amplitude_y: float = 0.0  # at Y_FREQUENCY times the frequency
    other_power: float = 0.0  # if given, it takes turns with `power`, every TURN ticks
    centre_y: float = 0.0
    shakes_y: bool = False  # whether the noise acts along y too

    def sine_lag(self, rate: float) -> float:
        """The amplitude of a bead's distance from the trap, if it relaxes at this rate a second."""
        return self.amplitude * math.sin(math.atan(2 * math.pi * self.frequency / rate))


@dataclass(frozen=True, eq=False)
class Trace:
    path: str  # of its raw frames in the file
    drive: Drive  # as the converters rounded it
    codes: dict[str, NDArray[np.int16]]  # by the frame's field
    rig: Rig
    time: float  # rig time at its middle
    clamped: int

    @property
    def trap(self) -> Floats:
        """Where the loop put the trap along x, in metres."""
        return self.rig.code_to_position(self.codes["aod_x"])

    @property
    def omega(self) -> float:
        """The sine's frequency in radians a tick, or 0."""
        return 2 * np.pi * self.drive.frequency * self.rig.tick

    def spectra(self, x: NDArray, rate: float, delay: float) -> Spectra:
        """Of the positions `x` that were read from it."""
        return reduce_trace(x, self.trap, self.rig.tick, rate, delay, self.omega)


class Probe:
    def __init__(self, bench: Bench, write: Callable[[Edit], None], taken: int = 0) -> None:
        """`taken` is how many traces the file holds already."""
        import_module("tweezer_ctl.storage.packing")  # compiled now, before any stream
        self.bench, self.rig = bench, bench.rig
        self._settle = 0.05  # s at the first set-point before each trace
        self._write, self._count = write, taken

    def settle_for(self, tau: float) -> None:
        """Give a bead with this relaxation time long enough to settle before each trace."""
        self._settle = min(max(self._settle, 8 * tau), 2.0)

    def record(self, name: str, drive: Drive, seconds: float) -> Trace:
        """A trace that no alarm touched. A spoilt one stays in the file, and is taken again."""
        bench, rig = self.bench, self.rig
        drive = replace(
            drive,
            power=rounded_power(rig, drive.power),
            noise=round(drive.noise / rig.metres_per_code) * rig.metres_per_code,
        )
        ticks = max(round(seconds / rig.tick), _FEWEST_TICKS)
        for _ in range(_ATTEMPTS):
            reports = bench.alarms.reports
            trace = self._attempt(name, drive, ticks, reports)
            self._write(Edit().attrs(trace.path, used=bench.alarms.reports == reports))
            if bench.alarms.reports == reports:
                return trace
        assert bench.alarms.latest
        raise AlarmError(bench.alarms.latest)

    def _attempt(self, name: str, drive: Drive, ticks: int, reports: int) -> Trace:
        bench, rig = self.bench, self.rig
        self._count += 1
        path = f"{TRACES}/{self._count:02d}_{name}"
        self._write(Edit().attrs(
            path, power_V=drive.power, centre_m=drive.centre, noise_m=drive.noise,
            amplitude_m=drive.amplitude, frequency_Hz=drive.frequency, square=drive.square,
            amplitude_y_m=drive.amplitude_y, other_power_V=drive.other_power,
            centre_y_m=drive.centre_y, shakes_y=drive.shakes_y,
        ))  # fmt: skip
        codes, clamped = {name: np.zeros(ticks, np.int16) for name in _KEPT}, 0
        with bench.play(self._source(drive), ticks, round(self._settle / rig.tick)) as chunks:
            for chunk in chunks:
                self._write(append_frames(Edit(), path, chunk.frames))
                rows = slice(chunk.start, chunk.start + len(chunk.frames))
                for field, column in codes.items():
                    column[rows] = chunk.frames[field]
                clamped += int(np.count_nonzero(chunk.frames["flags"] & Flag.CLAMPED))
                bench.stop.check()
                # A spoilt trace plays on while the fault lasts, so that the run's patience tells.
                if bench.alarms.reports > reports and _has_passed(bench):
                    break
        return Trace(path, drive, codes, rig, bench.now - ticks * rig.tick / 2, clamped)

    def _source(self, drive: Drive) -> Callable[[int, int], Setpoints]:
        rig = self.rig
        powers = rig.power_to_code([drive.power, drive.other_power or drive.power])
        noise, omega = round(drive.noise / rig.metres_per_code), 2 * np.pi * drive.frequency
        mode = Mode.NOISE_X | Mode.NOISE_Y * drive.shakes_y

        def source(start: int, count: int) -> Setpoints:
            ticks = np.arange(start, start + count)
            x: Floats | float = drive.centre
            y: Floats | float = drive.centre_y
            if drive.amplitude:
                wave = np.sin(omega * rig.tick * ticks)
                x = drive.centre + drive.amplitude * (np.sign(wave) if drive.square else wave)
            if drive.amplitude_y:
                y += drive.amplitude_y * np.sin(Y_FREQUENCY * omega * rig.tick * ticks)
            power = powers[ticks // TURN % 2] if drive.other_power else powers[0]
            x_codes, y_codes = rig.position_to_code(x), rig.position_to_code(y)
            return setpoints(count, x=x_codes, y=y_codes, power=power, noise=noise, mode=mode)

        if drive.amplitude or drive.amplitude_y or drive.other_power:
            return source
        steady = source(0, 1)
        return lambda start, count: steady.repeat(count)


def _has_passed(bench: Bench) -> bool:
    return bench.alarms.latest is not None and bench.now - bench.alarms.latest.stop > 0.3


def rounded_power(rig: Rig, volts: float) -> float:
    """The nearest drive that the converter can give, within the rig's limits."""
    code = rig.power_to_code(np.clip(volts, rig.min_power, rig.max_power))
    return float(np.clip(rig.code_to_power(code), rig.min_power, rig.max_power))
