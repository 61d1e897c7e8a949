"""How the position's column answers the trap's: its scale, its sign, and its frame."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from tweezer_ctl.analysis.pulls.series import Mask, batches
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols.schedule import Floats

SHORTEST_RELAXATION = 0.3  # samples. The bead has then forgotten one sample by the next
_MOST_ROWS, _ROWS_TO_SEARCH = 100_000, 20_000
_PARTS = 20  # of the record, left out in turn for the errors
_SURE = 4.5  # standard errors, which Student's t with so many parts exceeds once in 4,000


def model_lag(centre: Floats, relaxation: float) -> Floats:
    """⟨x⟩ − c of an overdamped bead, as each row takes over. It starts as the trap is moving."""
    kept, opening = math.exp(-1 / relaxation), min(math.ceil(relaxation), len(centre) - 1)
    lag = np.empty(len(centre))
    state = kept * (centre[:1] - centre[opening]) / opening / (1 - kept)
    for rows in batches(len(centre)):
        steps = np.diff(centre[rows], prepend=centre[max(rows.start - 1, 0)])
        lag[rows], state = lfilter([-1.0], [1, -kept], steps, zi=state)
    return lag


@dataclass(frozen=True, eq=False)
class Response:
    """position = constant + drift·t + `follows`·c + `lags`·(⟨x⟩ − c), with this relaxation time."""

    relaxation: float
    follows: Measured
    lags: Measured
    constant: float
    drift: float
    misfit: float

    def residual(self, position: Floats, centre: Floats) -> Floats:
        """The bead's own fluctuations, and whatever drift is not steady."""
        left = model_lag(centre, self.relaxation)
        for rows in batches(len(left)):
            line = self.constant + self.drift * np.arange(rows.start, rows.stop)
            mean = self.lags.value * left[rows] + self.follows.value * centre[rows] + line
            left[rows] = position[rows] - mean
        return left


class ResponseFit:
    """Least squares on a fixed sample of the rows that are `usable`.

    In a `steady` drag, drift looks like the trap's motion and is not fitted.
    """

    def __init__(self, position: Floats, centre: Floats, usable: Mask, steady: bool) -> None:
        rows = np.arange(len(usable))[:: len(usable) // _MOST_ROWS + 1]
        if len(rows) < len(usable):  # at random, so as not to beat with the protocol
            rows = np.sort(np.random.default_rng(0).integers(0, len(usable), _MOST_ROWS))
        self._rows, self._centre, self._steady = rows[usable[rows]], centre, steady
        self._position = position[self._rows]

    def best(self) -> Response:
        """With the relaxation time that fits the mean motion best."""
        limits = np.log([SHORTEST_RELAXATION, max(len(self._centre) / 30, 1)])
        stride = len(self._rows) // _ROWS_TO_SEARCH + 1
        found = minimize_scalar(
            lambda log: self.at(math.exp(log), stride).misfit,
            bounds=limits,
            options={"xatol": 0.02},
        )
        return self.at(math.exp(found.x))

    def at(self, relaxation: float, stride: int = 1) -> Response:
        """With this relaxation time."""
        rows, position = self._rows[::stride], self._position[::stride]
        lag = model_lag(self._centre, relaxation)[rows]
        terms = np.stack([self._centre[rows], lag, rows * (not self._steady), position], 1)
        middle, size = terms.mean(axis=0), terms.std(axis=0)
        size[size <= 1e-9 * np.abs(middle)] = np.inf
        scaled = np.column_stack([np.ones(len(rows)), (terms - middle) / size])
        parts = np.array([part.T @ part for part in np.array_split(scaled, _PARTS)])
        sums = parts.sum(axis=0) - np.concatenate([[0 * parts[0]], parts])
        fits = (np.linalg.pinv(sums[:, :4, :4], 1e-10) @ sums[:, :4, 4:])[..., 0]
        slopes = fits[:, 1:] * size[3] / size[:3]
        errors = slopes[1:].std(axis=0) * math.sqrt(_PARTS - 1)
        follows, lags = (Measured(slopes[0, n], errors[n]) for n in (0, 1))
        misfit = sums[0, 4, 4] - fits[0] @ sums[0, :4, 4]
        constant = middle[3] - slopes[0] @ middle[:3]
        return Response(relaxation, follows, lags, constant, slopes[0, 2], misfit)


@dataclass(frozen=True)
class Gain:
    """The trap is at `factor` times its column, in the position's unit. ±1 has no error."""

    factor: Measured
    is_relative: bool  # the position is measured from the trap, as behind the condenser

    @property
    def follows(self) -> float:
        """How far the position's column goes at rest, for one unit of the trap's."""
        return 0.0 if self.is_relative else self.factor.value


def find_gain(
    fitted: Response,
    checked: Response,
    relaxation: Measured,
    shares_unit: bool,
    steady_lag: float | None,
    range_in_sigmas: float,
) -> Gain:
    """`checked` is the response at the relaxation time of the fluctuations.

    `steady_lag` is given for one steady drag: the mean position, signed by the way that it goes.
    `range_in_sigmas` is the range of the trap's column over the bead's rms.
    """
    follows = fitted.follows.widened(checked.follows.value - fitted.follows.value)
    lags = checked.lags
    moves = abs(follows.value) > _SURE * fitted.follows.error
    trails = steady_lag is None and abs(lags.value) > _SURE * lags.error
    if steady_lag is not None:
        moves &= abs(follows.value) * range_in_sigmas > 5
    if moves and not (trails and abs(follows.value) < 0.25 * abs(lags.value)):
        return Gain(_unless_one(follows, shares_unit, 0), False)
    if trails:
        found = lags.widened(lags.value * relaxation.relative_error)
        return Gain(_unless_one(found, shares_unit, 0.3), True)
    if steady_lag is not None and shares_unit:
        return Gain(Measured(-math.copysign(1, steady_lag), 0), True)
    if steady_lag is not None:
        raise InputError(
            "the position does not travel with the trap, and its unit is another, so one steady "
            "drag cannot give their ratio. Convert both columns to one unit."
        )
    raise InputError(
        f"the position does not answer the trap's moves: it goes {follows} times as far. Check "
        "that the columns are of one axis, and that a bead was in the trap."
    )


def _unless_one(found: Measured, shares_unit: bool, allowed: float) -> Measured:
    is_one = abs(abs(found.value) - 1) <= max(_SURE * found.error, allowed, 1e-9)
    return Measured(math.copysign(1, found.value), 0) if shares_unit and is_one else found
