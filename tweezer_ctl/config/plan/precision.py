"""How many trials a run to a precision is likely to take. Energies are in kT_λ."""

import math
from dataclasses import replace

from tweezer_ctl.config import Config
from tweezer_ctl.config.plan.errors import delta_f_error, planned_work
from tweezer_ctl.config.plan.plan import Plan, ScalePlan

# Stopping on the error shifts ΔF by about skewness/√trials of that error.
FEWEST_TRIALS = 400
ROUGHEST = 0.2  # kT. With a larger error, BAR rests on under 25 trials that both directions share

# What the calibration leaves on the default simulated rig, times √(ticks of one measurement).
_RATE_ERROR, _GAIN_ERROR = 2.8, 0.25
_NOISE_ERROR = 0.06  # of the injected heat, over the rate's error


def calibration_floor(config: Config, plan: Plan, scale: ScalePlan) -> float:
    """The error of ΔF that a good rig's calibration leaves, however many trials there are.

    It follows the error budget of a run, with the errors that the calibration usually has.
    """
    schedule, root = scale.schedule, math.sqrt(config.calibration.duration / plan.clock.tick)
    # The tuned temperature is off by about its own error, and the budget counts both.
    temperature = math.sqrt(2) * _RATE_ERROR / root * (1 / scale.lambda_ + _NOISE_ERROR)
    delta_f, relaxation = schedule.delta_f(), plan.clock.relaxation(scale.lambda_)
    _, gain, delay = schedule.feedback_errors(relaxation, plan.loop_delay)
    retuned = len(scale.states_to_tune) > 1
    uneven = (planned_work(plan, scale) - delta_f) / math.sqrt(2) if retuned else 0.0
    of_gain = _GAIN_ERROR / root * (gain or 2 * delta_f)
    return math.hypot(temperature * delta_f, temperature * uneven, of_gain, delay)


def needed_trials(config: Config, plan: Plan, scale: ScalePlan) -> float:
    """If the work is Gaussian. Infinite if the calibration cannot give the scale's precision."""
    assert scale.precision
    room = min(scale.precision, ROUGHEST) ** 2 - calibration_floor(config, plan, scale) ** 2
    pair = replace(scale, trials=2)
    error = delta_f_error(pair, plan.clock, plan.loop_delay, planned_work(plan, scale)) or 0.0
    return 2 * error**2 / room if room > 0 else math.inf


def expected_trials(config: Config, plan: Plan, scale: ScalePlan) -> int:
    """After which the λ is likely to end, for whatever reason."""
    if not scale.precision or scale.fewest >= scale.trials:
        return scale.trials
    needed = max(needed_trials(config, plan, scale), FEWEST_TRIALS, scale.fewest)
    return math.ceil(min(needed, scale.trials))


def precision_warnings(config: Config, plan: Plan) -> list[str]:
    """For each λ that is not likely to reach its precision."""
    found = []
    for scale in plan.scales:
        if not scale.precision or scale.fewest >= scale.trials:
            continue
        if (needed := needed_trials(config, plan, scale)) == math.inf:
            floor = calibration_floor(config, plan, scale)
            found.append(beyond_calibration(config, scale.factor, floor, scale.trials))
        elif needed > scale.trials:
            message = (
                f"at λ = {scale.factor:g} a precision of {scale.precision:g} kT needs about "
                f"{float(f'{needed:.2g}'):,.0f} trials, so the λ will end short of it, after "
                f"{scale.trials:,}. Raise 'trials', or dissipate less."
            )
            found.append(config.problem(("protocol", "precision"), message))
    return found


def beyond_calibration(config: Config, lambda_: float, floor: float, trials: int) -> str:
    message = (
        f"at λ = {lambda_:g} the calibration alone leaves about {floor:.2g} kT in ΔF, so no number "
        f"of trials gives {config.protocol.precision:g} kT, and all {trials:,} will be played. "
        "Ask for less, or raise calibration.duration. In a virtual potential, lower λ."
    )
    return config.problem(("protocol", "precision"), message)
