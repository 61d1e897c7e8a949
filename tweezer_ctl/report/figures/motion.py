"""Where the bead is during a forward trial."""

from functools import partial

from matplotlib.axes import Axes

from tweezer_ctl.report.figures.common import POSITION, TIME, data_and_theory, thinned
from tweezer_ctl.report.marks import BLUE, GREY, ORANGE, PURPLE, curve, key, points
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.study import ScaleView, Study

_MOMENTS = (("start", BLUE, "o"), ("halfway", PURPLE, "s"), ("end", ORANGE, "^"))


def position_density(study: Study) -> Plate:
    return Plate(
        "The bead's distribution at the start, the middle and the end of the forward trials. "
        "Lines are theory at the measured λ. The shading is equilibrium in the potential of that "
        "moment, to which a faster clock keeps the bead closer. Error bars are counting errors.",
        [partial(_snapshots, view) for view in study.working],
        columns=2 if len(study.working) == 4 else 3,
    )


def _snapshots(view: ScaleView, ax: Axes) -> None:
    snapshots = view.trajectory.snapshots
    moments = _MOMENTS if len(snapshots) == 3 else _MOMENTS[::2]
    scale = view.scale
    waits, noise = scale.setup.layout.waits, scale.meter.noise_variance
    theories = scale.schedule.densities(scale.relaxation, waits, list(snapshots), noise)
    for (step, found), theory, (name, colour, marker) in zip(
        snapshots.items(), theories, moments, strict=False
    ):
        at_rest = scale.schedule.equilibrium(step + 1)
        ax.fill_between(*at_rest, color=colour, alpha=0.16, lw=0)
        curve(ax, *at_rest, f"_equilibrium, {name}", color=colour, lw=0)
        curve(ax, *theory, f"_theory, {name}", color=colour)
        points(ax, found.x, found.y, found.error, name, color=colour, marker=marker, ms=2.8)
    key(ax, "theory")
    key(ax, "equilibrium", color=GREY, alpha=0.25, lw=7, solid_capstyle="butt")
    ax.set(xlabel=POSITION, ylabel="p(x, t) (1/σ)", title=view.label, ylim=(0, None))


def mean_position(study: Study) -> Plate:
    return Plate(
        "The mean and the variance of the position over the forward trials, with their standard "
        "errors. The detector's noise is taken out of the variance. Theory is for the measured λ "
        "and, in the real trap, includes what the finite wait leaves of the trial before.",
        [partial(_mean, study), partial(_variance, study)],
    )


def _mean(study: Study, ax: Axes) -> None:
    for view in study.working:
        scale = view.scale
        time, schedule = scale.time / scale.clock.tau, scale.schedule
        data_and_theory(ax, view, view.trajectory.position, time, scale.theory().mean_position)
        if schedule.trap_centre.any():
            centre = thinned(schedule.trap_centre[1:])
            curve(ax, thinned(time), centre, "trap centre", color=GREY, ls="--", lw=0.9)
    key(ax, "theory")
    ax.set(xlabel=TIME, ylabel="mean position ⟨x⟩ (σ)", title="Mean position")


def _variance(study: Study, ax: Axes) -> None:
    for view in study.working:
        scale = view.scale
        time = scale.time / scale.clock.tau
        data_and_theory(ax, view, view.trajectory.variance, time, scale.theory().variance)
    ax.set(xlabel=TIME, ylabel="variance of x (σ²)", title="Variance")
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
