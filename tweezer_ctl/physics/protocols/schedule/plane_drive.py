"""From a potential of x and y to the loop's four tables. Lengths are in σ unless said."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from hal.settings import KNOT_CODES
from hal.words import CODE_MAX, GAIN_ONE, Mode, setpoints
from tweezer_ctl.physics.plane_loop import PlaneLoop
from tweezer_ctl.physics.protocols.schedule.base import Floats
from tweezer_ctl.physics.protocols.schedule.drive import Drive, TunedRig
from tweezer_ctl.physics.saturation import stray_noise

if TYPE_CHECKING:
    from tweezer_ctl.physics.calibration import Calibration, Tuning
    from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule

_MODE = Mode.NOISE_X | Mode.NOISE_Y | Mode.FEEDBACK_X | Mode.FEEDBACK_Y | Mode.CROSS
_TABULATED = 6.0  # standard deviations. Beyond, the trap stays put, and so draws the bead back
_POINTS = 151  # on each axis, of the grid over which the tables are fitted


def stray_in_plane(calibration: "Calibration", noise: float) -> float:
    """As `stray_noise`, for noise in metres on both axes."""
    return float((1 + stray_noise(calibration.saturation, noise**2)) ** (4 / 3) - 1)


def calibrated_loop(calibration: "Calibration", tuning: "Tuning") -> PlaneLoop:
    """The loop of one λ, as it was measured."""
    model, clock, plane = calibration.rig_model, calibration.clock, tuning.plane
    assert model.y_axis and plane
    light = float(calibration.power_curve.at(plane.power))
    return PlaneLoop(
        model.dynamics,
        rates=np.array([rate.value for rate in plane.rates]),
        thermal=model.y_axis.diffusion() * clock.relaxation(light) / light,
        noise=plane.noise / clock.sigma * math.sqrt(1 + stray_in_plane(calibration, plane.noise)),
        detector_noise=calibration.detector_noise / clock.sigma,
        leak=model.leak * light,
    ).balanced()


class PlaneReading:
    """The bead's x and y as the loop takes them: from two raw channels, with the trap on it."""

    def __init__(self, calibration: "Calibration", tuning: "Tuning", rig: Rig) -> None:
        detector = calibration.rig_model.detector
        matrix = (1 + calibrated_loop(calibration, tuning).leak) * np.array(detector.matrix)
        self._detector = replace(detector, matrix=(tuple(matrix[0]), tuple(matrix[1])))
        self._origin = np.array([[tuning.offset.value], [tuning.rest_y]], float)
        self._sigma, self._volts = calibration.clock.sigma, rig.volts_per_input_code

    def position(self, qpd_x: NDArray, qpd_y: NDArray) -> Floats:
        """A row for each axis, from flat arrays of codes."""
        metres = self._detector.point(qpd_x * self._volts, qpd_y * self._volts)
        return (metres - self._origin) / self._sigma

    def codes(self, position: Floats) -> Floats:
        return self._detector.signal(*(position * self._sigma + self._origin)) / self._volts


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneDrive(Drive):
    """Its `centres` are the set-point's x and y, which are the same in every row."""

    loop: PlaneLoop
    plane: PlaneReading


def plane_drive(schedule: "PlaneSchedule", tuned: TunedRig) -> PlaneDrive:
    """Each axis adds a table of its own channel to one of the other.

    A turned or bent QPD mixes the channels, and not as a sum. So the tables are the slices through
    the bead's mean, plus the plane that best fits what those leave where the bead goes.
    """
    rig, calibration, tuning = tuned.rig, tuned.calibration, tuned.tunings[0]
    assert tuning.plane
    loop, reading = calibrated_loop(calibration, tuning), PlaneReading(calibration, tuning, rig)
    per_sigma, minimum = calibration.clock.sigma / rig.metres_per_code, schedule.minimum[:, None]
    drawn = float(calibration.efficiency.noise_shift(1.0, tuning.plane.noise))

    def trap(position: Floats) -> Floats:
        force = schedule.force[:, None] - schedule.matrix @ position
        return per_sigma * (position + loop.lead @ force - drawn * (position - minimum))

    z = np.linspace(-_TABULATED, _TABULATED, _POINTS)
    grid = np.array(np.meshgrid(z, z)).reshape(2, -1)
    grid = grid[:, np.hypot(*grid) <= _TABULATED]
    weights = np.exp(-np.sum(grid**2, axis=0) / 2)
    visited = minimum + np.linalg.cholesky(loop.covariance(schedule.matrix)) @ grid
    seen, middle = reading.codes(visited), reading.codes(minimum)
    knots = KNOT_CODES.clip(seen.min(axis=1)[:, None], seen.max(axis=1)[:, None])
    # By channel, axis and knot.
    tables = np.array(
        [
            trap(reading.position(*np.where(np.c_[[0, 1]] == channel, knots, middle)))
            for channel in (0, 1)
        ]
    )
    tables -= trap(minimum)

    def missed(tables: Floats) -> Floats:
        looked_up = [
            [np.interp(codes, KNOT_CODES, table) for table in of_channel]
            for codes, of_channel in zip(seen, tables, strict=True)
        ]
        return trap(visited) - np.sum(looked_up, axis=0)

    design = np.vstack([seen - middle, np.ones(len(weights))]) * np.sqrt(weights)
    slopes = np.linalg.lstsq(design.T, (missed(tables) * np.sqrt(weights)).T, rcond=None)[0][:2]
    tables = np.rint(tables + slopes[:, :, None] * (knots - middle)[:, None, :])
    tables = tables.clip(-CODE_MAX, CODE_MAX)
    centres = np.average(missed(tables), axis=1, weights=weights) * rig.metres_per_code
    words = setpoints(
        schedule.steps + 1,
        power=rig.power_to_code(tuning.plane.power),
        noise=round(tuning.plane.noise / rig.metres_per_code),
        feedback_gain=GAIN_ONE,
        mode=_MODE,
    )
    by_axis = np.array([[tables[0, 0], tables[1, 0]], [tables[1, 1], tables[0, 1]]], np.int16)
    settings = replace(rig.loop_settings(), tables=by_axis)
    return PlaneDrive(words, centres, schedule, settings, loop=loop, plane=reading)
