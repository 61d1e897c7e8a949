"""From a schedule to the set-points, and feedback tables, that carry it out."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hal.rig import Rig
from hal.settings import KNOT_CODES, TABLES_SHAPE, LoopSettings
from hal.words import CODE_MAX, GAIN_ONE, Mode, Setpoints, setpoints
from tweezer_ctl.physics import scaling
from tweezer_ctl.physics.protocols.schedule.base import Floats, Schedule
from tweezer_ctl.physics.protocols.schedule.heated_drive import light_and_noise
from tweezer_ctl.physics.saturation import stray_noise

if TYPE_CHECKING:
    from tweezer_ctl.physics.calibration import Calibration, Tuning
    from tweezer_ctl.physics.protocols.schedule import TrapSchedule, VirtualSchedule
    from tweezer_ctl.physics.rig_model import Codes


@dataclass(frozen=True)
class TunedRig:
    """A rig that has been calibrated, and tuned for one λ."""

    rig: Rig
    calibration: "Calibration"
    tunings: list["Tuning"]  # the first is at the stiffness of row 0
    origin: float  # the detector's offset in metres, which is a virtual potential's x = 0

    def power(self, stiffness: Floats | float) -> Floats:
        """The drive in volts for a stiffness in units of κ₁, within the rig's limits."""
        return self.calibration.power_for(stiffness, self.rig)

    def noise_trim(self, tuning: "Tuning") -> float:
        """The noise that tuning arrived at, over that of an ideal rig."""
        clock, lambda_, k = self.calibration.clock, tuning.lambda_requested, tuning.stiffness
        ideal = clock.sigma * scaling.noise_width(lambda_, clock.relaxation(lambda_), k)
        return float(tuning.noise / ideal) if ideal else 1.0


@dataclass(frozen=True, eq=False)
class Drive:
    """One set-point for each row of a schedule."""

    words: Setpoints
    centres: Floats  # their x in metres, before it is rounded to a code
    schedule: Schedule  # as the converters will apply it
    settings: LoopSettings
    held_shifts: tuple[float, float] = (0.0, 0.0)  # effective centre less commanded, at each end
    power_shortfall: float = 0.0  # the largest share of a row's stiffness that is out of reach
    read_at_knots: Floats | None = None  # the position in metres that feedback takes each for
    crossed: Floats | None = None  # and what each knot of the QPD's y adds to that

    def reading(self, codes: "Codes") -> Floats:
        """The bead's x in metres, with the detector's offset, as the loop's tables take it."""
        assert self.read_at_knots is not None
        x = np.interp(codes["qpd_x"], KNOT_CODES, self.read_at_knots)
        return (
            x if self.crossed is None else x + np.interp(codes["qpd_y"], KNOT_CODES, self.crossed)
        )


def _codes(metres: Floats | float, rig: Rig) -> Floats:
    return np.rint(np.divide(metres, rig.metres_per_code))


def _between_tunings(schedule: "TrapSchedule", tuned: TunedRig) -> tuple[Floats, Floats]:
    """As `light_and_noise` at the one temperature λT, where the tunings span every row."""
    calibration, tunings = tuned.calibration, tuned.tunings
    clock, lambda_, k = calibration.clock, tunings[0].lambda_requested, schedule.stiffness
    tunings = sorted(tunings, key=lambda tuning: tuning.stiffness)

    def between(values: list[float]) -> Floats:
        return np.interp(np.log(k), np.log([tuning.stiffness for tuning in tunings]), values)

    noise = clock.sigma * schedule.noise(
        lambda_, clock.relaxation(lambda_), calibration.signal_delay.value
    )
    noise *= between([tuned.noise_trim(tuning) for tuning in tunings])
    curve = calibration.power_curve
    return k * between([float(curve.at(t.power)) / t.stiffness for t in tunings]), noise


def trap_drive(schedule: "TrapSchedule", tuned: TunedRig) -> Drive:
    """Power and noise follow each row's state, and make up for the AOD's efficiency."""
    rig, calibration, clock = tuned.rig, tuned.calibration, tuned.calibration.clock
    if schedule.is_isothermal:
        needed, noise = _between_tunings(schedule, tuned)
    else:
        needed, noise = light_and_noise(schedule.stiffness, schedule.temperature, tuned)
    centre = clock.sigma * schedule.centre
    efficiency, curve = calibration.efficiency, calibration.power_curve
    needed /= efficiency.at(centre)
    power = tuned.power(needed)
    shift = efficiency.noise_shift(centre, noise)
    x = rig.position_to_code(np.clip(centre - shift, -rig.max_deflection, rig.max_deflection))
    words = setpoints(
        len(centre),
        x=x,
        y=rig.centre_code,
        power=rig.power_to_code(power),
        noise=_codes(noise, rig).clip(max=0xFFFF),
    )
    applied = replace(schedule, centre=(rig.code_to_position(x) + shift) / clock.sigma)
    shortfall = float(np.abs(curve.at(power) / needed - 1).max())
    held = float(shift[0]), float(shift[-1])
    return Drive(words, centre - shift, applied, rig.loop_settings(), held, shortfall)


def virtual_drive(schedule: "VirtualSchedule", tuned: TunedRig) -> Drive:
    """One table puts the trap on the bead, the other adds the shape, and x carries the tilt."""
    rig, calibration, tuning = tuned.rig, tuned.calibration, tuned.tunings[0]
    clock, lambda_ = calibration.clock, tuning.lambda_.value
    model, relaxation = calibration.rig_model, clock.relaxation(lambda_)
    leak = model.leak * float(calibration.power_curve.at(tuning.power))
    # Leaked light shows the trap where the bead is going, which acts as a shorter delay.
    delay = max(calibration.signal_delay.value, 0) + leak / math.expm1(-relaxation)
    loop = scaling.feedback(lambda_, relaxation, delay)
    noise = clock.sigma * loop.noise
    heat = calibration.slow_heat(lambda_, schedule.curvature) / max(1 - 1 / lambda_, 1e-9)
    noise *= math.sqrt((1 + heat) / (1 + stray_noise(calibration.saturation, noise**2)))
    # The loop feeds the detector's noise back to the trap, where it counts as injected noise.
    injected = math.sqrt(max(noise**2 - calibration.detector_noise**2, 0))
    now, then = (scaling.softened_by(calibration.saturation, n) for n in (noise, tuning.noise))
    power = tuned.power(float(calibration.power_curve.at(tuning.power)) * now / then)

    reading = along_x(tuned, leak)
    x = reading - tuned.origin
    # Beyond the grid the trap stays put, and so draws a stray bead back.
    x = x.clip(*(clock.sigma * schedule.grid[[0, -1]]))
    lead, deepest = clock.sigma * loop.lead, schedule.depth.max()
    slope = np.interp(x / clock.sigma, schedule.grid, schedule.slope)
    tables = np.zeros(TABLES_SHAPE, np.int16)
    base = x - calibration.efficiency.noise_shift(x, noise)
    base -= lead * np.interp(x / clock.sigma, schedule.grid, schedule.fixed_slope)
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
    return Drive(words, -lead * schedule.tilt, schedule, settings, read_at_knots=reading)


def along_x(tuned: TunedRig, leak: float) -> Floats:
    """The position at each knot of the loop's tables, which read the QPD's x alone.

    That is the slice of the detector's map at the bead's y, with the trap on the bead.
    """
    detector, tuning, rig = tuned.calibration.rig_model.detector, tuned.tunings[0], tuned.rig
    rest_y = detector.rest[1] if tuning.rest_y is None else tuning.rest_y
    y = rest_y + np.array([[-1], [1]]) * tuned.calibration.clock.sigma / tuning.lambda_.value**0.5
    x = detector.rest[0] + np.linspace(*detector.usable(2 * rig.input_range, share=0.98), 4001)
    volts = detector.signal(x, y, leak=(leak * (x - tuned.origin), 0.0))[0].mean(axis=0)
    sign = np.sign(detector.gain)
    return np.interp(sign * rig.code_to_volts(KNOT_CODES), np.maximum.accumulate(sign * volts), x)
