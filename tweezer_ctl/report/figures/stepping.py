"""The trap moves once a tick. Would moving it smoothly change anything?"""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.analysis.montecarlo.stepping import Motion, StepComparison
from tweezer_ctl.physics.protocols.schedule import Floats, Schedule
from tweezer_ctl.report.figures.common import (
    DELTA_F,
    MEAN_WORK,
    TIME,
    against_lambda,
    lambdas,
    thinned,
)
from tweezer_ctl.report.ideal import FINER
from tweezer_ctl.report.marks import (
    BLUE,
    GREY,
    VERMILION,
    curve,
    dashes,
    level,
    measured,
    points,
    superscript,
)
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.study import ScaleView, Study

_STEPPED, _FINER = "simulated, once a tick", f"simulated, {FINER} times finer"
_TICKS_SHOWN = 6
_Pairs = list[tuple[ScaleView, StepComparison]]


def stepping(study: Study) -> Plate | None:
    pairs = [(s, s.ideal.stepping) for s in study.working if s.ideal and s.ideal.stepping]
    if not pairs:
        return None
    return Plate(
        "The forward trials simulated from equilibrium as the rig steps them, and with a tick "
        f"{FINER} times shorter. The first two panels are at the highest λ, where the tick matters "
        "most. Error bars are those of one simulated run.",
        [
            partial(_staircase, *pairs[-1]),
            partial(_paths, *pairs[-1]),
            partial(_mean_work, pairs),
            partial(_jarzynski, pairs),
        ],
        columns=2,
    )


def _control(schedule: Schedule) -> tuple[Floats, str, str]:
    """The first array that changes, with its title and its unit."""
    name = next(name for name, rows in schedule.rows.items() if np.ptp(rows))
    title, unit = schedule.controls[name]
    return schedule.rows[name], title, unit


def _staircase(view: ScaleView, both: StepComparison, ax: Axes) -> None:
    tick = view.scale.clock.tick * 1e6
    values, name, unit = _control(both.stepped.schedule)
    # The steepest stretch, apart from any jump at either end.
    slopes = np.abs(np.diff(values))[2 : -_TICKS_SHOWN - 1]
    first = 2 + int(np.argmax(slopes > 0.99 * slopes.max())) if len(slopes) else 0
    start, shown = values[first], min(_TICKS_SHOWN, len(values) - 1)
    rise = np.ptp(values[first : first + shown + 1])
    power = math.floor(math.log10(rise)) if 0 < rise < 0.01 else 0
    for motion, label, colour, factor in (
        (both.stepped, _STEPPED, VERMILION, 1),
        (both.finer, _FINER, BLUE, FINER),
    ):
        rows = _control(motion.schedule)[0][first * factor : (first + shown) * factor + 1]
        time = np.arange(len(rows)) * tick / factor
        curve(
            ax, time, (rows - start) / 10**power, f"_{label}", color=colour, drawstyle="steps-mid"
        )
    prefix = f"10{superscript(power)} " if power else ""
    ax.set(xlabel="time (µs)", ylabel=f"change in {name} ({prefix}{unit})")
    ax.set_title("A few ticks of the protocol")


def _paths(view: ScaleView, both: StepComparison, ax: Axes) -> None:
    def path(motion: Motion) -> tuple[Floats, Floats]:
        return thinned(motion.time), thinned(motion.mean_position)

    curve(ax, *path(both.finer), f"_{_FINER}", color=BLUE, lw=2.4)
    curve(ax, *path(both.stepped), f"_{_STEPPED}", color=VERMILION, ls="--")
    data = view.trajectory.position
    points(ax, data.x, data.y, data.error, "measured", color=GREY, mfc="white", ms=4.5)
    ax.set(xlabel=TIME, ylabel="mean position ⟨x⟩ (σ)", title=f"Mean position at {view.label}")


def _both_ways(ax: Axes, pairs: _Pairs, result: str) -> list[ScaleView]:
    views = [view for view, _ in pairs]
    x = lambdas(views)
    stepped = [getattr(both.stepped, result) for _, both in pairs]
    finer = [getattr(both.finer, result) for _, both in pairs]
    measured(ax, x, stepped, _STEPPED, color=VERMILION, marker="s", ms=7, mfc="none", capsize=3)
    measured(ax, x, finer, _FINER, color=BLUE)
    return views


def _mean_work(pairs: _Pairs, ax: Axes) -> None:
    views = _both_ways(ax, pairs, "mean_work")
    smooth = [view.result.closed_form_work for view in views]
    if None not in smooth:
        dashes(ax, lambdas(views), np.array(smooth), "theory, for smooth motion")
    else:
        dashes(ax, lambdas(views), [s.scale.theory().mean_work for s in views], "theory")
    against_lambda(ax, views, MEAN_WORK, "Mean work")


def _jarzynski(pairs: _Pairs, ax: Axes) -> None:
    views = _both_ways(ax, pairs, "jarzynski")
    level(ax, views[0].scale.schedule.delta_f(), "true ΔF")
    against_lambda(ax, views, DELTA_F, "Jarzynski")
