"""A quick fit of how the bead answers the trap, which needs nothing to start from.

It takes the rig to be ideal, and so is good to about 10%. That serves a first look and a check.

The model is y[n+1] − y[n] = −pull·y[n] + Σ taps[j]·u[n − lags[j]] + noise, for a detector signal y
and a trap position u. It is exact for a harmonic trap behind any short linear delay. Thermal kicks
make the noise white and the detector adds a part that rises with frequency, so the fit is made in
the frequency domain, where each line can have its weight and hum can be left out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from tweezer_ctl.base.errors import CalibrationError
from tweezer_ctl.base.measured import Measured

Floats = NDArray[np.float64]

LONGEST_DELAY = 48  # ticks
_SEGMENT = 2**16
_TAPS = np.arange(-1, 5)  # around the strongest: room for a fraction of a tick and for AOD lag
_NARROWEST_BAND = 1 / 8  # of the Nyquist frequency
_MISFIT_ALLOWED = 0.02
_MOST_ROUNDS, _SETTLED = 200, 0.003  # of reweighting; a step in standard errors
_PEAK_CHANCE = 1e-8
_NEIGHBOURS, _SKIRT = 512, 3  # lines


@dataclass(frozen=True, eq=False)
class Response:
    """y is in volts and u in metres. Times are in ticks."""

    parameters: Floats  # pull, the taps, and the white noise's variance
    covariance: Floats
    lags: Floats
    detector_variance: float
    band: float  # the share of the spectrum that was fitted
    misfit: float  # rms departure of the residual spectrum from the model, beyond chance

    @property
    def relaxation(self) -> Measured:
        """Δt/τ at this power."""
        return self._derive(lambda pull, taps, kick: -math.log1p(-pull))

    @property
    def gain(self) -> Measured:
        return self._derive(lambda pull, taps, kick: taps.sum() / pull)

    @property
    def delay(self) -> Measured:
        return self._derive(lambda pull, taps, kick: taps @ self.lags / taps.sum())

    @property
    def diffusion(self) -> Measured:
        """In m² a tick."""
        return self._derive(
            lambda pull, taps, kick: _variance(pull, taps, kick) * -math.log1p(-pull)
        )

    def variance(self) -> Measured:
        """The bead's thermal variance, in m²."""
        return self._derive(_variance)

    def _derive(self, formula: Callable[[float, Floats, float], float]) -> Measured:
        def at(p: Floats) -> float:
            return formula(p[0], p[1:-1], p[-1])

        errors = np.sqrt(np.diag(self.covariance))
        steps = np.diag(1e-4 * errors)
        rises = np.array([at(self.parameters + s) - at(self.parameters - s) for s in steps]) / 2e-4
        correlation = self.covariance / np.outer(errors, errors)
        return Measured(at(self.parameters), math.sqrt(max(rises @ correlation @ rises, 0)))


def _variance(pull: float, taps: Floats, kick: float) -> float:
    return kick / (pull * (2 - pull)) * (pull / taps.sum()) ** 2


def _require_relaxation(pull: float) -> None:
    if pull >= 0.9:
        raise CalibrationError(
            "the QPD's signal forgets its past within a tick. Either no bead is trapped, or the "
            "trap is too stiff to follow: then lower device.limits.max_power."
        )
    if not pull > 1e-7:
        raise CalibrationError(
            "the QPD's signal does not relax towards the trap, as a trapped bead's would. Check "
            "that a bead is trapped and that x is wired to x, with 'tweezer check'."
        )


def fit_broadband(y: Floats, u: Floats, delay: float | None = None) -> Response:
    """For a trap driven by white noise. The delay is fitted, near `delay` if that is given."""
    strongest = strongest_lag(y, u) if delay is None else max(math.floor(delay + 0.25), 0)
    spectra = _Spectra(y[strongest:], u[: len(u) - strongest], _TAPS)
    return spectra.fit(strongest + _TAPS.astype(float))


def fit_slow(y: Floats, u: Floats, delay: float) -> Response:
    """For a drive that is too smooth to show the delay, such as a sine or steps."""
    whole = max(math.floor(delay), 0)
    delayed = u[1:] + (delay - whole) * (u[:-1] - u[1:])
    spectra = _Spectra(y[whole + 1 :], delayed[: len(delayed) - whole], np.zeros(1))
    return spectra.fit(np.array([delay]))


def strongest_lag(y: Floats, u: Floats) -> int:
    """The whole ticks after which the signal answers white noise on the trap the most."""
    steps, kicks = np.diff(y[: _SEGMENT + 1]), np.diff(u[: _SEGMENT + 1], prepend=u[0])
    # With the drive's slow part differenced away, the running sum gives back each lag's weight.
    n = len(steps)
    weights = np.cumsum([steps[k:] @ kicks[: n - k] for k in range(LONGEST_DELAY, -1, -1)])
    return int(np.abs(weights[::-1]).argmax())


class _Spectra:
    """Cross-spectra of step, signal and drive, averaged over segments so that memory is flat."""

    def __init__(self, y: Floats, u: Floats, taps: NDArray) -> None:
        self.segments = math.ceil((len(y) - 1) / _SEGMENT)
        length = fft.prev_fast_len((len(y) - 1) // self.segments, real=True)
        self.scale = float(u.std())
        if not (self.scale > 0 and y.std() > 0):
            raise CalibrationError("the QPD's x signal or the drive is constant. Check the cables.")
        lines = (length - 1) // 2
        self.cross = np.zeros((3, 3, lines), complex)
        for start in range(0, self.segments * length, length):
            now, then = slice(start, start + length), slice(start + 1, start + length + 1)
            series = np.stack([y[then] - y[now], y[now], u[now] / self.scale])
            spectra = fft.rfft(series)[:, 1 : lines + 1]
            self.cross += spectra[:, None].conj() * spectra
        self.cross /= self.segments * length
        angle = 2 * np.pi * np.arange(1, lines + 1) / length
        self.rise = 4 * np.sin(angle / 2) ** 2
        self.shifts = np.exp(-1j * np.outer(angle, taps))

    def fit(self, lags: Floats) -> Response:
        band, clean = 1.0, np.ones(len(self.rise), bool)
        response, residual = self._solve(clean, lags, band)
        if (peaks := self._peaks(residual)).any():
            clean = ~peaks
            response, _ = self._solve(clean, lags, band)
        # A filter in the detector bends the top of the spectrum.
        while response.misfit > _MISFIT_ALLOWED and band > _NARROWEST_BAND:
            band /= 2
            response, _ = self._solve(
                clean & (np.arange(len(clean)) < band * len(clean)), lags, band
            )
        return response

    def _peaks(self, residual: Floats) -> NDArray[np.bool_]:
        """Hum, and the harmonics that a saturating force makes of the drive, with their skirts."""
        blocks = np.array_split(residual, max(len(residual) // _NEIGHBOURS, 1))
        usual = np.concatenate([np.full(len(block), np.median(block)) for block in blocks])
        rare, median = special.gammainccinv(self.segments, [_PEAK_CHANCE, 0.5])
        near = np.convolve(residual > usual * rare / median, np.ones(2 * _SKIRT + 1), "same") > 0
        drive = self.cross[2, 2].real
        return near & (drive < 0.01 * drive.sum())

    def _solve(self, used: NDArray[np.bool_], lags: Floats, band: float) -> tuple[Response, Floats]:
        cross, rise, shifts = self.cross, self.rise, self.shifts
        basis = np.stack([np.ones_like(rise), rise])
        level, pull = np.ones_like(rise), 0.0
        for _ in range(_MOST_ROUNDS):
            weight, before = used / level, pull
            normal = np.empty((len(lags) + 1,) * 2)
            normal[0, 0] = weight @ cross[1, 1].real
            normal[0, 1:] = normal[1:, 0] = -((weight * cross[1, 2]) @ shifts).real
            normal[1:, 1:] = ((shifts.conj().T * (weight * cross[2, 2].real)) @ shifts).real
            right = np.append(-weight @ cross[0, 1].real, ((weight * cross[0, 2]) @ shifts).real)
            if 0 < pull < 1:  # the likelihood's Jacobian, which vanishes only over the whole band
                right[0] += used @ ((2 * pull - rise) / (pull**2 + (1 - pull) * rise)) / 2
            inverse = np.linalg.pinv(normal, rcond=1e-14, hermitian=True)
            solution = inverse @ right
            pull, drive = solution[0], shifts @ solution[1:]
            residual = (
                cross[0, 0].real
                + pull * (2 * cross[0, 1].real + pull * cross[1, 1].real)
                - 2 * (drive * (cross[0, 2] + pull * cross[1, 2])).real
                + np.abs(drive) ** 2 * cross[2, 2].real
            )
            weighted = basis * (weight / level)
            spread = np.linalg.inv(weighted @ basis.T)
            flat, rising = spread @ (weighted @ residual)
            level = np.maximum(flat + rising * rise, 1e-3 * residual[used].mean())
            if (pull - before) ** 2 < _SETTLED**2 * inverse[0, 0] / (2 * self.segments):
                break
        _require_relaxation(pull)
        detector = rising / (1 - pull)
        scales = np.append(1, np.full(len(lags), 1 / self.scale))
        covariance = np.zeros((len(lags) + 2,) * 2)
        covariance[:-1, :-1] = inverse * np.outer(scales, scales) / (2 * self.segments)
        covariance[-1, -1] = spread[0, 0] / self.segments
        kick = flat - detector * pull**2
        if kick <= 0 or np.diag(covariance).min() <= 0:
            raise CalibrationError("the QPD's x signal shows no Brownian motion. Trap a bead.")
        parameters = np.append(solution * scales, kick)
        misfit = self._misfit((residual / level)[used])
        return Response(parameters, covariance, lags, max(detector, 0), band, misfit), residual

    def _misfit(self, excess: Floats, bands: int = 16) -> float:
        means = np.array([part.mean() for part in np.array_split(np.minimum(excess, 20), bands)])
        chance = bands / (len(excess) * self.segments)
        beyond = np.mean((means - 1) ** 2) - chance * special.chdtri(bands - 2, 1e-4) / bands
        return math.sqrt(max(beyond, 0))
