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
from tweezer_ctl.report.study import ScaleView, Study

_TYPICAL_DRIFT = 10e-9  # m/s, the paper's bound for its own rig


def drift(study: Study) -> Plate | None:
    if not study.views:
        return None
    caption = (
        "The detector's offset, from the waits, with its thermal error. Lines are the offset that "
        "the analysis subtracts."
    )
    panels: list[Panel] = [partial(_offset, study)]
    if study.has_delta_f and (views := [view for view in study.working if view.drift.speed]):
        panels.append(partial(_shares, views))
        caption = (
            f"(a) {caption} (b) Drift's share of the dissipated work. Dragging the bead at the "
            "drift's speed v costs γv²t, which is given as an upper limit, with v two errors above "
            "its fit."
        )
        if any(map(_moves, views)):
            caption += (
                " An offset shifts the work far more. Squares show what the offset's change since "
                "the start of each λ would have added, had it not been tracked."
            )
    return Plate(caption, panels)


def _offset(study: Study, ax: Axes) -> None:
    for view in study.views:
        found = view.drift
        seen = found.seen
        points(ax, seen.x, seen.y * 1e9, seen.error * 1e9, view.label, **view.style)
        curve(ax, found.time, found.used * 1e9, f"_subtracted, {view.label}", color=GREY)
    key(ax, "subtracted", color=GREY)
    ax.set(xlabel="rig time (s)", ylabel="detector offset (nm)", title="Offset through the run")


def _moves(view: ScaleView) -> bool:
    return bool(np.ptp(view.scale.schedule.trap_centre))


def _dissipated(view: ScaleView) -> float:
    assert view.result.theory_work
    return max(view.result.theory_work.value - view.scale.schedule.delta_f(), 1e-12)


def friction_share(view: ScaleView, drift_speed: float) -> float:
    scale = view.scale
    seconds = scale.schedule.steps * scale.clock.tick
    work = (
        drift_speed**2 * seconds / (scale.setup.lambda_.value * scale.calibration.diffusion.value)
    )
    return work / _dissipated(view)


def _offset_share(view: ScaleView) -> Measured | None:
    if not _moves(view):
        return None
    scale, change = view.scale, view.drift.change
    x = scale.theory().mean_position
    slope = np.sum(scale.schedule.work_steps(x + 0.5) - scale.schedule.work_steps(x - 0.5))
    size = Measured(abs(change.value), change.error)
    share = size.scaled(abs(slope) / scale.clock.sigma / _dissipated(view))
    return share if share.error > 1e-12 else None  # a closed path feels no offset


def _shares(views: list[ScaleView], ax: Axes) -> None:
    x, fits = lambdas(views), [view.drift.speed for view in views]
    limits = [abs(fit.value) + 2 * fit.error for fit in fits if fit]
    upper = list(map(friction_share, views, limits))
    ax.plot(x, upper, "v", c=BLUE, ms=5, label="drag, at most")
    typical = [friction_share(view, _TYPICAL_DRIFT) for view in views]
    dashes(ax, x, typical, "drag at 10 nm/s")
    measured(ax, x, map(_offset_share, views), "offset, untracked", color=VERMILION, marker="s")
    ax.set_yscale("log")
    against_lambda(ax, views, "share of the dissipated work", "Drift's share of the work")


def headroom(study: Study) -> Plate | None:
    if not study.views:
        return None
    calibration = study.views[0].scale.calibration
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
    views, x = study.views, lambdas(study.views)
    measured(ax, x, [view.excursion.distance.scaled(1e9) for view in views], "measured")
    largest = [view.excursion.largest_distance * 1e9 for view in views]
    ax.plot(x, largest, "^", c=VERMILION, ms=5, label="largest distance")
    dashes(ax, x, [expected_distance(view.scale) * 1e9 for view in views], "theory")
    if width := views[0].scale.calibration.trap_width:
        level(ax, width.value * 1e9, "trap's width", ls=":", color=BLACK)
    against_lambda(ax, views, "bead to trap (nm)", "Force headroom")
    ax.set_ylim(0, None)


def _clamped(study: Study, ax: Axes) -> None:
    views, x = study.views, lambdas(study.views)
    clamped = np.array([view.result.clamped_ticks for view in views])
    trials = np.array([view.result.trials + view.result.trials_flagged for view in views])
    millions = trials * [view.scale.setup.layout.ticks for view in views] / 1e6
    points(ax, x, clamped / millions, clamped.clip(1) ** 0.5 / millions, "measured", ms=4.5)
    dashes(ax, x, [1e6 * expected_clamped_share(s.scale, study.run.rig) for s in views], "theory")
    against_lambda(ax, views, "clamped ticks (per million)", "Clamping")
    top = max(1.0, 1.1 * ax.get_ylim()[1])
    ax.set_ylim(-0.04 * top, top)


def _bandwidth(study: Study, ax: Axes) -> None:
    views, scale = study.views, study.views[0].scale
    fits = [view.spectrum for view in views]
    corners = [fit.corner_frequency if isinstance(fit, SpectrumFit) else None for fit in fits]
    measured(ax, lambdas(views), corners, "measured")
    tunings = [view.scale.setup.tunings[0] for view in views]
    stiffness = np.array([tuning.lambda_.value * tuning.stiffness for tuning in tunings])
    expected, x = scale.calibration.corner_frequency.value * stiffness, lambda_range(views)
    if study.scales_both:
        curve(ax, x, x * expected[0] / views[0].lambda_, "theory")
    else:
        dashes(ax, lambdas(views), expected, "theory")
    nyquist = 0.5 / scale.clock.tick
    level(ax, nyquist, "bandwidth of the noise")
    ax.set(xscale="log", yscale="log", xlabel=LAMBDA, ylabel="corner frequency (Hz)")
    ax.set_xlim(0.8, 1.3 * views[-1].lambda_)
    ax.set(title="Noise bandwidth", ylim=(0.45 * expected.min(), 2 * nyquist))
