"""The work: its distributions, its mean, and the least that a pull can do."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.physics.estimators import SPLIT_LABEL
from tweezer_ctl.physics.protocols.pulls import least_work, linear_pull_work
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.trap import gaussian
from tweezer_ctl.report.figures.common import (
    MEAN_WORK,
    TIME,
    WORK,
    WORK_DENSITY,
    against_lambda,
    data_and_theory,
    lambda_range,
    lambdas,
)
from tweezer_ctl.report.marks import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    curve,
    dashes,
    key,
    level,
    measured,
    points,
)
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.stored_config import stored_pull
from tweezer_ctl.report.study import ScaleView, Study
from tweezer_ctl.report.trajectory import bin_edges, density

_PAPERS_LAMBDA = 10.8
_WAYS = ("forward, W", "reverse, −W")


def _expected(view: ScaleView, direction: int, edges: Floats) -> tuple[Floats, Floats]:
    """The density of W forward and of −W in reverse. Empty if nothing gives it."""
    scale = view.scale
    if view.has_gaussian_work:
        variance = 2 * scale.schedule.theory(scale.relaxation).mean_work
        return gaussian(direction * scale.theory(direction < 0).mean_work, variance)
    if view.ideal is None:
        return np.empty(0), np.empty(0)
    found = density(view.ideal.forward if direction > 0 else -view.ideal.reverse, edges)
    return found.x, found.y


def _theory_is(study: Study) -> str:
    if all(view.has_gaussian_work for view in study.working):
        return "Lines are the exact Gaussians, with no free parameter."
    return "Lines are the Monte Carlo of an ideal rig, in the same bins." * study.has_delta_f


def work_distributions(study: Study) -> Plate:
    def draw(ax: Axes) -> None:
        for view in study.working:
            edges = bin_edges(work := view.work(+1))
            data_and_theory(ax, view, density(work, edges), *_expected(view, +1, edges))
        if (truth := study.working[0].result.true_delta_f) is not None:
            ax.axvline(truth, c=GREY, ls="--", lw=1, label="true ΔF")
        if _theory_is(study):
            key(ax, "theory")
        ax.set(xlabel=WORK, ylabel=WORK_DENSITY, ylim=(0, None))

    return Plate(f"The forward work, with counting errors. {_theory_is(study)}", [draw])


def crossing(study: Study) -> Plate:
    caption = "The forward work and the negated reverse work, whose densities cross at ΔF."
    if not study.working[0].scale.setup.alternates:
        caption = f"This run has no reverse trials. Shown is the split: {SPLIT_LABEL}."
    span = _work_range(study)
    return Plate(
        f"{caption} Error bars are counting errors. {_theory_is(study)}",
        [partial(_crossing, view, span) for view in study.working],
        columns=2 if len(study.working) == 4 else 3,
    )


def _work_range(study: Study) -> tuple[float, float]:
    """The same for every λ, so that the narrowing shows."""
    sides = [view.work(+1) for view in study.working]
    sides += [-s.work(-1 if s.scale.setup.alternates else +1) for s in study.working]
    ends = [bin_edges(work)[[0, -1]] for work in sides if len(work)]
    low, high = np.min(ends), np.max(ends)
    return low - 0.03 * (high - low), high + 0.03 * (high - low)


def _crossing(view: ScaleView, span: tuple[float, float], ax: Axes) -> None:
    found, split = view.result.delta_f, not view.scale.setup.alternates
    forward, reverse = view.work(+1), view.work(-1)
    names, name, estimate = _WAYS, "Crooks", found.crooks
    if split:
        forward, reverse, name, estimate = forward[0::2], forward[1::2], "split", found.split_crooks
        names = ("half of the forward trials, W", "the other half, −W")

    def expected(direction: int, edges: Floats) -> tuple[Floats, Floats]:
        if split and direction < 0:
            x, y = _expected(view, +1, -edges[::-1])
            return -x, y
        return _expected(view, direction, edges)

    draw_both_ways(ax, forward, reverse, expected, names)
    title = view.label
    if estimate:
        ax.axvline(estimate.value, c=VERMILION, lw=1.4, label=f"crossing ({name})")
        title += f": {name} {estimate}".replace("-", "−")
    ax.axvline(view.scale.schedule.delta_f(), c=BLACK, ls=":", lw=1.1, label="true ΔF")
    ax.set(xlabel=WORK, ylabel=WORK_DENSITY, title=title, xlim=span, ylim=(0, None))


def draw_both_ways(
    ax: Axes,
    forward: Floats,
    reverse: Floats,
    expected: Callable[[int, Floats], tuple[Floats, Floats]],
    names: tuple[str, str] = _WAYS,
) -> None:
    """The densities of W and of −W. `expected` gives theory's, for a direction and its bins."""
    sides = zip((+1, -1), (forward, -reverse), names, (BLUE, ORANGE), "os", strict=True)
    for direction, work, label, colour, marker in sides:
        if len(work):
            data = density(work, edges := bin_edges(work))
            points(ax, data.x, data.y, data.error, label, color=colour, marker=marker, ms=2.8)
            curve(ax, *expected(direction, edges), f"_theory, {label}", color=colour)
    key(ax, "theory")


def mean_work(study: Study) -> Plate:
    return Plate(
        "The mean forward work. Against time, error bars are standard errors. Against λ they "
        "include the calibration's, as in the summary. Theory allows for the tick and, in the "
        "real trap, for the finite wait, which matters most at low λ.",
        [partial(_against_time, study), partial(_against_lambda, study)],
    )


def _against_time(study: Study, ax: Axes) -> None:
    for view in study.working:
        time = view.scale.time / view.scale.clock.tau
        data_and_theory(ax, view, view.trajectory.work, time, view.scale.theory().work)
    ax.set(xlabel=TIME, ylabel=MEAN_WORK, title="Mean work so far")


def _against_lambda(study: Study, ax: Axes) -> None:
    views, first = study.working, study.working[0].scale
    # A curve between the points needs a protocol that is the same at every λ, within what the
    # trimming of the drive changes, and quick to solve many times.
    alike = all(view.scale.schedule.is_close(first.schedule, 0.02) for view in views)
    if alike and study.scales_both and first.schedule.theory_cost < 20_000:
        x = lambda_range(views)
        y = [first.theory(factor=lambda_ / views[0].lambda_).mean_work for lambda_ in x]
        curve(ax, x, y, "theory")
    else:
        y = [view.scale.theory().mean_work for view in views]
        dashes(ax, lambdas(views), y, "theory")
    work = [view.result.mean_work for view in views]
    measured(ax, lambdas(views), work, "measured", color=BLACK, mfc="white")
    if (truth := views[0].result.true_delta_f) is not None:
        level(ax, truth, "true ΔF")
    against_lambda(ax, views, MEAN_WORK, "Mean work of a trial")


def least_work_comparison(study: Study) -> Plate | None:
    """For any protocol that only moves the trap, from one place to another."""
    views = study.working
    if not (study.scales_both and all(view.has_gaussian_work for view in views)):
        return None
    schedule, clock = views[0].scale.schedule, views[0].scale.clock
    distance = abs(schedule.trap_centre[-1] - schedule.trap_centre[0])
    duration, stiffness = schedule.steps * clock.tick / clock.tau, float(schedule.trap_stiffness[0])
    if (pull := stored_pull(study.run.file)) and (own := study.run.own_calibration):
        distance = abs(own.clock.sigmas(pull.distance)) * own.clock.sigma / clock.sigma
        duration = pull.duration.resolve(own.clock.tau) / clock.tau
    if distance < 0.01:
        return None
    linear, least = (
        np.vectorize(lambda at, f=f: f(distance * stiffness**0.5, at * duration * stiffness))
        for f in (linear_pull_work, least_work)
    )

    def draw(ax: Axes) -> None:
        x = np.geomspace(1, 1.05 * max(views[-1].lambda_, _PAPERS_LAMBDA), 60)
        curve(ax, x, linear(x), "linear pull")
        curve(ax, x, least(x), "least-work pull", color=VERMILION, ls="--")
        level(ax, float(least(1)), "least work at λ = 1", ls=":")
        measured(ax, lambdas(views), [view.result.mean_work for view in views], "this run")
        against_lambda(ax, views, MEAN_WORK, "")
        ax.set(xlim=(0, x[-1] + 0.5), ylim=(0, None))

    return Plate(
        f"Two ways to dissipate less in a pull of {distance:.3g} σ in {duration:.3g} τ. At λ = 1 "
        f"the linear pull costs {linear(1):.2f} kT_λ, and the least-work pull {least(1):.2f}. At "
        f"λ = {_PAPERS_LAMBDA:g} the linear pull costs {linear(_PAPERS_LAMBDA):.2f}, and the "
        f"least-work pull {least(_PAPERS_LAMBDA):.2f}. Lines are for smooth motion from "
        "equilibrium. Error bars are those of the summary.",
        [draw],
    )
