"""The estimates of ΔF, and how far they scatter."""

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.estimators import SPLIT_LABEL, lowest_work_share
from tweezer_ctl.physics.estimators.uncertainty import gaussian_jarzynski_bias_and_sd
from tweezer_ctl.report.figures.common import DELTA_F, LAMBDA, against_lambda, lambda_range, lambdas
from tweezer_ctl.report.ideal import share_ranks
from tweezer_ctl.report.marks import (
    BLACK,
    BLUE,
    GREY,
    KT,
    SKY,
    VERMILION,
    curve,
    dashes,
    key,
    level,
    measured,
    points,
)
from tweezer_ctl.report.plate import NothingToShow, Plate
from tweezer_ctl.report.study import ScaleView, Study

_NAMES = {"crooks": "Crooks", "bar": "BAR", "jarzynski": "Jarzynski", "split_crooks": "Split"}
_SPLIT = "Split of the forward trials: not a measurement of ΔF"
_GAUSSIAN = "theory, for Gaussian work"
_PALE: dict[str, Any] = {"color": BLACK, "ecolor": SKY, "elinewidth": 4.5}
_BARS = (
    "Dark bars are the scatter over the Monte Carlo's repeats. Pale bars are the summary's errors, "
    "which come from the data and include the calibration's."
)


def _is_split(study: Study) -> bool:
    return not study.working[0].scale.setup.alternates


def _simulated(view: ScaleView, estimator: str) -> Measured | None:
    return getattr(view.ideal.spread, estimator) if view.ideal else None


def _estimates(study: Study, estimator: str, ax: Axes) -> None:
    views, name = study.working, _NAMES[estimator]
    found = [getattr(view.result.delta_f, estimator) for view in views]
    against_lambda(ax, views, DELTA_F, _SPLIT if estimator == "split_crooks" else name)
    if not any(found):
        raise NothingToShow(f"{name} gives no estimate at any λ. See the notes on the estimators.")
    ideal = [_simulated(view, estimator) for view in views]
    scattered = [f and i and Measured(f.value, i.error) for f, i in zip(found, ideal, strict=True)]
    x = lambdas(views)
    measured(ax, x, found, "measured, with its own error", **_PALE)
    measured(ax, x, scattered, "with the Monte Carlo's scatter", color=BLACK, capsize=3, zorder=4)
    if estimator == "jarzynski" and any(ideal):
        means = [i.value if i else math.nan for i in ideal]
        dashes(ax, x, means, "Monte Carlo's mean", color=VERMILION)
    level(ax, views[0].scale.schedule.delta_f(), "true ΔF")


def crooks(study: Study) -> Plate:
    if _is_split(study):
        return Plate(
            f"With no reverse trials there is no Crooks or BAR. Shown is the split: {SPLIT_LABEL}. "
            "Dark bars are the Monte Carlo's scatter, and pale bars the error from the data.",
            [partial(_estimates, study, "split_crooks")],
        )
    return Plate(
        "ΔF from both directions, and the effective temperature from the slope of the Crooks "
        f"relation. {_BARS} An estimate that was refused has no point.",
        [*(partial(_estimates, study, name) for name in ("crooks", "bar")), partial(_slope, study)],
    )


def _slope(study: Study, ax: Axes) -> None:
    found = [view.result.delta_f.temperature_ratio for view in study.working]
    against_lambda(ax, study.working, "effective temperature (λT)", "Slope test")
    if not any(found):
        raise NothingToShow("The forward and the reverse work are too few to give a slope.")
    measured(ax, lambdas(study.working), found, "_measured", **_PALE)
    level(ax, 1, "_theory")


def jarzynski(study: Study) -> Plate:
    return Plate(
        "(a) With the N forward trials sorted from the highest work to the lowest, Φ(k) is the "
        "share of the Jarzynski sum that trials k to N carry. Lines and bars are the mean and the "
        "scatter of the Monte Carlo's repeats. One rare trial can lift a whole curve "
        f"well beyond them. (b) {_BARS} The Monte Carlo's mean shows the estimator's bias.",
        [partial(_shares, study), partial(_estimates, study, "jarzynski")],
    )


def _shares(study: Study, ax: Axes) -> None:
    for view in study.working:
        work = view.work(+1)
        ranks = share_ranks(len(work))
        share, ideal = lowest_work_share(work)[-ranks], view.ideal and view.ideal.shares
        if not isinstance(ideal, np.ndarray):
            ax.plot(ranks, share, ls="none", label=view.label, **view.style)
            continue
        points(ax, ranks, share, ideal.std(axis=0, ddof=1), view.label, **view.style)
        curve(ax, ranks, ideal.mean(axis=0), f"_ideal, {view.label}", color=view.style["color"])
    ax.set(xscale="log", xlabel="lowest-work trials, N − k + 1", ylim=(0, 1.04))
    ax.set(ylabel="share of the sum, Φ(k)", title="Share of the lowest-work trials")


def uncertainty(study: Study) -> Plate:
    split = f" The split is {SPLIT_LABEL}." if _is_split(study) else ""
    return Plate(
        "The standard deviation of each estimator over the Monte Carlo's repeats of this run, with "
        "the error that so many repeats leave. Open points are the summary's errors, which also "
        f"hold the calibration's and Jarzynski's bias.{split}",
        [partial(_two_sided_scatter, study), partial(_jarzynski_scatter, study)],
    )


def _scatter(ax: Axes, study: Study, estimator: str, colour: str, marker: str) -> np.ndarray:
    views, name = study.working, _NAMES[estimator]
    ideal = [_simulated(view, estimator) for view in views]
    own = [getattr(view.result.delta_f, estimator) for view in views]
    sd, errors = (np.array([v.error if v else np.nan for v in row]) for row in (ideal, own))
    repeats = np.array([view.ideal.repeats if view.ideal else np.nan for view in views])
    x, error = lambdas(views), sd / np.sqrt(2 * (repeats - 1))
    if estimator == "jarzynski":
        error *= 3  # a few rare trials decide its scatter, which 100 repeats give to about 20%
    points(ax, x, sd, error, name, color=colour, marker=marker, ms=4.5)
    if any(own):
        ax.plot(x, errors, marker, c=colour, mfc="none", ms=6.5, label=f"_{name}, own error")
        key(ax, "the summary's error", color=GREY, marker="o", mfc="none", ms=6.5, ls="none")
    return sd


def _two_sided_scatter(study: Study, ax: Axes) -> None:
    views, split = study.working, _is_split(study)
    ax.set_title("Split" if split else "Crooks and BAR")
    sd = _scatter(ax, study, "split_crooks" if split else "crooks", BLUE, "o")
    if not split:
        _scatter(ax, study, "bar", VERMILION, "s")
    _finish(ax)
    if views[0].has_gaussian_work and (known := np.isfinite(sd)).sum() > 1:
        height = np.exp(np.mean(np.log(sd * np.sqrt(lambdas(views)))[known]))
        curve(ax, x := lambda_range(views), height / np.sqrt(x), "∝ 1/√λ", color=GREY, ls="--")
    if all(view.has_gaussian_work for view in views):
        dashes(ax, lambdas(views), list(map(_gaussian_crooks_sd, views)), _GAUSSIAN)
    ax.set(xscale="log", xlabel=LAMBDA, xlim=(0.8, 1.3 * views[-1].lambda_))


def _gaussian_crooks_sd(view: ScaleView) -> float:
    """From the errors of two means and two widths, with a variance that is twice the mean."""
    trials = view.result.trials / 2  # in each direction
    return math.sqrt((1 + view.scale.theory().mean_work ** 2 / 4) / trials)


def _jarzynski_scatter(study: Study, ax: Axes) -> None:
    views = study.working
    against_lambda(ax, views, "", "Jarzynski")
    _scatter(ax, study, "jarzynski", BLACK, "D")
    _finish(ax)
    if all(view.has_gaussian_work for view in views):
        spreads = (math.sqrt(2 * max(view.scale.theory().mean_work, 1e-12)) for view in views)
        trials = (len(view.work(+1)) for view in views)
        exact = [sd for _, sd in map(gaussian_jarzynski_bias_and_sd, spreads, trials)]
        dashes(ax, lambdas(views), exact, _GAUSSIAN)


def _finish(ax: Axes) -> None:
    if not ax.lines:
        raise NothingToShow("There are too few trials to give a scatter.")
    ax.set(yscale="log", ylabel=f"standard deviation of ΔF ({KT})")
