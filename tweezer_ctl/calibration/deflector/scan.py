"""Taking the bead round the grid. The QPD is blind that far out, so the camera watches it."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hal.errors import DeviceError
from hal.words import Flag, join, setpoints
from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.calibration.deflector.route import Route
from tweezer_ctl.physics.deflection import Grid, GridFit
from tweezer_ctl.physics.view import View
from tweezer_ctl.rig import Alarm, Bench, Stopped
from tweezer_ctl.rig.camera import Viewfinder
from tweezer_ctl.rig.stream import Chunk

_REST = 2.0  # s at the centre, to learn how fast the bead follows
_SLOWEST = 0.1  # s: the relaxation time that is assumed if the QPD shows none
_PERIOD = 0.04  # s between pictures, at least
_BACKLOG = 0.25  # s of unread frames, beyond which the rig is served before the camera
_FEWEST_POINTS = 30
_POINTS_TO_JUDGE = 10
_LEFT_BEHIND = 0.5e-6  # m from where the other points put the trap
_CURES = {
    False: "Trap a bead, and check the focus, the light and camera.spot_diameter with "
    "'tweezer monitor'. If it left the picture, lower camera.span.",
    True: "Keep one bead in the trap, and move the others out of view or out of camera.region.",
}


@dataclass(frozen=True)
class Scan:
    """What the camera saw."""

    grid: Grid
    view: View  # of the bead at rest
    warnings: list[str]


def scan_grid(bench: Bench, viewfinder: Viewfinder) -> Scan:
    """Raises CalibrationError if the camera does not see one bead that follows the trap."""
    rig, section, warnings = bench.rig, viewfinder.section, []
    span = min(section.span, rig.max_deflection)
    view = viewfinder.look()
    _require_room(view, span / section.metres_per_pixel + section.spot_radius)
    bench.observer.stage("Timing the bead at rest")
    if (tau := _relaxation_time(bench)) is None:
        bench.observer.message("The QPD does not show the bead, so the trap will move slowly.")
    route = Route(rig, span, section.dwell, tau or _SLOWEST, bench.device.capabilities.y_axis)
    bench.observer.forecast(route.ticks * rig.tick)
    bench.observer.stage(f"Taking the bead round a grid of ±{span * 1e6:g} µm")
    tour = _Tour(bench, viewfinder, route)
    period = max(round(_PERIOD / rig.tick), 1)
    with bench.play(route.setpoints, route.ticks, watch_bead=False, chunk=period) as chunks:
        try:
            for chunk in chunks:
                bench.stop.check()
                tour.follow(chunk)
        except (Stopped, CalibrationError, DeviceError):
            if route.speed < rig.ease_speed:  # the loop's own way home could drop this bead
                _lead_home(route, chunks)
            raise
    tour.require_following()
    grid, left_out = tour.grid(), [f"{n:,} in which {why}" for why, n in tour.rejected.items()]
    if left_out:
        warnings.append(f"Pictures were left out: {'; '.join(left_out)}.")
    if tour.alarms:
        warnings.append(f"There was an alarm: {tour.alarms[0]}.")
    if len(grid.times) < _FEWEST_POINTS:
        raise CalibrationError(
            f"only {len(grid.times)} of the {len(route.points)} points have a picture of the bead. "
            f"{' '.join(warnings)} Lengthen camera.dwell, or shorten camera.exposure."
        )
    return Scan(grid, view, warnings)


def _require_room(view: View, reach: float) -> None:
    if len(view.beads) != 1:
        raise CalibrationError(f"{view.verdict}. {_CURES[len(view.beads) > 1]}")
    (column, row), (height, width) = view.beads[0], view.picture.pixels.shape
    if (room := min(column, row, width - 1 - column, height - 1 - row)) < reach:
        raise CalibrationError(
            f"the bead is {room:.0f} pixels from the picture's edge, and the grid needs "
            f"{reach:.0f}. Centre the camera or camera.region on it, or lower camera.span."
        )


def _relaxation_time(bench: Bench) -> float | None:
    """When the QPD's autocorrelation has fallen to 1/e. That needs no calibration."""
    rig, first = bench.rig, 5  # ticks, after which the detector's own noise is forgotten
    rest = setpoints(1, x=rig.centre_code, y=rig.centre_code, power=rig.loop_settings().hold_power)
    ticks, blocks = round(_REST / rig.tick), []
    with bench.play(lambda _, count: rest.repeat(count), ticks, watch_bead=False) as chunks:
        for chunk in chunks:
            bench.stop.check()
            blocks.append(chunk.frames)
    frames = join(blocks)
    volts = rig.code_to_volts(frames["qpd_x"][frames["flags"] & Flag.MISSING == 0])
    if len(volts) < ticks / 2 or not np.ptp(volts):
        return None
    # Drift and hum lengthen it, which only makes the trap move more gently than it needs to.
    correlation = np.fft.irfft(np.abs(np.fft.rfft(volts - volts.mean(), 2 * ticks)) ** 2)
    if correlation[first] < 0.1 * correlation[0]:
        return None
    return float(np.argmax(correlation < correlation[first] / math.e)) * rig.tick


def _lead_home(route: Route, chunks: Iterator[Chunk]) -> None:
    home = route.turn_home()
    for chunk in chunks:
        if chunk.start > home:
            return


class _Tour:
    """Takes pictures while the trap stands, and keeps those of which that is certain."""

    def __init__(self, bench: Bench, viewfinder: Viewfinder, route: Route) -> None:
        self.rejected: dict[str, int] = {}  # pictures, by their verdict
        self.alarms: list[Alarm] = []
        self._bench, self._viewfinder, self._route = bench, viewfinder, route
        self._seen: dict[int, list[tuple[float, ...]]] = {}  # column, row and time, at each point
        self._spoiled: set[int] = set()
        self._origin = math.inf  # the wall clock at a rig time of 0
        self._troubled: float | None = None
        self._alarms_seen = 0
        bench.alarms.record = self.alarms.append

    def follow(self, chunk: Chunk) -> None:
        route, tick, read = self._route, self._bench.rig.tick, self._bench.now
        shift = chunk.start + len(chunk.frames) - (int(chunk.ticks[-1]) + 1)  # tick to set-point
        if any(alarm.kind == "underrun" for alarm in self.alarms[self._alarms_seen :]):
            self._spoiled.add(route.visit(chunk.start))  # the trap strayed, and jumped back
        self._alarms_seen = len(self.alarms)
        first = round(read / tick) + shift
        if self._now() - read > _BACKLOG or not route.is_still(first, first):
            return
        view = self._viewfinder.look()
        self._watch(view, read)
        if len(view.beads) == 1 and route.is_still(first, round(self._now() / tick) + shift):
            if (point := route.visit(first)) not in self._seen:
                self.require_following()
            self._seen.setdefault(point, []).append((*view.beads[0], read))

    def grid(self) -> Grid:
        points = [point for point in self._seen if point not in self._spoiled]
        means = np.reshape([np.mean(self._seen[point], axis=0) for point in points], (-1, 3))
        volts = self._route.points[points] * self._bench.rig.volts_per_output_code
        return Grid(volts, means[:, :2], means[:, 2])

    def _now(self) -> float:
        """Rig time. A real rig runs on while the camera works, ahead of the frames read."""
        if not self._bench.device.capabilities.real_time:
            return self._bench.now
        self._origin = min(self._origin, time.perf_counter() - self._bench.now)
        return time.perf_counter() - self._origin

    def _watch(self, view: View, now: float) -> None:
        if len(view.beads) == 1:
            self._troubled = None
            return
        self.rejected[view.verdict] = self.rejected.get(view.verdict, 0) + 1
        self._troubled = self._troubled or now
        if now - self._troubled >= self._bench.config.watch.patience:
            raise CalibrationError(
                f"since {self._troubled:.1f} s of rig time {view.verdict}. "
                f"{_CURES[len(view.beads) > 1]}"
            )

    def require_following(self) -> None:
        """Call it between points, since one picture of a weakly held bead may lie far out."""
        grid, section = self.grid(), self._viewfinder.section
        if len(grid.times) < _POINTS_TO_JUDGE:
            return
        fit = GridFit(grid)
        travel = np.abs(fit.slopes).min() * np.ptp(grid.volts[:, 0])
        astray = np.abs(fit.residuals).max() * section.metres_per_pixel > _LEFT_BEHIND
        if astray or travel < max(1, 10 * fit.scatter):
            raise CalibrationError(
                "the bead in view does not follow the trap along each axis. It may have escaped or "
                "be stuck to the glass. Trap a free one. If it escapes again, lower camera.span or "
                "device.ease_speed. If it moves along one axis only, check the deflector's cables."
            )
