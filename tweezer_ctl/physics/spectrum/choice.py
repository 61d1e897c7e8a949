"""Choose the model and the top of the fit range.

The rule: the widest range on which some model fits, and there the simplest model that does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tweezer_ctl.physics.spectrum.blocks import Blocks, band_starts, pool
from tweezer_ctl.physics.spectrum.likelihood import Solution, first_guess, maximise
from tweezer_ctl.physics.spectrum.models import Floats, Shape
from tweezer_ctl.physics.spectrum.options import FitOptions, Model, parse_model

FEWEST_BLOCKS = 16
POOR_FIT = 1e-4  # p-value below which a model is rejected
GOOD_FIT = 1e-2  # p-value above which the plain model needs no rival
_PENALTY = 8.0  # deviance that each further parameter must gain
_HEAD_START = 12.0  # of the plain model, so that chance hardly ever unseats it
_CLOSE = 0.15  # largest relative misfit that `prefer_customary` accepts
_TOPS = (1.0, 0.75, 0.55, 0.35, 0.2, 0.1, 0.05, 0.025, 0.012, 0.006, 0.003)
_RIVALS = (
    "aliased+blur",
    "lorentzian",
    "lorentzian+floor",
    "lorentzian+diode",
    "lorentzian+diode+floor",
    "aliased+diode",
    "aliased+diode+floor",
    "aliased+antialias+floor",
    "aliased+diode+antialias+floor",
)


@dataclass(frozen=True)
class Choice:
    best: Solution
    covariance: Floats  # of ln(corner) and ln(diffusion), with the doubt about the model
    better: Solution | None = None  # set only by `prefer_customary`


def plain_shape(sample_rate: float, options: FitOptions) -> Shape:
    """The user's model, or else that of a fast detector sampled directly.

    The floor stays even where it is not significant: dropping it then would shrink the error bars
    by more than the data justify.
    """
    model = parse_model(options.model) or _known_terms(options) | {"aliased", "floor"}
    return Shape(model, sample_rate, options)


def pilot_fit(blocks: Blocks, sample_rate: float) -> Solution:
    """A rough fit that finds the plateau whatever filters act at high frequency."""
    lower = blocks[blocks.frequency < 0.3 * sample_rate]
    blocks = lower if len(lower) >= FEWEST_BLOCKS else blocks
    blocks = replace(blocks, weight=np.minimum(blocks.weight, 20.0))
    shape = plain_shape(sample_rate, FitOptions())
    return maximise(shape, blocks, first_guess(blocks, sample_rate))


def fit_plain(blocks: Blocks, plain: Shape) -> Solution:
    return _fit(plain, blocks, first_guess(blocks, plain.sample_rate))


def is_good(fit: Solution) -> bool:
    return fit.goodness.p_value > GOOD_FIT and _is_physical(fit)


def choose(whole: Solution) -> Choice:
    """`whole` is the plain model's fit over the widest range allowed."""
    if is_good(whole):
        return Choice(whole, whole.covariance[:2, :2])
    plain, blocks = whole.shape, whole.blocks
    guess = pilot_fit(blocks, plain.sample_rate).values
    tried: list[Choice] = []
    for share in _TOPS if plain.options.fit_range is None else _TOPS[:1]:
        top = share * blocks.frequency[-1]
        inside = blocks[blocks.frequency <= top]
        if tried and (top < 5 * guess["corner"] or len(inside) < 2 * FEWEST_BLOCKS):
            break
        fits = [_fit(plain, inside, guess), *(_fit(s, inside, guess) for s in _rivals(plain))]
        tried.append(_weigh([fit for fit in fits if _is_physical(fit)] or fits[:1], plain))
        fit = tried[-1].best
        if fit.goodness.p_value > (
            POOR_FIT if fit.shape == plain and share == 1 else 10 * POOR_FIT
        ):
            return tried[-1]
    return min(tried, key=lambda choice: choice.best.goodness.band_chi_square)


def prefer_customary(choice: Choice, whole: Solution) -> Choice:
    """Keep the plain model over the whole range, if the spectrum is everywhere close to it.

    That is the fit which labs publish with a spectrum, so it is the number that they compare. The
    errors then reach to the closer fit, which the caller must name.
    """
    better, blocks = choice.best, whole.blocks
    if better.shape == whole.shape or better.goodness.p_value < POOR_FIT or not _is_physical(whole):
        return choice
    ratio = blocks.power / whole(blocks.frequency)
    ratio, weight = pool(ratio, blocks.weight, band_starts(blocks, 20))
    if (np.abs(ratio - 1) - 2 / np.sqrt(weight)).max() > _CLOSE:
        return choice
    shift = _shift(whole, better)
    return Choice(whole, choice.covariance + np.outer(shift, shift), better)


def _shift(fit: Solution, reference: Solution) -> Floats:
    return np.log([fit.values[name] / reference.values[name] for name in ("corner", "diffusion")])


def _known_terms(options: FitOptions) -> Model:
    return frozenset({"blur"} if options.exposure else ())


def _rivals(plain: Shape) -> list[Shape]:
    if parse_model(plain.options.model) is not None:
        return []
    models = [frozenset(text.split("+")) | _known_terms(plain.options) for text in _RIVALS]
    if plain.sample_rate < 5e3:  # a photodiode's lag is out of sight
        models = [model for model in models if "diode" not in model]
    if plain.options.bead_diameter is not None:
        models += [model | {"hydro"} for model in (plain.model, *models)]
    return [replace(plain, model=model) for model in models]


def _fit(shape: Shape, blocks: Blocks, guess: dict[str, float]) -> Solution:
    start = {"corner": guess["corner"], "diffusion": guess["diffusion"]}
    start["floor"] = min(max(guess["floor"], 0.0), float(blocks.power[-5:].mean()))
    return maximise(shape, blocks, start)


def _is_physical(fit: Solution) -> bool:
    values = fit.values
    if "floor" in values and values["floor"] < -3 * fit.errors["floor"]:
        return False
    # A filter at or below the corner could trade places with it.
    filters = (values.get(name, math.inf) for name in ("diode_frequency", "antialias_frequency"))
    return min(filters) > 1.5 * values["corner"]


def _weigh(fits: list[Solution], plain: Shape) -> Choice:
    """The best fit. Rivals that fit nearly as well widen its errors by how far they differ."""
    sizes = np.array([len(fit.values) for fit in fits])
    costs = np.array([fit.deviance - _HEAD_START * (fit.shape == plain) for fit in fits])
    # To have no aliases takes a sharp filter, which counts as one more assumption.
    costs += [_PENALTY * ("lorentzian" in fit.shape.model) for fit in fits]
    best = fits[int((costs + _PENALTY * sizes).argmin())]
    # Akaike's weights, which are kinder to a richer model than the choice itself is.
    akaike = costs + 2 * sizes
    weights = np.exp((akaike.min() - akaike) / 2)
    shifts = np.array([_shift(fit, best) for fit in fits])
    doubt = (shifts.T * weights) @ shifts / weights.sum()
    return Choice(best, best.covariance[:2, :2] + doubt)
