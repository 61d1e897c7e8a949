"""Which of several fits is the result, and how much the others add to its errors."""

import math
from dataclasses import dataclass

import numpy as np

from tweezer_ctl.physics.spectrum.components import Component, has_bead_above_wander
from tweezer_ctl.physics.spectrum.likelihood import Solution
from tweezer_ctl.physics.spectrum.models import Floats, Shape

_EXPECTED = {"memory_root", "floor"}
USELESS_ERROR = 0.5  # relative, of the corner
_PENALTY = 4.0  # deviance that each further parameter must gain
_HEAD_START = 8.0  # of the plain model, so that chance hardly ever unseats it


@dataclass(frozen=True)
class Choice:
    best: Solution
    covariance: Floats  # of ln(corner) and ln(diffusion), with the doubt about the model
    noise: Component | None = None


def weigh(fits: list[Solution], plain: Shape) -> Choice:
    """The best fit. Rivals that fit nearly as well widen its errors by how far they differ."""
    fits = [fit for fit in fits if is_physical(fit)] or fits[:1]
    if len(fits) == 1:
        return Choice(fits[0], fits[0].covariance[:2, :2])
    sizes = np.array([fit.size for fit in fits])
    costs = np.array([fit.deviance + _handicap(fit.shape, plain) for fit in fits])
    best = fits[int((costs + _PENALTY * sizes).argmin())]
    # Akaike's weights, which are kinder to a richer model than the choice itself is. Every bead
    # in water has memory, and every detector has noise, so those cost nothing.
    akaike = costs + 2 * (sizes - [len(_EXPECTED & fit.values.keys()) for fit in fits])
    weights = np.exp((akaike.min() - akaike) / 2)
    is_alike = [fit.shape.detector - {"floor"} == best.shape.detector - {"floor"} for fit in fits]
    # A rival that finds no corner, or loses it in a filter, says nothing of where it is.
    limits = np.where(is_alike, USELESS_ERROR, USELESS_ERROR / 2) ** 2
    weights *= [fit.covariance[0, 0] for fit in fits] <= np.maximum(limits, best.covariance[0, 0])
    covariance = np.zeros((2, 2))
    for fit, alike, weight in zip(fits, is_alike, weights / weights.sum(), strict=True):
        shift = np.log([fit.values[name] / best.values[name] for name in ("corner", "diffusion")])
        # What memory, noise and disturbances leave open counts too, unlike a filter not found.
        own = fit if alike else best
        covariance += weight * (own.covariance[:2, :2] + np.outer(shift, shift))
    return Choice(best, covariance)


def _handicap(shape: Shape, plain: Shape) -> float:
    is_plain = shape.detector | {"floor"} == plain.model and "memory_root" not in shape.parameters
    # To have no aliases takes a sharp filter, which counts for two more parameters.
    assumptions = 2 * ("lorentzian" in shape.model) + len(shape.disturbances)
    return _PENALTY * assumptions - _HEAD_START * is_plain


def is_physical(fit: Solution) -> bool:
    values = fit.values
    if "floor" in values and values["floor"] < -3 * fit.errors["floor"]:
        return False
    if "wander" in fit.shape.model and not has_bead_above_wander(fit):
        return False
    # A broad resonance with more variance than the bead is standing in for something else.
    variance = values["diffusion"] / (2 * math.pi * values["corner"])
    if values.get("resonance_q", math.inf) < 3 and values["resonance_variance"] > variance:
        return False
    # A filter at or below the corner could trade places with it.
    filters = (values.get(name, math.inf) for name in ("diode_frequency", "antialias_frequency"))
    return min(filters) > 1.5 * values["corner"]
