"""From a schedule to the set-points, and feedback tables, that carry it out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hal.rig import Rig
from hal.settings import KNOT_CODES, TABLES_SHAPE, LoopSettings
from hal.words import CODE_MAX, GAIN_ONE, Mode, Setpoints, setpoints
from tweezer_ctl.calibration.tuning import power_for
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule, TrapSchedule, VirtualSchedule


@dataclass(frozen=True, eq=False)
class RowDrive:
    """One set-point for each row of a schedule."""

    words: Setpoints
    schedule: Schedule  # as the converters will apply it
    settings: LoopSettings
    held_shifts: tuple[float, float] = (0.0, 0.0)
    centres: Floats | None = None  # virtual only: in metres, before the offset is tracked
    power_shortfall: float = 0.0  # the largest share of a row's stiffness that is out of reach


def stiffnesses_to_tune(schedule: Schedule) -> list[float]:
    """Row 0's first. The trap saturates differently along a ramp, so its range is tuned too."""
    if isinstance(schedule, VirtualSchedule):
        return [1.0]
    low, high = float(schedule.stiffness.min()), float(schedule.stiffness.max())
    chosen = [float(schedule.stiffness[0])]
    for k in (low, high, math.sqrt(low * high)):
        if all(abs(math.log(k / other)) > 0.2 for other in chosen):
            chosen.append(k)
    return chosen


def row_drive(
    schedule: Schedule, tunings: list[Tuning], origin: float, calibration: Calibration, rig: Rig
) -> RowDrive:
    if isinstance(schedule, TrapSchedule):
        return _trap_drive(schedule, tunings, calibration, rig)
    return _virtual_drive(schedule, tunings[0], origin, calibration, rig)


def _noise_trim(tuning: Tuning, calibration: Calibration) -> float:
    clock, lambda_ = calibration.clock, tuning.lambda_requested
    ideal = clock.sigma * scaling.noise_width(lambda_, clock.relaxation(lambda_), tuning.stiffness)
    return float(tuning.noise / ideal) if ideal else 1.0


def _codes(metres: Floats | float, rig: Rig) -> Floats:
    return np.rint(np.divide(metres, rig.metres_per_code))


def _trap_drive(
    schedule: TrapSchedule, tunings: list[Tuning], calibration: Calibration, rig: Rig
) -> RowDrive:
    clock, lambda_, k = calibration.clock, tunings[0].lambda_requested, schedule.stiffness
    tunings = sorted(tunings, key=lambda tuning: tuning.stiffness)

    def between(values: list[float]) -> Floats:
        return np.interp(np.log(k), np.log([tuning.stiffness for tuning in tunings]), values)

    noise = clock.sigma * scaling.noise_width(lambda_, clock.relaxation(lambda_), k)
    noise *= between([_noise_trim(tuning, calibration) for tuning in tunings])
    centre, efficiency, curve = (
        clock.sigma * schedule.centre,
        calibration.efficiency,
        calibration.power_curve,
    )
    needed = k * between([float(curve.at(t.power)) / t.stiffness for t in tunings])
    needed /= efficiency.at(centre)
    power = power_for(calibration, rig, needed)
    shift = efficiency.noise_shift(centre, noise)
    x = rig.position_to_code(np.clip(centre - shift, -rig.max_deflection, rig.max_deflection))
    words = setpoints(
        len(k),
        x=x,
        y=rig.centre_code,
        power=rig.power_to_code(power),
        noise=_codes(noise, rig).clip(max=0xFFFF),
    )
    applied = TrapSchedule((rig.code_to_position(x) + shift) / clock.sigma, k)
    shortfall = float(np.abs(curve.at(power) / needed - 1).max())
    held = float(shift[0]), float(shift[-1])
    return RowDrive(words, applied, rig.loop_settings(), held, power_shortfall=shortfall)


def _virtual_drive(
    schedule: VirtualSchedule, tuning: Tuning, origin: float, calibration: Calibration, rig: Rig
) -> RowDrive:
    clock, lambda_ = calibration.clock, tuning.lambda_.value
    delay = max(calibration.loop_delay.value, 0)
    loop = scaling.feedback(lambda_, clock.relaxation(lambda_), delay)
    noise = clock.sigma * loop.noise * _noise_trim(tuning, calibration)
    # The loop feeds the detector's noise back to the trap, where it counts as injected noise.
    injected = math.sqrt(max(noise**2 - calibration.detector_noise**2, 0))
    now, tuned = (scaling.softened_by(calibration.saturation, n) for n in (noise, tuning.noise))
    power = power_for(
        calibration, rig, float(calibration.power_curve.at(tuning.power)) * now / tuned
    )

    x = rig.code_to_volts(KNOT_CODES) / calibration.detector_gain.value - origin
    # Beyond the grid the trap stays put, and so draws a stray bead back.
    x = x.clip(*(clock.sigma * schedule.grid[[0, -1]]))
    lead, deepest = clock.sigma * loop.lead, schedule.depth.max()
    slope = np.interp(x / clock.sigma, schedule.grid, schedule.slope)
    tables = np.zeros(TABLES_SHAPE, np.int16)
    base = x - calibration.efficiency.noise_shift(x, noise)
    tables[0] = _codes(np.stack([base, -lead * deepest * slope]), rig).clip(-CODE_MAX, CODE_MAX)
    words = setpoints(
        schedule.steps + 1,
        y=rig.centre_code,
        power=rig.power_to_code(power),
        noise=_codes(injected, rig).clip(max=0xFFFF),
        feedback_gain=np.rint(GAIN_ONE * schedule.depth / deepest),
        mode=Mode.NOISE_X | Mode.FEEDBACK_X,
    )
    settings = replace(rig.loop_settings(), tables=tables)
    return RowDrive(words, schedule, settings, centres=-lead * schedule.tilt)
