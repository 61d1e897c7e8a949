"""The measurements of a calibration, in order. Each sizes its drive from those before it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.probe import Drive, Probe, Trace
from tweezer_ctl.calibration.response import fit_broadband, fit_slow
from tweezer_ctl.calibration.sine import Reading, drive_frequency, pooled, read_sine
from tweezer_ctl.config.calibration import CalibrationSection

_STEP, _STEP_FREQUENCY = 120e-9, 5.0
_DELAY_NOISE = 4.0  # σ
_POWER_POINTS, _EFFICIENCY_POINTS = 7, 7
_SLOW, _FAST = 0.2, 1.5  # of the corner frequency, to see the force at a short and a long lag
_USABLE_RANGE = 0.8  # of the detector's


def survey_seconds(section: CalibrationSection) -> float:
    """The rig time of `survey`, with a tenth of a second between traces."""
    scan = _EFFICIENCY_POINTS * (section.duration / 8 + 0.15) if section.efficiency_span else 0
    quarters = (_POWER_POINTS + 2) * (section.duration / 4 + 0.1)
    return _step_seconds(section) + 2.5 * section.duration + 0.4 + quarters + scan


def _step_seconds(section: CalibrationSection) -> float:
    return max(1.0, section.duration / 5)


@dataclass(frozen=True)
class Survey:
    steps: Reading
    delay: Reading
    baseline: Reading
    powers: list[Reading]
    lag_pair: tuple[Reading, Reading]
    scan: list[Reading]
    passive: Trace


def survey(probe: Probe, section: CalibrationSection) -> Survey:
    rig, stage, duration = probe.rig, probe.bench.observer.stage, section.duration

    stage("Calibrating: stepping the trap")
    steps = _read_steps(probe, _step_seconds(section))
    sigma = math.sqrt(steps.response.variance().value)
    probe.settle_for(rig.tick / _rate(steps))
    gain = steps.response.gain
    room = _USABLE_RANGE * rig.input_range / abs(gain.value) - abs(steps.offset(gain).value)
    room = min(room - 5 * sigma, rig.max_deflection)
    if room < sigma:
        raise CalibrationError(
            "the bead's own motion nearly fills the QPD's input. Centre the QPD, or lower its gain."
        )
    amplitude = min(section.drive_amplitude.resolve(sigma), room)

    stage("Calibrating: loop delay")
    power = rig.baseline_power**0.3 * rig.max_power**0.7
    noise = min(_DELAY_NOISE * sigma, rig.max_deflection / 5)
    trace = probe.record("delay", Drive(power=power, noise=noise), duration / 2)
    delay = Reading.of(trace, fit_broadband(trace.signal, trace.trap))
    ticks = delay.response.delay.value

    def sine(name: str, drive: Drive, seconds: float, rate: float, *share: float) -> Reading:
        frequency = drive_frequency(rate, rig.tick, *share)
        drive = replace(drive, amplitude=amplitude, frequency=frequency)
        return read_sine(probe, name, drive, seconds, ticks)

    stage("Calibrating: stiffness and diffusion")
    baseline = sine("baseline", Drive(power=rig.baseline_power), duration, _rate(steps))
    passive = probe.record("passive", Drive(power=rig.baseline_power), duration)

    stage("Calibrating: stiffness against power")
    powers: list[Reading] = []
    exponent = math.log(_rate(delay) / _rate(baseline)) / math.log(power / rig.baseline_power)
    for volts in np.geomspace(rig.baseline_power, rig.max_power, _POWER_POINTS + 1)[1:]:
        last = powers[-1] if powers else baseline
        rate = _rate(last) * (volts / last.drive.power) ** min(max(exponent, 0), 2)
        powers.append(sine("power", Drive(power=min(volts, rig.max_power)), duration / 4, rate))
    top = max(powers, key=_rate)
    strongest = Drive(power=min(top.drive.power, rig.max_power))
    slow = sine("short_lag", strongest, duration / 4, _rate(top), _SLOW)
    fast = sine("long_lag", strongest, duration / 4, _rate(top), _FAST)

    scan = []
    if (span := min(section.efficiency_span, (room - amplitude) * 0.999)) > sigma:
        stage("Calibrating: AOD efficiency")
        for centre in np.linspace(-span, span, _EFFICIENCY_POINTS):
            drive = Drive(power=powers[-2].drive.power, centre=float(centre))
            scan.append(sine("efficiency", drive, duration / 8, _rate(powers[-2])))
    return Survey(steps, delay, baseline, powers, (slow, fast), scan, passive)


def pooled_gain(found: Survey) -> Measured:
    """A fast sine mistakes an error in the delay for one in the gain, so that is included."""
    readings = [found.baseline, *found.powers, *found.lag_pair]
    gain = pooled([reading.response.gain for reading in readings])
    rate = max(map(_rate, readings))
    return gain.widened(gain.value * 0.4 * rate * found.delay.response.delay.error)


def _rate(reading: Reading) -> float:
    return reading.response.relaxation.value


def _read_steps(probe: Probe, seconds: float) -> Reading:
    rig = probe.rig
    step = min(_STEP, rig.max_deflection / 2)
    drive = Drive(power=rig.baseline_power, amplitude=step, frequency=_STEP_FREQUENCY, square=True)
    trace = probe.record("steps", drive, seconds)
    reading = Reading.of(trace, fit_slow(trace.signal, trace.trap, delay=1))
    if reading.response.gain.relative_error > 0.25:
        raise CalibrationError(
            f"the QPD's x signal does not follow steps of the trap of ±{step * 1e9:.0f} nm. Check "
            "that a bead is trapped and that x is wired to x, with 'tweezer check'."
        )
    return reading
