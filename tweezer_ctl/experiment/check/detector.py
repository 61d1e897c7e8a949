"""Light, saturation and the bead, judged over every trace so far."""

import math

import numpy as np

from hal.rig import Rig
from hal.words import CODE_MAX, CODE_MIN, Frames
from tweezer_ctl.experiment.check.findings import Finding, any_problem, skipped
from tweezer_ctl.experiment.check.traces import Trace
from tweezer_ctl.rig.watch import DARK_VOLTS
from tweezer_ctl.rig.watch.blocks import average
from tweezer_ctl.rig.watch.steps import StepFinder

_CHANNELS = {"qpd_x": "x", "qpd_y": "y", "qpd_sum": "sum"}
_NEARLY_FULL = 0.9  # of the input range
_LAG = 8  # ticks
_LATEST = 25_000  # ticks: a bead that left during a trace shows only at its end
_SIGNIFICANT = 12.0  # over √ticks: about six standard errors


def check_detector(traces: list[Trace], rig: Rig, sum_tolerance: float) -> list[Finding]:
    found = [_light(traces, rig), _saturation(traces, rig)]
    if any_problem(found):
        return found + skipped("The QPD cannot see the bead.", "bead")
    return found + (
        _missing_motion(traces)
        or _step_in_the_sum(traces, rig, sum_tolerance)
        or [Finding("bead", "ok", "x and y show Brownian motion, and the sum is steady.")]
    )


def _light(traces: list[Trace], rig: Rig) -> Finding:
    sums = np.concatenate([average(trace.frames, 0, rig)["sum"] for trace in traces])
    if sums.min() >= DARK_VOLTS:
        return Finding("light", "ok", f"The QPD's sum is {sums[0]:.2f} V.")
    seen = "is" if sums.max() < DARK_VOLTS else f"was {sums.max():.2f} V at best, and at worst"
    message = (
        f"No light reaches the QPD: its sum {seen} {sums.min():.3f} V. Check the shutter, the "
        "detection beam, the QPD's supply and the cable of its sum."
    )
    return Finding("light", "problem", message)


def _saturation(traces: list[Trace], rig: Rig) -> Finding:
    peaks = {
        name: max(np.abs(trace.frames[field].astype(int)).max() for trace in traces)
        for field, name in _CHANNELS.items()
    }
    cure = "Centre the QPD, or lower its light or its gain."
    if full := [name for name, peak in peaks.items() if peak >= CODE_MAX]:
        message = (
            f"The QPD is saturated: the ±{rig.input_range:g} V of the input are not enough for "
            f"its {' and '.join(full)}. {cure}"
        )
        return Finding("saturation", "problem", message)
    name = max(peaks, key=peaks.__getitem__)
    share = peaks[name] / -CODE_MIN
    message = f"The largest signal, the QPD's {name}, reaches {share:.0%} of the input's range."
    if share > _NEARLY_FULL:
        return Finding("saturation", "warning", f"{message} {cure}")
    return Finding("saturation", "ok", message)


def _diffuses(frames: Frames, field: str) -> bool:
    """A bead goes further in several ticks than in one. The detector's noise does not."""
    signal = frames[field].astype(float)
    near, far = (np.mean((signal[lag:] - signal[:-lag]) ** 2) for lag in (1, _LAG))
    return bool(far > near * (1 + _SIGNIFICANT / math.sqrt(len(signal))))


def _missing_motion(traces: list[Trace]) -> list[Finding]:
    for trace in traces:
        late = trace.frames[-_LATEST:]
        still = [axis for axis in "xy" if not _diffuses(late, f"qpd_{axis}")]
        if len(still) == 2:
            cause = "No bead is trapped" if trace is traces[0] else "The bead was lost in the check"
            message = (
                f"{cause}: the QPD shows no Brownian motion. A card makes no trap until a command "
                "has opened it, as this one has, so trap a bead now and check again. If one is "
                "there, check the cables of the QPD's x and y."
            )
            return [Finding("bead", "problem", message)]
        if still:
            message = (
                f"The QPD's {still[0]} is dead: it shows no Brownian motion, and the other axis "
                "does. Check its cable and its channel. A run needs both, even if it moves only x."
            )
            return [Finding("bead", "problem", message)]
    return []


def _step_in_the_sum(traces: list[Trace], rig: Rig, tolerance: float) -> list[Finding]:
    """Judged as a run judges it, so the laser's flicker and the change of power do not count."""
    finder, row, steps = StepFinder(tolerance, rig.tick), 0, []
    for trace in traces:
        steps += [step.size for step in finder.add(average(trace.frames, row, rig)) if step.certain]
        row += len(trace.frames)
    if not steps:
        return []
    message = (
        f"The QPD's sum jumped by {math.expm1(max(steps, key=abs)):+.1%}, which a run would take "
        "for a second bead or dirt. Clear the trap and catch one bead. Otherwise check that the "
        "laser is warm and that the sum's cable is on the sum's channel, or raise "
        "watch.sum_tolerance."
    )
    return [Finding("bead", "problem", message)]
