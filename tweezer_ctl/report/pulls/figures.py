"""The figures of recorded pulls, with a panel for each kind."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.analysis.pulls.results import PullResult, PullResults
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.protocols.schedule.trap import gaussian
from tweezer_ctl.report.figures.common import POSITION
from tweezer_ctl.report.figures.work import draw_both_ways
from tweezer_ctl.report.marks import BLACK, BLUE, GREY, ORANGE, VERMILION, curve, level, points
from tweezer_ctl.report.plate import NothingToShow, Plate

_MOST_POINTS = 30
_Draw = Callable[[PullResults, PullResult, Axes], None]


def _plate(caption: str, *draws: _Draw) -> Callable[[PullResults], Plate]:
    def panel(results: PullResults, scale: PullResult, draw: _Draw, ax: Axes) -> None:
        ax.set_title(results.label(scale))
        draw(results, scale, ax)

    def plate(results: PullResults) -> Plate:
        panels = [partial(panel, results, s, draw) for s in results.scales for draw in draws]
        return Plate(caption, panels, columns=2)

    return plate


def _time_axis(results: PullResults, ax: Axes, longest: float, name: str = "time") -> float:
    """Label the axis. Returns one sample in its unit."""
    rate = results.recording.rate
    size, unit = (1 / rate, "s") if rate else (1.0, "samples")
    if rate and longest * size < 1:
        size, unit = 1e3 * size, "ms"
    ax.set_xlabel(f"{name} ({unit})")
    return size


def _trap(results: PullResults, scale: PullResult, ax: Axes) -> None:
    _excerpt(results, scale, ax, scale.excerpt.trap, "trap's column", "#BBBBBB")
    ax.set_ylabel("trap (σ)")


def _bead(results: PullResults, scale: PullResult, ax: Axes) -> None:
    _excerpt(results, scale, ax, scale.excerpt.position, "bead", GREY)
    ax.set_ylabel(POSITION)


def _excerpt(
    results: PullResults, scale: PullResult, ax: Axes, values: Floats, label: str, colour: str
) -> None:
    seen, first = scale.excerpt, scale.first_row
    size = _time_axis(results, ax, first + seen.time[-1])
    curve(ax, (first + seen.time) * size, values, label, color=colour, lw=0.6)
    curve(ax, (first + seen.time) * size, seen.centre, "protocol")
    for start, stop, sign in seen.pulls:
        name, shade = ("forward", BLUE) if sign > 0 else ("reverse", ORANGE)
        ends = (first + start) * size, (first + stop) * size
        ax.axvspan(*ends, facecolor=shade, edgecolor="white", alpha=0.25, lw=1, label=name)


def _mean(results: PullResults, scale: PullResult, ax: Axes, of_work: bool) -> None:
    pulled = scale.forward
    data = pulled.work_so_far if of_work else pulled.position
    time = data.x * _time_axis(results, ax, scale.duration, "time into the pull")
    some = np.unique(np.linspace(0, len(time) - 1, _MOST_POINTS // 2).round().astype(np.intp))
    points(ax, time[some], data.y[some], data.error[some], "measured")
    curve(ax, time, pulled.theory_so_far if of_work else pulled.theory_position, "theory")
    if not of_work:
        curve(ax, time, pulled.centre, "trap centre", color=GREY, ls="--", lw=0.9)
    ax.set_ylabel("mean work ⟨W⟩ (kT)" if of_work else "mean position ⟨x⟩ (σ)")


def _distributions(_: PullResults, scale: PullResult, ax: Axes) -> None:
    def expected(direction: int, _: Floats) -> tuple[Floats, Floats]:
        pulled = scale.reverse if direction < 0 and scale.reverse else scale.forward
        return gaussian(direction * pulled.theory, 2 * pulled.from_rest)

    draw_both_ways(ax, scale.forward_work, scale.reverse_work, expected)
    if crooks := scale.delta_f.crooks:
        ax.axvline(crooks.value, c=VERMILION, lw=1.4, label="crossing (Crooks)")
    ax.axvline(0, c=BLACK, ls=":", lw=1.1, label="true ΔF")
    ax.set(xlabel="work W (kT)", ylabel="probability density (1/kT)", ylim=(0, None))


def _in_groups(ax: Axes, time: Floats, values: Floats, label: str, **how: object) -> None:
    """The means of successive values, with errors from the scatter between neighbours."""
    groups = np.array_split(np.arange(len(values)), min(len(values), _MOST_POINTS))
    scatter = np.sqrt(np.mean(np.diff(values) ** 2) / 2) if len(values) > 1 else 0.0
    x, y = ([each[group].mean() for group in groups] for each in (time, values))
    points(ax, x, y, scatter / np.sqrt(list(map(len, groups))), label, **how)


def _work_in_time(results: PullResults, scale: PullResult, ax: Axes) -> None:
    size = _time_axis(results, ax, scale.first_row + scale.forward.start[-1])
    ways = (scale.forward, "forward", BLUE, "o"), (scale.reverse, "reverse", ORANGE, "s")
    for pulled, label, colour, marker in ways:
        if pulled:
            time = np.asarray((scale.first_row + pulled.start) * size, float)
            _in_groups(ax, time, pulled.work, label, color=colour, marker=marker)
    level(ax, scale.forward.theory, "theory")
    ax.set_ylabel("mean work ⟨W⟩ (kT)")


def _offset(results: PullResults, scale: PullResult, ax: Axes) -> None:
    offset = scale.offset
    if offset.source != "waits":
        raise NothingToShow("There are no waits in which to follow the offset.")
    time = scale.first_row + offset.time
    time = time * _time_axis(results, ax, time[-1])
    _in_groups(ax, time, offset.values, "waits", color=GREY)
    some = slice(None, None, len(time) // 300 + 1)
    curve(ax, time[some], offset.smooth[some], "offset used", color=VERMILION)
    ax.set_ylabel(f"offset ({results.recording.unit or 'units'})".replace("$", ""))


FIGURES = {
    "found": (
        "What was found in the file",
        _plate(
            "The first pulls of each kind. Check that the shading covers the pulls and that the "
            "line follows the trap. The bead is shown without the offset.",
            _trap,
            _bead,
        ),
    ),
    "mean-pull": (
        "The mean forward pull",
        _plate(
            "Error bars are standard errors. Theory is an overdamped bead with the relaxation time "
            "of its own fluctuations, under the protocol that was found.",
            partial(_mean, of_work=False),
            partial(_mean, of_work=True),
        ),
    ),
    "crossing": (
        "Work distributions",
        _plate(
            "The forward work and any reverse work, negated. After a start in equilibrium their "
            "densities cross at ΔF. Error bars are counting errors, and lines are theory's "
            "Gaussians, which are not fitted to the work.",
            _distributions,
        ),
    ),
    "drift": (
        "Drift",
        _plate(
            "The work and the detector's offset through the recording, as means of neighbours "
            "with their standard errors.",
            _work_in_time,
            _offset,
        ),
    ),
}
"""By name: the title, and what makes the plate."""
