"""The bead while the potential stands still."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tweezer_ctl.physics.spectrum import SpectrumFit
from tweezer_ctl.report.figures.common import POSITION, against_lambda, lambda_range, lambdas
from tweezer_ctl.report.marks import KT, curve, dashes, measured, points
from tweezer_ctl.report.plate import NothingToShow, Plate
from tweezer_ctl.report.spectrum import draw_one_of_several
from tweezer_ctl.report.study import Study


def stationary(study: Study) -> Plate | None:
    if not study.views:
        return None
    scale = study.views[0].scale
    source = "the trials" if scale.schedule.is_static else scale.methods.density_source
    refused = [
        f" At {view.label} the spectrum has no fit: {view.spectrum}"
        for view in study.views
        if not isinstance(view.spectrum, SpectrumFit)
    ]
    spectra = (
        "Spectra of the real trap with its noise on, recorded before the trials. The corner rises "
        f"with its stiffness. Grey points and crosses were left out of the fits.{''.join(refused)}"
    )
    if scale.schedule.cyclic:  # the bead is never at rest
        return Plate(spectra, [partial(_spectra, study)])
    kept = ", which λ should not change," * study.scales_both
    return Plate(
        f"(a) The distribution at rest{kept} from {source}. Error bars come from the scatter "
        f"between stretches of the run. (b) {spectra}",
        [partial(_distributions, study), partial(_spectra, study)],
    )


def _distributions(study: Study, ax: Axes) -> None:
    ax.set(xlabel=POSITION, ylabel="p(x) (1/σ)", title="Stationary distribution")
    for view in study.views:
        if found := view.at_rest:
            points(ax, found.x, found.y, found.error, view.label, **view.style)
    if not ax.containers:
        raise NothingToShow("There are too few trials to give a distribution.")
    for view in study.views[: 1 if study.scales_both else None]:
        curve(ax, *view.scale.schedule.equilibrium(0), "theory or fit")
    ax.set_ylim(0, None)


def _spectra(study: Study, ax: Axes) -> None:
    ax.set_title("Spectra")
    for view in study.views:
        if isinstance(view.spectrum, SpectrumFit):
            draw_one_of_several(ax, view.spectrum, view.label, **view.style)
    if not ax.containers:
        raise NothingToShow("No spectrum could be fitted.")
    ax.set(xscale="log", yscale="log", xlabel="frequency (Hz)", ylabel="spectral density (nm²/Hz)")


def potential(study: Study) -> Plate | None:
    views = [(s, s.result.landscape) for s in study.views if s.result.landscape]
    if not views:
        return None

    def draw(subtract: bool, ax: Axes) -> None:
        for view, found in views:
            x = found.x * view.scale.clock.sigma * 1e9
            y = found.recovered - subtract * found.asked
            points(ax, x, y, found.error, view.label, **view.style)
            if view is views[-1][0] or not study.scales_both:
                curve(ax, x, found.asked * (not subtract), "asked for")
        title = "Recovered less asked for" if subtract else "Potential"
        ax.set(xlabel="position x (nm)", title=title)
        ax.set_ylabel(f"difference ({KT})" if subtract else f"U(x) ({KT})")

    static = views[0][0].scale.schedule.is_static
    return Plate(
        "The potential recovered as −ln p(x), from "
        f"{'every frame of the trials' if static else 'the waits before the forward trials'}. "
        "Error bars come from the scatter between stretches of the run.",
        [partial(draw, False), partial(draw, True)],
    )


def hopping(study: Study) -> Plate | None:
    pairs = [(s, s.result.landscape) for s in study.views if s.result.landscape]
    pairs = [(s, found) for s, found in pairs if found.wells and s.scale.schedule.is_static]
    if not pairs:
        return None
    views, (first, landscape) = [view for view, _ in pairs], pairs[0]

    def draw(ax: Axes) -> None:
        assert landscape.hopping_rate_theory is not None
        x = np.append(0, lambda_range(views)[-1])
        if study.scales_both:
            curve(ax, x, x / first.lambda_ * landscape.hopping_rate_theory, "theory")
        else:
            rates = np.array([found.hopping_rate_theory for _, found in pairs])
            dashes(ax, lambdas(views), rates, "theory")
        measured(ax, lambdas(views), [found.hopping_rate for _, found in pairs], "measured")
        against_lambda(ax, views, "hopping rate (1/s)", "")
        ax.set_ylim(0, None)

    hops = ", ".join(f"{found.hops:,} at {view.label}" for view, found in pairs)
    return Plate(
        "Passages from one of the two deepest minima all the way to the other, with counting "
        f"errors. Hops counted: {hops}. Theory is the first-passage integral"
        f"{', and is proportional to λ' * study.scales_both}.",
        [draw],
    )
