"""The detector's map, from a slow scan of the trap along both axes.

Two things show the map. The mean signal follows it. And the Brownian steps, which are the same
everywhere, are seen in proportion to its slope: in a soft trap that is much the sharper of the two.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.least_squares import Floats, Problem, Solution, Values
from tweezer_ctl.physics.rig_model import Detector

_BLOCKS_A_PERIOD = 24
_STEPS = (6, 2)  # ticks. The difference of the two mean squares is free of the detector's noise
_SIGNIFICANT = 22.0  # in χ²: a chance of 10⁻⁴, with three or four parameters
_WORTH_IT = 0.002  # of the amplitude
_FOLLOWS = 0.3  # of the gain along x
_OFF_CENTRE = 200e-9  # m: how far the trap may rest from the centre of the detection beam
_LINEAR = ["xx", "xy", "yx", "yy", "level_x", "level_y", "lag_x", "rough", "rough_y"]
_BEND, _RIPPLE = ["bend", "rest_x", "rest_y"], [f"ripple_{n}" for n in range(2, 6)]


@dataclass(frozen=True, eq=False)
class Scan:
    """A scan in blocks. Lengths are in metres and times in ticks."""

    amplitude: Floats  # of each axis
    omega: Floats
    time: Floats  # at the trap, from the start of the sines
    width: int
    signal: Floats  # the mean volts of each channel
    roughness: Floats  # xx, yy and xy of the signal's Brownian steps

    @classmethod
    def of(
        cls, volts: NDArray, amplitude: Floats, omega: Floats, delay: float, skip: int
    ) -> "Scan":
        width = max(round(2 * math.pi / omega[0] / _BLOCKS_A_PERIOD), 4 * _STEPS[0])
        count = (volts.shape[1] - skip) // width
        blocks = volts[:, skip : skip + count * width].reshape(2, count, width)

        def squares(ticks: int) -> Floats:
            steps = blocks[..., ticks:] - blocks[..., :-ticks]
            steps -= steps.mean(axis=2, keepdims=True)  # the scan's own speed
            pairs = ((0, 0), (1, 1), (0, 1))
            products = [np.einsum("ij,ij->i", steps[i], steps[j], dtype=float) for i, j in pairs]
            return np.stack(products) / (width - ticks)

        time = skip + (np.arange(count) + 0.5) * width - 1 - delay
        roughness = squares(_STEPS[0]) - squares(_STEPS[1])
        return cls(amplitude, omega, time, width, blocks.mean(axis=2, dtype=float), roughness)


@dataclass(frozen=True)
class MapFit:
    detector: Detector
    gain: Measured
    rotation: Measured | None  # each is None unless it shows beyond chance
    bend: Measured | None
    drove_y: bool
    bend_limit: float  # the most bend that may have been missed
    bend_error: float
    column_errors: tuple[float, float]  # of the matrix, over the gain


def fit_map(
    scan: Scan, gain: float, rate: float, spread: float, leak: float = 0.0, final: bool = False
) -> MapFit:
    """`gain`, `rate` and the bead's variance `spread` are rough, but `leak` is taken as it is."""
    model = _MapModel(scan, gain, rate, spread, leak)
    if not model.follows_y():  # a run needs no y, so its cable may be missing
        scan = replace(scan, amplitude=scan.amplitude * [1, 0])
        model = _MapModel(scan, gain, rate, spread, leak)
    free = [*_LINEAR, *["lag_y"] * bool(scan.amplitude[1])]
    problem = model.problem
    fit = straight = problem.solve(model.start(), free)
    if (bend := problem.scores(fit, {"": ["bend"]})[""]).gain > _SIGNIFICANT:
        fit = problem.solve(fit.values | {"bend": 0.02}, [*free, *_BEND])
    if final:
        model.weigh(fit)
        fit = problem.solve(fit.values, fit.places)
    if "bend" in fit.places and fit.values["bend"] < max(_WORTH_IT, 4 * fit.error("bend")):
        fit = problem.solve(straight.values, free)
    if final and problem.scores(fit, {"": _RIPPLE})[""].gain > _SIGNIFICANT:
        rippled = problem.solve(fit.values, [*fit.places, *_RIPPLE])
        moved = np.abs(model.mean(rippled.values) - model.mean(fit.values)).max()
        fit = rippled if moved > _WORTH_IT else fit
    return model.result(fit, bend.error)


class _MapModel:
    """Lengths are in units of the amplitude, and signals in those times the rough gain."""

    def __init__(self, scan: Scan, gain: float, rate: float, spread: float, leak: float) -> None:
        self._scan, self._gain, self._rate, self._leak = scan, gain, rate, leak
        self._unit = unit = float(scan.amplitude[0])
        self._spread = spread / unit**2
        self._signal = scan.signal / (gain * unit)
        self._rough_unit = max(abs(float(scan.roughness[0].mean())), 1e-30)
        self._rough = scan.roughness / self._rough_unit
        self._phase = np.exp(1j * np.outer(scan.omega, scan.time))
        self._phase *= (scan.amplitude / unit * np.sinc(scan.omega * scan.width / 2 / np.pi))[
            :, None
        ]
        self._thermal = math.sqrt(2 * self._spread / rate / scan.width)
        self._errors = np.append([self._thermal] * 2, np.diff(self._rough).std(axis=1).clip(1e-9))
        # Drift is taken out a few periods at a time.
        pieces = max(len(scan.time) // (3 * _BLOCKS_A_PERIOD), 1)
        self._piece = np.arange(len(scan.time)) * pieces // len(scan.time)
        self._sizes = np.bincount(self._piece)
        priors = {"rest_x": (0.0, _OFF_CENTRE / unit), "rest_y": (0.0, _OFF_CENTRE / unit)}
        # Diffusion is the same on both axes, but the deflector's y may have another scale.
        priors |= {
            "rough_y": (1.0, 0.5 if scan.amplitude[1] else 0.01 + rate),
            "xy": (0.0, 1.0),
            "yy": (1.0, 3.0),
        }
        self.problem = Problem(self._residuals, priors | dict.fromkeys(_RIPPLE, (0.0, 0.1)))

    def start(self) -> Values:
        lags = self._scan.omega / self._rate
        values = dict.fromkeys([*_LINEAR, *_BEND, *_RIPPLE], 0.0) | {"rough": 1.0, "rough_y": 1.0}
        values |= dict(zip(("lag_x", "lag_y"), lags.tolist(), strict=True))
        design = np.vstack([self._path(values), np.ones(len(self._scan.time))])
        (xx, yx), (xy, yy), level = np.linalg.lstsq(design.T, self._signal.T, rcond=None)[0]
        if not self._scan.amplitude[1]:
            xy, yy = -yx, xx
        named = ("xx", "yx", "xy", "yy", "level_x", "level_y")
        return values | dict(zip(named, map(float, (xx, yx, xy, yy, *level)), strict=True))

    def follows_y(self) -> bool:
        """Whether the signals plainly answer the drive along y, if there is one."""
        if not (size := self._scan.amplitude[1] / self._unit):
            return True
        start, error = self.start(), self._thermal * math.sqrt(2 / len(self._scan.time)) / size
        return math.hypot(start["xy"], start["yy"]) > max(_FOLLOWS, 3 * error)

    def weigh(self, fit: Solution) -> None:
        """Take the errors from the residuals, near the frequencies at which the map shows."""
        residuals = fit.residuals * self._errors[:, None]
        power = np.abs(fft.rfft(residuals[:2])) ** 2 / residuals.shape[1]
        periods = residuals.shape[1] / _BLOCKS_A_PERIOD
        band = power[:, math.ceil(periods / 2) : math.ceil(4 * periods)]
        level = np.sqrt(np.median(band, axis=1) / math.log(2)).clip(self._thermal)
        self._errors = np.append(level, residuals[2:].std(axis=1).clip(1e-9))

    def _path(self, values: Values) -> Floats:
        return (self._phase / (1 + 1j * np.array([[values["lag_x"]], [values["lag_y"]]]))).imag

    def _detector(self, values: Values, length: float = 1.0, gain: float = 1.0) -> Detector:
        matrix = gain * np.array([[values["xx"], values["xy"]], [values["yx"], values["yy"]]])
        level = gain * length * np.array([values["level_x"], values["level_y"]])
        ripple = tuple(values[name] for name in _RIPPLE)
        shape = {"bend": values["bend"] / length**2, "ripple": ripple if any(ripple) else ()}
        rest, null = (length * values["rest_x"], length * values["rest_y"]), np.zeros(2)
        rows = (tuple(matrix[0].tolist()), tuple(matrix[1].tolist()))
        if values["bend"]:
            null = level - Detector(rows, rest=rest, scanned=length, **shape).signal(*rest)
        else:
            rest = tuple(np.linalg.solve(matrix, level).tolist())
        return Detector(rows, (float(null[0]), float(null[1])), rest=rest, scanned=length, **shape)

    def mean(self, values: Values) -> Floats:
        detector = self._detector(values)
        x, y = self._path(values) + np.array(detector.rest)[:, None]
        return detector.signal(x, y, self._spread, self._leak * self._phase.imag)

    def _residuals(self, values: Values) -> Floats:
        detector, step = self._detector(values), 1e-4
        x, y = self._path(values) + np.array(detector.rest)[:, None]
        moved = x + step * np.c_[[0, 1, 0]], y + step * np.c_[[0, 0, 1]]
        signal = detector.signal(*moved, self._spread, self._leak * self._phase.imag)
        along, across = ((signal[:, n] - signal[:, 0]) / step for n in (1, 2))
        rough = along[[0, 1, 0]] * along[[0, 1, 1]]
        rough += values["rough_y"] * across[[0, 1, 0]] * across[[0, 1, 1]]
        miss = self._signal - signal[:, 0]
        for row in miss:
            row -= (np.bincount(self._piece, row) / self._sizes - row.mean())[self._piece]
        return np.vstack([miss, self._rough - values["rough"] * rough]) / self._errors[:, None]

    def result(self, fit: Solution, bend_error: float) -> MapFit:
        turned = any(fit.values[n] ** 2 > _SIGNIFICANT * fit.error(n) ** 2 for n in ("xy", "yx"))
        values = fit.values if turned else fit.values | {"xy": 0.0, "yx": 0.0}
        area = self._unit**2
        # A turn that was dropped as chance may still be there.
        x_column, y_column = (
            max(math.hypot(fit.error(name), fit.values[name] - values[name]) for name in names)
            / math.hypot(values["xx"], values["yx"])
            for names in (("xx", "yx"), ("xy", "yy"))
        )
        return MapFit(
            detector=self._detector(values, self._unit, self._gain),
            gain=fit.derive(lambda v: self._detector(v, gain=self._gain).gain),
            rotation=fit.derive(lambda v: self._detector(v).rotation) if turned else None,
            bend=fit.measured("bend").scaled(1 / area) if values["bend"] else None,
            drove_y="lag_y" in fit.places,
            bend_limit=(values["bend"] or math.sqrt(_SIGNIFICANT) * bend_error) / area,
            bend_error=(fit.error("bend") or bend_error) / area,
            column_errors=(x_column, y_column),
        )
