"""What limits the method: drift, the tick, the force and the noise's bandwidth."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.spectrum import SpectrumFit
from tweezer_ctl.report.figures.common import LAMBDA, against_lambda, lambda_range, lambdas
from tweezer_ctl.report.limits import expected_clamped_share, expected_distance
from tweezer_ctl.report.marks import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    curve,
    dashes,
    key,
    level,
    measured,
    points,
)
from tweezer_ctl.report.plate import Panel, Plate
from tweezer_ctl.report.study import Speed, Study

_TYPICAL_DRIFT = 10e-9  # m/s, the paper's bound for its own rig


def drift(study: Study) -> Plate | None:
    if not study.speeds:
        return None
    caption = (
        "The detector's offset, from the waits, with its thermal error. Lines are the offset that "
        "the analysis subtracts."
    )
    panels: list[Panel] = [partial(_offset, study)]
    if speeds := [speed for speed in study.working if speed.drift.speed]:
        panels.append(partial(_shares, speeds))
        caption = (
            f"(a) {caption} (b) Drift's share of the dissipated work. Dragging the bead at the "
            "drift's speed v costs γv²t, which is given as an upper limit, with v two errors above "
            "its fit."
        )
        if any(map(_moves, speeds)):
            caption += (
                " An offset shifts the work far more. Squares show what the offset's change since "
                "the start of each λ would have added, had it not been tracked."
            )
    return Plate(caption, panels)


def _offset(study: Study, ax: Axes) -> None:
    for speed in study.speeds:
        found = speed.drift
        seen = found.seen
        points(ax, seen.x, seen.y * 1e9, seen.error * 1e9, speed.label, **speed.style)
        curve(ax, found.time, found.used * 1e9, f"_subtracted, {speed.label}", color=GREY)
    key(ax, "subtracted", color=GREY)
    ax.set(xlabel="rig time (s)", ylabel="detector offset (nm)", title="Offset through the run")


def _moves(speed: Speed) -> bool:
    return bool(np.ptp(speed.scale.schedule.trap_centre))


def _dissipated(speed: Speed) -> float:
    assert speed.result.theory_work
    return max(speed.result.theory_work.value - speed.result.true_delta_f, 1e-12)


def friction_share(speed: Speed, drift_speed: float) -> float:
    scale = speed.scale
    seconds = scale.schedule.steps * scale.clock.tick
    work = drift_speed**2 * seconds / (speed.lambda_ * scale.calibration.diffusion.value)
    return work / _dissipated(speed)


def _offset_share(speed: Speed) -> Measured | None:
    if not _moves(speed):
        return None
    scale, change = speed.scale, speed.drift.excursion
    x = scale.theory().mean_position
    slope = np.sum(scale.schedule.work_steps(x + 0.5) - scale.schedule.work_steps(x - 0.5))
    size = Measured(abs(change.value), change.error)
    share = size.scaled(abs(slope) / scale.clock.sigma / _dissipated(speed))
    return share if share.error > 1e-12 else None  # a closed path feels no offset


def _shares(speeds: list[Speed], ax: Axes) -> None:
    x, fits = lambdas(speeds), [speed.drift.speed for speed in speeds]
    limits = [abs(fit.value) + 2 * fit.error for fit in fits if fit]
    upper = list(map(friction_share, speeds, limits))
    ax.plot(x, upper, "v", c=BLUE, ms=5, label="drag, at most")
    typical = [friction_share(speed, _TYPICAL_DRIFT) for speed in speeds]
    dashes(ax, x, typical, "drag at 10 nm/s")
    measured(ax, x, map(_offset_share, speeds), "offset, untracked", color=VERMILION, marker="s")
    ax.set_yscale("log")
    against_lambda(ax, speeds, "share of the dissipated work", "Drift's share of the work")


def headroom(study: Study) -> Plate | None:
    if not study.speeds:
        return None
    calibration = study.speeds[0].scale.calibration
    peak = (
        "The force peaks where this distance reaches the trap's width."
        if calibration.trap_width
        else "The calibration saw no sign of the force saturating."
    )
    return Plate(
        "(a) The rms distance from bead to trap, which is the force over κ_λ, in a sample of "
        f"the trials. {peak} Theory leaves out any force made by feedback. "
        "(b) Ticks in which the loop clamped the trap to the rig's limits, "
        "with counting errors. (c) The injected noise acts as a temperature only while its "
        "bandwidth, half the tick rate, lies far above the corner frequency.",
        [partial(_force, study), partial(_clamped, study), partial(_bandwidth, study)],
    )


def _force(study: Study, ax: Axes) -> None:
    speeds, x = study.speeds, lambdas(study.speeds)
    measured(ax, x, [speed.strain.distance.scaled(1e9) for speed in speeds], "measured")
    largest = [speed.strain.largest_distance * 1e9 for speed in speeds]
    ax.plot(x, largest, "^", c=VERMILION, ms=5, label="largest distance")
    dashes(ax, x, [expected_distance(speed.scale) * 1e9 for speed in speeds], "theory")
    if width := speeds[0].scale.calibration.trap_width:
        level(ax, width.value * 1e9, "trap's width", ls=":", color=BLACK)
    against_lambda(ax, speeds, "bead to trap (nm)", "Force headroom")
    ax.set_ylim(0, None)


def _clamped(study: Study, ax: Axes) -> None:
    speeds, x = study.speeds, lambdas(study.speeds)
    clamped = np.array([speed.result.clamped_ticks for speed in speeds])
    trials = np.array([speed.result.trials + speed.result.trials_flagged for speed in speeds])
    millions = trials * [speed.scale.setup.layout.ticks for speed in speeds] / 1e6
    points(ax, x, clamped / millions, clamped.clip(1) ** 0.5 / millions, "measured", ms=4.5)
    dashes(ax, x, [1e6 * expected_clamped_share(s.scale, study.run.rig) for s in speeds], "theory")
    against_lambda(ax, speeds, "clamped ticks (per million)", "Clamping")
    top = max(1.0, 1.1 * ax.get_ylim()[1])
    ax.set_ylim(-0.04 * top, top)


def _bandwidth(study: Study, ax: Axes) -> None:
    speeds, scale = study.speeds, study.speeds[0].scale
    fits = [speed.spectrum for speed in speeds]
    corners = [fit.corner_frequency if isinstance(fit, SpectrumFit) else None for fit in fits]
    measured(ax, lambdas(speeds), corners, "measured")
    baseline = scale.calibration.corner_frequency.value * scale.setup.tunings[0].stiffness
    curve(ax, x := lambda_range(speeds), x * baseline, "theory")
    nyquist = 0.5 / scale.clock.tick
    level(ax, nyquist, "bandwidth of the noise")
    ax.set(xscale="log", yscale="log", xlabel=LAMBDA, ylabel="corner frequency (Hz)")
    ax.set_xlim(0.8, 1.3 * speeds[-1].lambda_)
    ax.set(title="Noise bandwidth", ylim=(x[0] * baseline / 2, 2 * nyquist))
