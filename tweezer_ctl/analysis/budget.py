"""How the calibration's errors carry into the work and ΔF, in kT_λ."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.analysis.tuned import TunedScale
from tweezer_ctl.physics.protocols.schedule import Floats, TrapSchedule, VirtualSchedule
from tweezer_ctl.physics.scaling import softened_by

_ENOUGH_WAITS = 30
_SOFTENING = 0.1  # the share by which its measures differ: the mean slope, and the response


@dataclass(frozen=True)
class Budget:
    """What one standard error in each quantity adds to the forward and the reverse mean work."""

    shifts: dict[str, tuple[float, float]]
    temperature: float  # relative error of kT_λ
    uneven: float = 0.0  # in ΔF, from a temperature that is tuned anew at each stiffness
    excess_variance: float = 0.0  # of the work: the share by which it may pass what kT_λ gives
    temperature_bias: float = 0.0  # the part of `temperature` that every run on the rig has

    def of_work(self, mean: float, reverse: bool = False) -> float:
        return math.hypot(mean * self.temperature, *(s[reverse] for s in self.shifts.values()))

    def of_delta_f(self, delta_f: float) -> float:
        """For an estimate from both directions, in which a shift common to both cancels."""
        halves = ((forward - reverse) / 2 for forward, reverse in self.shifts.values())
        return math.hypot(delta_f * self.temperature, self.uneven, *halves)

    def floor(self, delta_f: float) -> float:
        """The part of `of_delta_f` that no number of trials lowers: all but the offset's."""
        lasting = {name: s for name, s in self.shifts.items() if not name.startswith("offset")}
        return replace(self, shifts=lasting).of_delta_f(delta_f)


def temperature_error(scale: TunedScale) -> float:
    """Relative, in any one of the states that were tuned."""
    tunings = scale.setup.tunings
    ratios = np.array([(t.variance_ratio.value - 1, t.variance_ratio.error) for t in tunings])
    # A stiffer trap is heated more by the noise, and less by the water.
    drift = (scale.drift - 1) * (1 - 2 / scale.setup.lambda_.value)
    return math.hypot(math.sqrt(np.mean(np.sum(ratios**2, axis=1))), drift)


def stiffness_error(scale: TunedScale) -> float:
    """Relative, in any one of the states that were tuned, against the others."""
    tunings = scale.setup.tunings
    reached = [tuning.lambda_.value / tuning.lambda_requested for tuning in tunings]
    errors = np.array([tuning.lambda_.relative_error for tuning in tunings])
    softened = max(softened_by(scale.calibration.saturation, tuning.noise) for tuning in tunings)
    return math.hypot(np.std(reached), math.sqrt(np.mean(errors**2)), _SOFTENING * (softened - 1))


def offset_error(values: Floats, errors: Floats) -> float:
    """Of the mean over the waits. Pointing noise makes them scatter more than heat."""
    scores = (values[2:] - values[:-2]) / errors[2:]  # of neighbours at the same end
    scatter = np.mean(scores**2) / 2 if scores.size >= _ENOUGH_WAITS else 1.0
    return math.sqrt(max(scatter, 1) / np.sum(errors**-2))


def trap_budget(scale: TunedScale, schedule: TrapSchedule) -> Budget:
    """Each error moves the positions that the work is computed from, about those of theory."""
    calibration, trials = scale.calibration, scale.trials
    values, errors = scale.meter.wait_offsets(trials)
    precision = scale.valid / errors**2
    weights = precision / precision.sum()
    # The offset is taken in the waits, so an error in the gain pivots about where they are.
    pivot = weights @ schedule.centre[np.where(trials["direction"] > 0, 0, -1)]
    pull = scale.relaxation
    rise = weights @ trials["wait_qpd_rise"] * scale.meter.metres_per_code
    relaxing = rise / (pull * scale.setup.quiet) * scale.setup.lambda_.relative_error
    offset = math.hypot(offset_error(values[scale.valid], errors[scale.valid]), relaxing)
    offset /= scale.clock.sigma
    offsets = {"offset": offset}
    if (memory := calibration.rig_model.dynamics.memory) and not scale.setup.alternates:
        # The memory of the way back outlasts it, always on the same side.
        travel = np.ptp(schedule.centre)
        offsets["memory"] = travel * math.sqrt(memory / schedule.steps) / (pull * scale.setup.quiet)
    gain, delay = calibration.detector_gain.relative_error, calibration.signal_delay.error

    def shifts(reverse: bool) -> list[float]:
        expected, rows = scale.theory(reverse), schedule.reversed() if reverse else schedule
        x = expected.mean_position
        speed = pull * rows.stiffness[1:] * (rows.centre[1:] - x)

        def change(moved: Floats) -> float:
            return float(np.sum(rows.work_steps(x + moved) - rows.work_steps(x)))

        spread = gain * float(np.diff(rows.stiffness) @ expected.variance)
        return [
            *(change(np.full_like(x, each)) for each in offsets.values()),
            change(gain * (x - pivot)) + spread,
            change(delay * speed),
        ]

    pairs = zip(shifts(reverse=False), shifts(reverse=True), strict=True)
    named = dict(zip((*offsets, "gain", "delay"), pairs, strict=True))
    temperature, retuned = temperature_error(scale), len(scale.setup.tunings) > 1
    dissipated = scale.theory().mean_work - schedule.delta_f() if retuned else 0.0
    heat = calibration.slow_heat(scale.setup.lambda_.value, float(schedule.stiffness.max()))
    uneven = math.hypot(temperature, heat) * dissipated / math.sqrt(2)
    # Pointing noise and hum move the offset from trial to trial.
    shaken = schedule.offset_leverage * calibration.rig_model.disturbance / scale.clock.sigma
    excess = heat + shaken**2 / (2 * max(scale.theory().mean_work - schedule.delta_f(), 1e-3))
    return Budget(named, temperature, uneven, min(excess, 1))


def cycle_budget(scale: TunedScale, schedule: TrapSchedule) -> Budget:
    """The work is the small difference of two strokes, or of two heats, that were tuned apart."""
    budget, theory = trap_budget(scale, schedule), scale.theory()
    heats = schedule.stiffness[1:] * np.diff(theory.variance, append=theory.variance[0]) / 2
    parts = {
        "temperature": budget.temperature * np.diff(theory.work, prepend=0),
        "stiffness": stiffness_error(scale) * heats,
    }
    sizes = {name: float(np.abs(steps).sum()) / math.sqrt(2) for name, steps in parts.items()}
    shifts = budget.shifts | {name: (size, size) for name, size in sizes.items()}
    return replace(budget, shifts=shifts, temperature=0.0)


def virtual_budget(scale: TunedScale, schedule: VirtualSchedule) -> Budget:
    """A wrong offset adds a tilt to the potential, and a wrong gain a parabola.

    What the loop delay still adds is not corrected, so all of its effect counts as an error.
    """
    clock = scale.clock
    seconds = scale.valid.sum() * scale.setup.layout.ticks * clock.tick
    tilt = math.sqrt(2 * clock.tau / seconds) / scale.setup.lambda_.value
    ticks = scale.calibration.signal_delay.value
    moved, widened, delay = schedule.feedback_errors(scale.relaxation, ticks)
    offset, gain = tilt * moved, scale.calibration.detector_gain.relative_error * widened
    shifts = {"offset": (offset, -offset), "gain": (gain, -gain), "delay": (delay, -delay)}
    # The noise is right for the wells, and too much for the slower passages between them.
    heat = scale.calibration.slow_heat(scale.setup.lambda_.value, schedule.curvature)
    temperature = math.hypot(temperature_error(scale), heat / 2)
    return Budget(shifts, temperature, excess_variance=heat, temperature_bias=abs(heat) / 2)
