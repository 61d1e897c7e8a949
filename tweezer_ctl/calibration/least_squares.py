"""Least squares over named parameters, of which some may be free and the rest are held."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured

Floats = NDArray[np.float64]
Values = dict[str, Any]
"""A value is a number, or an array with one entry for each row of the residuals."""
Prior = tuple[float | Floats, float]
"""A mean and a standard deviation."""

_STEP = 1e-5  # parameters are scaled to be of order 1
_MOST_ROUNDS = 20
_SETTLED, _NEARBY = 0.2, 1000.0  # in χ²


class Score(NamedTuple):
    gain: float  # in χ²
    error: float  # of the group's last parameter


@dataclass(frozen=True, eq=False)
class Solution:
    values: Values
    places: dict[str, slice]  # of the free parameters in the covariance
    covariance: Floats
    residuals: Floats  # in standard errors
    chi_squared: float  # with the priors

    def error(self, name: str) -> float:
        """0 for a parameter that was held."""
        place = self.places.get(name)
        return math.sqrt(self.covariance[place, place][0, 0]) if place else 0.0

    def measured(self, name: str) -> Measured:
        return Measured(self.values[name], self.error(name))

    def derive(self, formula: Callable[[Values], float]) -> Measured:
        """Any function of the parameters, with its error to first order."""
        centre = _pack(self.values, self.places)
        value, steps = formula(self.values), _STEP * np.eye(len(centre))
        slopes = [
            formula(_unpack(centre + step, self.values, self.places)) - value for step in steps
        ]
        rise = np.array(slopes) / _STEP
        return Measured(value, math.sqrt(max(rise @ self.covariance @ rise, 0)))


@dataclass(frozen=True)
class Problem:
    """`residuals` returns a table. A parameter that is an array has an entry for each of its rows,
    and each entry acts on that row alone, so that one evaluation differentiates them all.
    """

    residuals: Callable[[Values], Floats]
    priors: Mapping[str, Prior]
    positive: Collection[str] = ()  # these stop at 0

    def solve(self, start: Values, free: Iterable[str]) -> Solution:
        """By Levenberg and Marquardt's method, until χ² has next to nothing left to gain."""
        places, values, damping = _places(start, free), start, 1e-6
        residuals = self._with_priors(values, places)
        if not np.isfinite(residuals).all():
            raise CalibrationError("the QPD's signal fits no bead. Run 'tweezer check'.")
        lowest = np.concatenate([
            np.full(place.stop - place.start, 0 if name in self.positive else -np.inf)
            for name, place in places.items()
        ])  # fmt: skip
        for _ in range(_MOST_ROUNDS):
            jacobian, before = self._jacobian(values, places), residuals @ residuals
            normal, pull = jacobian.T @ jacobian, jacobian.T @ residuals
            now, step = _pack(values, places), np.zeros(len(pull))
            moving = (now > lowest) | (pull < 0)
            while damping < 1e4:
                step[moving] = _inverse(normal[np.ix_(moving, moving)], damping) @ pull[moving]
                tried = _unpack(np.maximum(now - step, lowest), values, places)
                if (left := self._with_priors(tried, places)) @ left <= before:
                    values, residuals, damping = tried, left, damping / 10
                    break
                damping = max(10 * damping, 1e-5)
            gain = before - residuals @ residuals
            # Where the model is linear, one step is all that it takes.
            exact = damping < 1e-5 and abs(gain - step @ pull) < _SETTLED and gain < _NEARBY
            if (gain < _SETTLED and damping < 1e-2) or gain <= 0 or exact:
                break
        table, chi_squared = self.residuals(values), float(residuals @ residuals)
        return Solution(values, places, _inverse(normal), table, chi_squared)

    def scores(self, fit: Solution, groups: Mapping[str, list[str]]) -> dict[str, Score]:
        """What freeing each group of held parameters would bring, to first order."""
        places = _places(fit.values, [*fit.places, *(n for g in groups.values() for n in g)])
        jacobian = self._jacobian(fit.values, places)
        normal, pull = jacobian.T @ jacobian, jacobian.T @ self._with_priors(fit.values, places)

        def freeing(group: list[str]) -> Score:
            used = np.r_[tuple(places[name] for name in (*fit.places, *group))]
            covariance = _inverse(normal[np.ix_(used, used)])
            return Score(float(pull[used] @ covariance @ pull[used]), math.sqrt(covariance[-1, -1]))

        already = freeing([]).gain
        scores = {label: freeing(group) for label, group in groups.items()}
        return {label: Score(gain - already, error) for label, (gain, error) in scores.items()}

    @np.errstate(all="ignore")
    def _with_priors(self, values: Values, places: dict[str, slice]) -> Floats:
        pulls = [(values[n] - mean) / sd for n, (mean, sd) in self.priors.items() if n in places]
        return np.hstack([self.residuals(values).ravel(), *pulls])

    @np.errstate(all="ignore")
    def _jacobian(self, values: Values, places: dict[str, slice]) -> Floats:
        base, priors = self.residuals(values), [name for name in self.priors if name in places]
        size = max(place.stop for place in places.values())
        table = np.zeros((*base.shape, size))
        for name, place in places.items():
            slope = (self.residuals(values | {name: values[name] + _STEP}) - base) / _STEP
            if np.ndim(values[name]):
                rows = np.arange(len(base))
                table[rows, :, place.start + rows] = slope
            else:
                table[..., place.start] = slope
        pulls = [np.eye(size)[places[name]] / self.priors[name][1] for name in priors]
        return np.nan_to_num(np.vstack([table.reshape(-1, size), *pulls]), posinf=0, neginf=0)


def _inverse(normal: Floats, damping: float = 0.0) -> Floats:
    """What the data do not determine gets a huge error, never a zero."""
    scales = np.sqrt(np.diag(normal)).clip(1e-3)
    scales = np.outer(scales, scales)
    return np.linalg.inv(normal / scales + (damping + 1e-12) * np.eye(len(normal))) / scales


def _places(values: Values, names: Iterable[str]) -> dict[str, slice]:
    places, used = {}, 0
    for name in dict.fromkeys(names):
        places[name] = slice(used, used := used + np.size(values[name]))
    return places


def _pack(values: Values, places: dict[str, slice]) -> Floats:
    return np.concatenate([np.atleast_1d(values[name]) for name in places]).astype(float)


def _unpack(vector: Floats, values: Values, places: dict[str, slice]) -> Values:
    return values | {
        name: vector[place] if np.ndim(values[name]) else float(vector[place.start])
        for name, place in places.items()
    }
