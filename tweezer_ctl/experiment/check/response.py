"""How the bead answers the trap: direction, gain and delay on each axis, and what power does."""

import math
from dataclasses import dataclass

from hal.rig import Rig
from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import quotient
from tweezer_ctl.calibration.response import Response, fit_broadband
from tweezer_ctl.experiment.check.findings import Finding
from tweezer_ctl.experiment.check.traces import Trace

OTHER = {"x": "y", "y": "x"}
_SIGNIFICANT = 5.0  # standard errors
_FEWEST_TICKS = 1000
_CLEAR_DELAY = 0.35  # ticks. With a larger error the fit may have started from the wrong lag
_LONG_DELAY = 5.0  # ticks
_CROSS_TALK = 0.25  # as much as a QPD that is turned by 14° shows


@dataclass(frozen=True)
class AxisResponse:
    """Of the QPD channel that follows the trap most, when the trap is shaken along `axis`."""

    axis: str
    channel: str
    fit: Response
    cross_talk: float  # the other channel's gain over this one's, or 0 if that shows none

    @property
    def delay(self) -> Measured | None:
        delay = self.fit.delay
        return delay if delay.error < _CLEAR_DELAY else None


def fit_channel(trace: Trace, rig: Rig, axis: str, channel: str) -> Response | None:
    """None unless the channel follows the trap beyond chance."""
    frames = trace.unbroken
    if len(frames) < _FEWEST_TICKS:
        return None
    signal = rig.code_to_volts(frames[f"qpd_{channel}"])
    try:
        fit = fit_broadband(signal, rig.code_to_position(frames[f"aod_{axis}"]))
    except CalibrationError:
        return None
    return fit if fit.gain.relative_error < 1 / _SIGNIFICANT else None


def fit_axis(trace: Trace, rig: Rig, axis: str) -> AxisResponse | None:
    fits = {channel: fit for channel in "xy" if (fit := fit_channel(trace, rig, axis, channel))}
    if not fits:
        return None
    gains = {channel: abs(fit.gain.value) for channel, fit in fits.items()}
    channel = max(gains, key=gains.__getitem__)
    return AxisResponse(axis, channel, fits[channel], gains.get(OTHER[channel], 0) / gains[channel])


def judge_axis(axis: str, response: AxisResponse | None, reach: float) -> list[Finding]:
    if response is None:
        message = (
            f"The bead does not follow the trap along {axis}, in steps of ±{reach * 5e8:.0f} nm. "
            f"Check the cable to the AOD's {axis} input, its channel and its driver, and that the "
            "bead is not stuck. A very soft trap needs a higher device.baseline_power."
        )
        return [Finding(axis, "problem", message)]
    if response.channel != axis:
        message = (
            f"The axes are swapped: moving the trap along {axis} shows on the QPD's "
            f"{response.channel}. Exchange the x and y cables of the QPD, or those of the AOD."
        )
        return [Finding(axis, "problem", message)]
    gain, delay = response.fit.gain.scaled(1e-6), response.delay
    message = f"The QPD follows the trap with {gain} V/µm"
    message += f", after {delay} ticks." if delay else "."
    if gain.value < 0:
        message += " The gain is negative, which is fine: calibration takes care of the sign."
    return [
        Finding(axis, "ok", message),
        *(Finding(axis, "warning", w) for w in _warnings(response)),
    ]


def _warnings(response: AxisResponse) -> list[str]:
    warnings, delay = [], response.delay
    if delay is None:
        warnings.append(
            "The response is too weak to show its delay. Raise device.baseline_power, or leave the "
            "delay to the calibration, which drives harder."
        )
    elif delay.value > _LONG_DELAY:
        warnings.append(
            f"A delay of {delay.value:.1f} ticks is long, where about 1 is usual. Look for a "
            "low-pass filter in the QPD's amplifier or the AOD's driver."
        )
    if response.cross_talk > _CROSS_TALK:
        warnings.append(
            f"The QPD's {OTHER[response.axis]} shows {response.cross_talk:.0%} of the motion along "
            f"{response.axis}. Turn the QPD until its axes are the AOD's."
        )
    return warnings


def judge_power(
    baseline: Response, raised: Response | None, volts: tuple[float, float]
) -> tuple[Finding, Measured | None]:
    """The bead relaxes at a rate that is proportional to the stiffness."""
    step = f"Raising the power drive from {volts[0]:.3g} V to {volts[1]:.3g} V"
    too_high = "Lower device.baseline_power if the AOD is past its peak, and check its driver."
    if raised is None:
        message = f"{step} stops the bead from following the trap. {too_high}"
        return Finding("power", "problem", message), None
    ratio = quotient(raised.relaxation, baseline.relaxation)
    rise, margin = math.log(ratio.value), 4 * ratio.relative_error
    seen = f"{step} multiplies the stiffness by {ratio}"
    if rise > margin:
        return Finding("power", "ok", f"{seen}."), ratio
    if rise < -margin:
        return Finding("power", "problem", f"{seen}, so it weakens the trap. {too_high}"), ratio
    if rise + margin > math.log(volts[1] / volts[0]):  # even a linear law could have been missed
        message = f"{seen}, which is too rough to tell whether it stiffens the trap."
        return Finding("power", "skipped", message), ratio
    message = (
        f"{seen}, so it does not stiffen the trap. Check the cable to the AOD's amplitude input "
        f"and its channel. {too_high}"
    )
    return Finding("power", "problem", message), ratio
