"""The residuals of the rig's linear model, over the spectra of any number of traces.

Parameters are in ticks and nm:

    gain            of the positions, which the detector's map has made nearly 1
    rate            ln(κ/γ₀), for each trace
    diffusion       ln D at the baseline power
    heating         the rise of the mobility at the highest power
    leak            the share of the trap's position that the detector shows at that power
    signal_delay, lag, filter_delay, memory_root, inertia, leak_timing      as in Dynamics
    floor           the variance of the detector's white noise, with the bead at the centre
    floor_driven    and under a sine, where undoing the detector's bend magnifies it
    filtered        the share of that noise which passes through the filter
    pink, pink_top  1/f noise at the detector, and ln of the frequency above which it falls faster
    pointing        1/f noise of the trap's position
    excess_0 …      what the model may miss at high frequencies, in the response and in the noise
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tweezer_ctl.calibration.least_squares import Floats, Prior, Problem, Values
from tweezer_ctl.calibration.spectra import OMEGA, Spectra
from tweezer_ctl.physics.rig_model import Dynamics

RESPONSE_EXCESS = [f"excess_{n}" for n in range(4)]
NOISE_EXCESS = ["excess_4", "excess_5"]
_RISE, _PINK = np.sin(OMEGA / 2) ** 2, 1e-2 / OMEGA

PRIORS = {
    "inertia": (0.5, 0.15),  # from polystyrene's 0.34 to silica's 0.6
    "lag": (0.0, 10.0),
    "filter_delay": (0.0, 10.0),
    "filtered": (0.3, 0.5),
    "leak_timing": (0.0, 0.5),
    "pink": (0.0, 500.0),  # 4 nm rms over five decades
    "pointing": (0.0, 500.0),
    "heating": (0.0, 0.05),
    "pink_top": (-3.0, 2.0),  # 400 Hz, within a factor of 7, at the usual tick
    **dict.fromkeys(RESPONSE_EXCESS, (0.0, 0.03)),
    **dict.fromkeys(NOISE_EXCESS, (0.0, 0.01)),
}
_POSITIVE = [
    "lag",
    "filter_delay",
    "memory_root",
    "filtered",
    "pink",
    "pointing",
    "floor",
    "floor_driven",
]
ABSENT: Values = {
    **dict.fromkeys(("heating", "leak", "lag", "filter_delay", "memory_root", "filtered"), 0.0),
    **dict.fromkeys(("leak_timing", "pink", "pointing", *RESPONSE_EXCESS, *NOISE_EXCESS), 0.0),
    "inertia": PRIORS["inertia"][0],
    "pink_top": PRIORS["pink_top"][0],
    "filter_shape": Dynamics.filter_shape,
    "gain": 1.0,
}


def to_dynamics(values: Values) -> Dynamics:
    lag, filter_delay = values["lag"], values["filter_delay"]
    return Dynamics(
        delay=values["signal_delay"] - lag - filter_delay,
        lag=lag,
        memory=values["memory_root"] ** 2,
        inertia=values["inertia"],
        filter_delay=filter_delay,
        filter_shape=values["filter_shape"],
        leak_timing=values["leak_timing"],
        excess=tuple(values[name] for name in RESPONSE_EXCESS),
    )


def from_dynamics(dynamics: Dynamics) -> Values:
    shared = ("signal_delay", "lag", "inertia", "filter_delay", "filter_shape", "leak_timing")
    values = ABSENT | {name: getattr(dynamics, name) for name in shared}
    values |= dict(zip(RESPONSE_EXCESS, dynamics.excess, strict=False))
    return values | {"memory_root": math.sqrt(dynamics.memory)}


@dataclass(frozen=True, eq=False)
class Evidence:
    """One trace. The noise of a loud drive is no evidence: a trap that saturates adds to it."""

    spectra: Spectra
    light: float  # over that at the baseline power
    quiet: bool


class LinearModel:
    """`bands` says which of OMEGA count, for the response and for the noise."""

    def __init__(
        self, traces: list[Evidence], bands: tuple[NDArray, NDArray] | None = None
    ) -> None:
        self.traces = traces
        self.bands = for_response, for_noise = bands or (np.ones(len(OMEGA)),) * 2
        spectra = [trace.spectra for trace in traces]
        sines = sorted({s.sine for s in spectra if s.response_weight[-1]})
        self._omega = (*OMEGA.tolist(), *sines)
        own = np.array([[s.sine == sine for sine in sines] for s in spectra], float)

        def spread(rows: list[np.ndarray]) -> np.ndarray:
            table = np.array(rows)
            return np.hstack([table[:, :-1], table[:, -1:] * own.reshape(len(table), -1)])

        self._response = spread([s.response for s in spectra])
        self._response_weight = spread([s.response_weight for s in spectra])
        self._response_weight[:, : len(OMEGA)] *= for_response
        self._log_noise = np.array([s.log_noise for s in spectra])
        self.noise_weight = for_noise * np.array([t.quiet * t.spectra.noise_weight for t in traces])
        self._driven = np.array([[s.response_weight[-1] > 0] for s in spectra])
        light = np.array([[trace.light] for trace in traces])
        self.top = float(light.max())
        self._light, self._warmth = light / self.top, (light - 1) / max(self.top - 1, 1)
        self.points = int(2 * np.sum(self._response_weight > 0) + np.sum(self.noise_weight > 0))

    def problem(self, **priors: Prior) -> Problem:
        return Problem(self.residuals, PRIORS | priors, _POSITIVE)

    def residuals(self, values: Values) -> Floats:
        dynamics, rates = to_dynamics(values), tuple(np.exp(values["rate"]))
        physical = replace(dynamics, excess=())
        seen = bead = _response(replace(physical, leak_timing=0), self._omega, rates)
        if values["leak"]:
            seen = bead + values["leak"] * self._light * _leak(physical, self._omega)
        # The map was measured at the highest power, and took the leak there for gain.
        gain = values["gain"] / (1 + values["leak"])
        seen = seen * (gain * dynamics.excess_factor(np.array(self._omega)))
        miss = (self._response - seen) * self._response_weight
        if not self.noise_weight.any():
            return np.hstack([miss.real, miss.imag])
        brownian, filtered, passed = _noises(
            replace(physical, delay=0, lag=0, leak_timing=0), rates
        )
        diffusion = gain**2 * np.exp(values["diffusion"]) * (1 + values["heating"] * self._warmth)
        allowed = 1 + _RISE**2 * (values["excess_4"] + values["excess_5"] * _RISE)
        noise = diffusion * allowed * brownian
        floor = np.where(self._driven, values["floor_driven"], values["floor"])
        noise += floor * (1 + values["filtered"] * (filtered - 1))
        noise += _PINK * values["pointing"] * np.abs(bead[:, : len(OMEGA)]) ** 2
        noise += _PINK * values["pink"] * passed / (1 + OMEGA / np.exp(values["pink_top"]))
        excess = (self._log_noise - np.log(noise.clip(1e-9))) * self.noise_weight
        return np.hstack([miss.real, miss.imag, excess])


# Most parameters leave these as they are, and they are most of the cost of a derivative.


@lru_cache(8)
def _response(dynamics: Dynamics, omega: tuple[float, ...], rates: tuple[float, ...]) -> NDArray:
    return dynamics.response(np.array(omega), np.c_[list(rates)])


@lru_cache(8)
def _leak(dynamics: Dynamics, omega: tuple[float, ...]) -> NDArray:
    return dynamics.leak(np.array(omega))


@lru_cache(8)
def _noises(dynamics: Dynamics, rates: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    brownian = dynamics.brownian(OMEGA, np.c_[list(rates)])
    return brownian, dynamics.filtered_noise(OMEGA), dynamics.passed(OMEGA)
