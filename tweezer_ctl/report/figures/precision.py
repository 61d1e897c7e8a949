"""What the speed-up buys: the time on the rig for a ΔF of a given precision."""

import math
from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.config.plan import ScalePlan
from tweezer_ctl.config.plan.errors import delta_f_error
from tweezer_ctl.physics.trial import TrialLayout
from tweezer_ctl.report.figures.common import LAMBDA, lambdas
from tweezer_ctl.report.marks import BLUE, KT, VERMILION, dashes, measured
from tweezer_ctl.report.plate import NothingToShow, Plate
from tweezer_ctl.report.study import ScaleView, Study

_USUAL_PRECISION = 0.02  # kT, for a run that asked for none
_RELAXATIONS = 5


def time_to_precision(study: Study) -> Plate | None:
    views = study.working
    if not views[0].scale.setup.alternates:
        return None
    precision = views[0].result.precision or _USUAL_PRECISION
    caption = (
        f"What BAR needs for an error of {precision:g} kT, with the calibration's share. Each λ's "
        "own error is carried there as 1/√trials, and the bars are the scatter of a variance from "
        "so many trials. The time is that of the trials and their waits, without calibration and "
        "tuning."
    )
    beyond = [v.label for v in views if v.result.delta_f.bar and v.result.bar_floor >= precision]
    if beyond:
        caption += f" At {', '.join(beyond)} the calibration alone leaves more than that."
    return Plate(caption, [partial(_panel, views, precision, timed) for timed in (True, False)])


def _panel(views: list[ScaleView], precision: float, timed: bool, ax: Axes) -> None:
    ax.set_title(f"{'Time' if timed else 'Trials'} for ΔF to {precision:g} {KT}")
    found = [_measured(view, precision, timed) for view in views]
    if not any(found):
        raise NothingToShow("At no λ does BAR reach this precision, with any number of trials.")
    x = lambdas(views)
    measured(ax, x, found, "from the measured error", color=BLUE)
    if all(view.has_gaussian_work for view in views):
        own = [view.scale.setup.layout for view in views]
        short = list(map(_with_short_waits, views))
        theory = partial(_theory, precision, timed)
        dashes(ax, x, list(map(theory, views, own)), "theory")
        if any(ours.wait > 1.2 * other.wait for ours, other in zip(own, short, strict=True)):
            label = f"theory, with waits of {_RELAXATIONS} relaxations"
            dashes(ax, x, list(map(theory, views, short)), label, color=VERMILION)
    ax.set(xscale="log", yscale="log", xlabel=LAMBDA, xlim=(0.8, 1.3 * views[-1].lambda_))
    ax.set_ylabel("time on the rig (s)" if timed else "trials (both directions)")


def _measured(view: ScaleView, precision: float, timed: bool) -> Measured | None:
    result = view.result
    if not (factor := result.trials_factor(precision)):
        return None
    needed = factor * result.trials * (_seconds(view, view.scale.setup.layout) if timed else 1)
    return Measured(needed, needed * math.sqrt(2 / result.trials))


def _seconds(view: ScaleView, layout: TrialLayout) -> float:
    return layout.ticks * view.scale.clock.tick


def _with_short_waits(view: ScaleView) -> TrialLayout:
    scale = view.scale
    wait = round(_RELAXATIONS / (scale.relaxation * scale.schedule.slowest_rate(0)))
    layout = scale.setup.layout
    return replace(layout, lead=max(wait - layout.tail, layout.tail))


def _theory(precision: float, timed: bool, view: ScaleView, layout: TrialLayout) -> float:
    scale, setup = view.scale, view.scale.setup
    pair = ScalePlan(setup.lambda_.value, scale.schedule, layout, 2, True, True, setup.stiffening)
    delay = scale.calibration.signal_delay.value
    error = delta_f_error(pair, scale.clock, delay, scale.theory().mean_work) or math.nan
    return 2 * (error / precision) ** 2 * (_seconds(view, layout) if timed else 1)
