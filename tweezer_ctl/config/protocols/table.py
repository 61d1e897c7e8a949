"""Protocols read from the user's file: the real trap against time, or a potential against x."""

import numpy as np

from tweezer_ctl.base.units import ConfigPath, Span
from tweezer_ctl.config.protocols.columns import Columns
from tweezer_ctl.physics.protocols.base import Clock, Protocol
from tweezer_ctl.physics.protocols.schedule import (
    CycleSchedule,
    Floats,
    TrapSchedule,
    VirtualSchedule,
)
from tweezer_ctl.physics.protocols.virtual import Factors, Forces, VirtualProtocol, force_to_tilt


class TableProtocol(Protocol):
    """Rows are joined by straight lines. Two rows with the same time make a jump."""

    kind: str = "table"
    file: ConfigPath
    cycle: bool = False

    def schedule(self, clock: Clock, lambda_: float) -> TrapSchedule:
        table = Columns(self.file)
        time = _read_time(table, clock)
        centre, stiffness = np.zeros_like(time), np.ones_like(time)
        moves, stiffens = table.find("centre", "center"), table.find("stiffness")
        temperature, heats = np.ones_like(time), table.find("temperature")
        table.refuse_unused("centre (nm)", "stiffness", "temperature")
        if not (moves or stiffens or heats):
            raise table.problem("needs a column 'centre (nm)', 'stiffness' or 'temperature'.")
        if heats:
            room = {"temperature": clock.temperature}
            temperature = table.read(heats, room, "temperature (K)", bare=True)
        if moves:
            centre = table.read(moves, {"length": clock.sigma, "length in sigma": 1}, "centre (nm)")
        if stiffens:
            baseline = {"stiffness": clock.thermal_energy / clock.sigma**2}
            stiffness = table.read(stiffens, baseline, "stiffness (pN/um)", bare=True)
            table.refuse_rows(stiffens, stiffness <= 0, "the stiffness must be above 0.")
        ticks = clock.ticks(Span(float(time[-1]), relative=False), "file")
        middles = (np.arange(ticks) + 0.5) * (time[-1] / ticks)

        def rows(values: Floats) -> Floats:
            return np.concatenate([values[:1], np.interp(middles, time, values), values[-1:]])

        columns = [rows(values) for values in (centre, stiffness, temperature)]
        if self.cycle:  # the step back to the start follows the last tick at once
            return CycleSchedule(*(np.append(each[-2], each[1:-1]) for each in columns))
        return TrapSchedule(*columns)


def _read_time(table: Columns, clock: Clock) -> Floats:
    name = table.require("time (ms)", "time", "t")
    time = table.read(name, {"time": 1, "time in tau": 1 / clock.tau}, "time (ms)")
    table.refuse_rows(name, np.diff(time, prepend=time[0]) < 0, "time goes back. Sort the rows.")
    return time - time[0]


class VirtualTable(VirtualProtocol):
    """U = depth·U_file(x) − force·x: a spline through the rows, straight beyond the ends."""

    kind: str = "virtual_table"
    file: ConfigPath
    depth: Factors = (1.0,)
    force: Forces = (0.0,)

    def schedule(self, clock: Clock, lambda_: float) -> VirtualSchedule:
        from scipy.interpolate import CubicSpline

        table = Columns(self.file)
        name = table.require("x (nm)", "x", "position")
        x = table.read(name, {"length": clock.sigma, "length in sigma": 1}, "x (nm)")
        table.refuse_rows(name, np.diff(x, prepend=-np.inf) <= 0, "x must rise from row to row.")
        energy = table.read(table.require("U (kT)", "u", "energy"), {"energy": 1}, "U (kT)")
        table.refuse_unused("x (nm)", "U (kT)")
        spline = CubicSpline(x, energy)

        def shape(at: Floats) -> Floats:
            inside = np.clip(at, x[0], x[-1])
            return spline(inside) + spline(inside, 1) * (at - inside)

        return self._build(clock, shape, self.depth, force_to_tilt(self.force, clock), "file")
