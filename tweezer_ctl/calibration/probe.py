"""One measurement on the rig: drive the trap, keep the raw frames, and return the trace."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hal.words import Flag, Setpoints, setpoints
from tweezer_ctl.calibration.response import Floats
from tweezer_ctl.rig import AlarmError, Bench
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.frames import append_frames

TRACES = "calibration/traces"
_ATTEMPTS = 4


@dataclass(frozen=True, kw_only=True)
class Drive:
    """What the trap does during a measurement, in SI units."""

    power: float
    centre: float = 0.0
    noise: float = 0.0
    amplitude: float = 0.0
    frequency: float = 0.0
    square: bool = False


@dataclass(frozen=True, eq=False)
class Trace:
    path: str  # of its raw frames in the file
    drive: Drive  # as the converters rounded it
    signal: Floats  # the QPD's x, in volts
    trap: Floats  # where the loop put the trap, in metres
    time: float  # rig time at its middle
    clamped: int


class Probe:
    def __init__(self, bench: Bench, write: Callable[[Edit], None], taken: int = 0) -> None:
        """`taken` is how many traces the file holds already."""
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
            power=float(rig.code_to_power(rig.power_to_code(drive.power))),
            noise=round(drive.noise / rig.metres_per_code) * rig.metres_per_code,
        )
        for _ in range(_ATTEMPTS):
            reports = bench.alarms.reports
            trace = self._attempt(name, drive, round(seconds / rig.tick), reports)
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
        ))  # fmt: skip
        signal, trap, clamped = np.zeros(ticks), np.zeros(ticks), 0
        with bench.play(self._source(drive), ticks, round(self._settle / rig.tick)) as chunks:
            for chunk in chunks:
                self._write(append_frames(Edit(), path, chunk.frames))
                rows = slice(chunk.start, chunk.start + len(chunk.frames))
                signal[rows] = rig.code_to_volts(chunk.frames["qpd_x"])
                trap[rows] = rig.code_to_position(chunk.frames["aod_x"])
                clamped += int(np.count_nonzero(chunk.frames["flags"] & Flag.CLAMPED))
                bench.stop.check()
                # A spoilt trace plays on while the fault lasts, so that the run's patience tells.
                if bench.alarms.reports > reports and _has_passed(bench):
                    break
        return Trace(path, drive, signal, trap, bench.now - ticks * rig.tick / 2, clamped)

    def _source(self, drive: Drive) -> Callable[[int, int], Setpoints]:
        rig = self.rig
        power, noise = rig.power_to_code(drive.power), round(drive.noise / rig.metres_per_code)

        def source(start: int, count: int) -> Setpoints:
            x = np.full(count, drive.centre)
            if drive.amplitude:
                angle = 2 * np.pi * drive.frequency * rig.tick * np.arange(start, start + count)
                x += drive.amplitude * (np.sign(np.sin(angle)) if drive.square else np.sin(angle))
            x_codes = rig.position_to_code(x)
            return setpoints(count, x=x_codes, y=rig.centre_code, power=power, noise=noise)

        return source


def _has_passed(bench: Bench) -> bool:
    return bench.alarms.latest is not None and bench.now - bench.alarms.latest.stop > 0.3
