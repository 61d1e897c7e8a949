"""Which effects the traces show, and the fit of the model that has them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.least_squares import Prior, Problem, Solution, Values
from tweezer_ctl.calibration.linear_model import (
    ABSENT,
    NOISE_EXCESS,
    RESPONSE_EXCESS,
    Evidence,
    LinearModel,
    from_dynamics,
)
from tweezer_ctl.calibration.spectra import OMEGA, Spectra
from tweezer_ctl.physics.rig_model import FILTERS, Dynamics

_ALWAYS = ["gain", "rate", "diffusion", "signal_delay", "floor", "floor_driven"]
_SHAPING = ["memory_root", "inertia", "lag"]
_WITH_POWER = ["leak", "heating"]
_BACKGROUND = ["pink", "pointing"]
_FILTER = ["filter_delay", "filtered"]
_NOISE = ["diffusion", "floor", "floor_driven", "filtered", *_BACKGROUND]
_USUAL_NOISE = {"floor": 2.0, "floor_driven": 2.0, "filtered": 0.3, "pink": 20.0}
_FILTER_DELAYS = (0.2, 0.35, 0.55, 0.8, 1.1, 1.5, 2.2, 3.5, 6.0)  # ticks, to start from
_CHANCE = 1e-4  # of taking noise for an effect
_SIGNIFICANT = 3.5  # standard errors
_ROUGH = 1.0  # the error of a guessed ln(rate)
_HOPELESS = 60.0  # in χ² of the response alone
_HINT = 4.0  # in χ²
_ALIKE = 6.0  # in χ²: such a model is as good as the best, at 95% with two parameters
POWERS_APART = 1.5  # less, and what follows the power cannot be told from what does not
_LOW_BAND = 0.3  # radians a tick
_MOST_RESONANCES, _HIGHEST_RESONANCE = 3, 0.6


@dataclass(frozen=True, eq=False)
class DynamicsFit:
    model: LinearModel
    best: Solution
    rivals: list[Solution]  # other models that fit as well
    low_band: Solution | None = None  # the best one, without the high frequencies

    @property
    def is_ideal(self) -> bool:
        return "memory_root" not in self.best.places

    @property
    def misfit(self) -> float:
        """χ² for each degree of freedom."""
        return self.best.chi_squared / max(self.model.points - len(self.best.covariance), 1)

    def derive(self, formula: Callable[[Values], float]) -> Measured:
        """With an error that covers the rivals, and the low band if that disagrees."""
        found = self.best.derive(formula)
        stated = error = found.error * math.sqrt(max(self.misfit, 1))
        for rival in self.rivals:
            error = max(error, math.hypot(stated, formula(rival.values) - found.value))
        if self.low_band:
            low = self.low_band.derive(formula)
            beyond = (low.value - found.value) ** 2 - 6 * max(low.error**2 - found.error**2, 0)
            error = math.hypot(error, math.sqrt(max(beyond, 0)) / 2)  # two errors then reach it
        return Measured(found.value, error)


def fit_dynamics(traces: list[Evidence], guess: Values, priors: Mapping[str, Prior]) -> DynamicsFit:
    """`guess` has a rough rate, diffusion and delay. An ideal rig is taken for one."""
    # A short trace of a slow bead left alone does not show its rate, which would run away.
    priors = {**priors, "rate": (guess["rate"], _ROUGH)}
    model, measured = LinearModel(traces), {k: v for k, v in priors.items() if k != "memory_root"}
    with_power = _WITH_POWER * (model.top > POWERS_APART)
    start = ABSENT | {"floor": 2.0, "floor_driven": 2.0} | guess
    plain = model.problem(**measured).solve(start, _ALWAYS + with_power[1:])
    if _is_enough(model.problem(**measured), plain, with_power[:1], model.points):
        # 1/f noise is so like the bead's own that a hint of it must already count.
        free = [*plain.places, *_BACKGROUND, "pink_top"]
        noisy = model.problem(**measured).solve(plain.values | {"pink": _USUAL_NOISE["pink"]}, free)
        hinted = noisy.chi_squared < plain.chi_squared - _HINT
        return DynamicsFit(model, noisy if hinted else plain, [])

    leak = with_power[:1]
    slow = _responses(traces, _LOW_BAND).problem(**measured)
    start = plain.values | {"memory_root": 0.1}
    rough = slow.solve(start, ["gain", "rate", "signal_delay", *_SHAPING, *leak])
    # The size of the bead says what its memory is, if it has one.
    priors = priors if rough.values["memory_root"] > 2 * rough.error("memory_root") else measured
    free = [*_ALWAYS, *_SHAPING, *with_power, *_BACKGROUND, *RESPONSE_EXCESS, *NOISE_EXCESS]
    free += ["pink_top", *["leak_timing"] * bool(leak)]
    fits = []
    for values in _candidates(_responses(traces, math.pi).problem(**priors), rough):
        names = free + _FILTER * bool(values["filter_delay"])
        # The noise is fitted first: a wrong level would pull the response out of shape.
        noise = model.problem().solve(values | _USUAL_NOISE, _NOISE)
        fits.append(model.problem(**priors).solve(noise.values, names))
    best = min(fits, key=_cost)
    for _ in range(_MOST_RESONANCES):
        if (bands := _without_resonance(model, best)) is None:
            break
        model = LinearModel(traces, bands)
        best = model.problem(**priors).solve(best.values, best.places)
    if not model.bands[1].all():
        near = [fit for fit in fits if _cost(fit) < min(map(_cost, fits)) + _HOPELESS]
        fits = [model.problem(**priors).solve(fit.values, fit.places) for fit in near]
    best = min(fits, key=_cost)
    rivals = [fit for fit in fits if _is_rival(fit, best)]
    low = LinearModel(traces, (OMEGA < _LOW_BAND, model.bands[1] * (OMEGA < _LOW_BAND)))
    names = ["gain", "rate", "diffusion", "signal_delay", "memory_root", "pink_top"]
    low_band = low.problem(**priors).solve(best.values, [*names, *with_power, *_BACKGROUND])
    return DynamicsFit(model, best, rivals, low_band)


def _cost(fit: Solution) -> float:
    """A filter has to earn its place."""
    return fit.chi_squared + _SIGNIFICANT**2 * ("filter_delay" in fit.places)


def _is_rival(fit: Solution, best: Solution) -> bool:
    """Any slow filter fits, if a far louder noise just fills in what it hides. That is no rival."""
    plausible = fit.values["floor"] < 4 * max(best.values["floor"], _USUAL_NOISE["floor"])
    return plausible and fit.chi_squared < best.chi_squared + _ALIKE


def _responses(traces: list[Evidence], highest: float) -> LinearModel:
    return LinearModel(traces, (highest > OMEGA, np.zeros(len(OMEGA))))


def _is_enough(problem: Problem, plain: Solution, leak: list[str], points: int) -> bool:
    if special.chdtrc(max(points - len(plain.covariance), 1), plain.chi_squared) < _CHANCE:
        return False
    groups = {name: [name] for name in ("memory_root", *leak, *_BACKGROUND)}
    groups |= {"response": RESPONSE_EXCESS, "noise": NOISE_EXCESS}
    scores = problem.scores(plain, groups)
    return all(scores[name].gain < special.chdtri(len(groups[name]), _CHANCE) for name in groups)


def _candidates(problem: Problem, rough: Solution) -> list[Values]:
    """No filter, and each shape of filter, with those that cannot give the response left out.

    The response alone cannot tell the detector's filter from the AOD's lag, but it is cheap to fit.
    """

    def fit(shape: str, delays: tuple[float, ...]) -> Solution:
        starts = [
            rough.values | {"filter_shape": shape, "filter_delay": delay, "lag": lag}
            for delay in delays
            for lag in (0.05, 0.4, rough.values["lag"])
        ]
        start = min(starts, key=lambda values: np.sum(problem.residuals(values) ** 2))
        free = [*rough.places, *RESPONSE_EXCESS, *["filter_delay"] * any(delays)]
        return problem.solve(start, free + ["leak_timing"] * ("leak" in free))

    fits = [fit(Dynamics.filter_shape, (0.0,))]
    fits += [fit(shape, _FILTER_DELAYS) for shape in FILTERS]
    lowest = min(fit.chi_squared for fit in fits)
    found = [fit.values for fit in fits if fit.chi_squared < lowest + _HOPELESS]
    for values in list(found):
        if values["filter_delay"] and values["filter_shape"] == Dynamics.filter_shape:
            found.append(
                values | {"lag": values["filter_delay"], "filter_delay": values["lag"] + 0.01}
            )
    return found


def _without_resonance(model: LinearModel, fit: Solution) -> tuple[np.ndarray, np.ndarray] | None:
    """The bands that are left without the one whose noise stands highest above the model."""
    weight = model.noise_weight * (OMEGA < _HIGHEST_RESONANCE)
    excess = (fit.residuals[:, -len(OMEGA) :] * weight).sum(axis=0)
    excess /= np.linalg.norm(weight, axis=0).clip(1e-9)
    if excess.max() < _SIGNIFICANT:
        return None
    near = np.abs(np.arange(len(OMEGA)) - excess.argmax()) <= 1
    return model.bands[0], model.bands[1] * ~near


def fit_rate(spectra: Spectra, dynamics: Dynamics, guess: float) -> Measured:
    """κ/γ₀ in one trace, a tick, on a rig whose dynamics and gain are known."""
    model = LinearModel([Evidence(spectra, 1.0, quiet=False)])
    start = from_dynamics(dynamics) | {"rate": np.log([guess])}
    fit = DynamicsFit(model, model.problem().solve(start, ["rate"]), [])
    return fit.derive(lambda values: math.exp(values["rate"][0]))
