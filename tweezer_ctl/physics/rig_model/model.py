"""A rig as its calibration found it, and the reading of its frames."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hal.rig import Rig
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.rig_model.detector import Detector
from tweezer_ctl.physics.rig_model.dynamics import Dynamics

Codes = Mapping[str, NDArray] | NDArray[np.void]
"""Fields of consecutive frames, along the last axis."""


@dataclass(frozen=True)
class YAxis:
    """What a run must know besides, if it steers along y."""

    # Over that along x. They are 1 and 0 unless the deflector's axes differ in scale, or are skew.
    diffusion_y: Measured
    diffusion_xy: Measured
    column_errors: tuple[float, float]  # relative, of the detector's matrix for x and for y
    bend_error: float  # 1/m²

    def diffusion(self) -> NDArray[np.float64]:
        mixed = self.diffusion_xy.value
        return np.array([[1, mixed], [mixed, self.diffusion_y.value]])


@dataclass(frozen=True)
class RigModel:
    """SI units, but for `dynamics`. "Light" is the trap's power over that at the baseline."""

    detector: Detector
    dynamics: Dynamics
    usual_sum: float | None = None  # V. None if the sum is steady, and nothing is divided by it
    leak: float = 0.0  # the share of the trap's position that the detector shows, for each light
    sum_leak: float = 0.0  # and the share that it adds to the sum
    heating: float = 0.0  # the rise of the mobility, for each light
    heating_error: float = 0.0
    disturbance: float = 0.0  # rms of pointing noise, vibration and hum
    delay_error: float = 0.0  # of `dynamics.signal_delay`, in ticks
    variance_error: float = 0.0  # of the bead's true variance, over the rate
    effects: dict[str, Measured] = field(default_factory=dict)  # all that was found, by JSON name
    y_axis: YAxis | None = None  # measured only for a run that needs it

    @property
    def channels(self) -> tuple[str, ...]:
        """The fields of a frame that `positions` reads."""
        needed = {
            "qpd_x": True,
            "qpd_y": self.detector.needs_y,
            "qpd_sum": self.usual_sum,
            "aod_x": self.leak,
            "power": self.leak or self.sum_leak,
        }
        return tuple(name for name, is_needed in needed.items() if is_needed)

    @property
    def is_plain(self) -> bool:
        """Whether the QPD's x is simply in proportion to the bead's."""
        return len(self.channels) == 1 and self.detector.is_linear

    def volts(self, codes: Codes, channel: str, rig: Rig, light: NDArray | float) -> NDArray:
        """One signal, as it would be at the usual sum."""
        if self.usual_sum is None:
            return codes[channel] * np.float32(rig.volts_per_input_code)
        own = codes["qpd_sum"] * np.float32(1 / self.usual_sum)
        own -= self.sum_leak * (light - 1) / rig.volts_per_input_code
        # In the dark an alarm flags the frames, but they must not be infinite.
        return codes[channel] / own.clip(0.01 / rig.volts_per_input_code)

    def mean_y(self, codes: Codes, rig: Rig) -> float:
        """In metres, of a bead near the centre, where the map is linear."""
        means = [self.volts(codes, f"qpd_{axis}", rig, 1.0).mean(dtype=float) for axis in "xy"]
        return float(
            np.linalg.solve(self.detector.matrix, np.subtract(means, self.detector.null))[1]
        )

    def positions(self, codes: Codes, rig: Rig, light: NDArray | float) -> NDArray:
        """The bead's x as the filter shows it, in metres, with the detector's offset."""
        x = self.volts(codes, "qpd_x", rig, light)
        y = self.volts(codes, "qpd_y", rig, light) if self.detector.needs_y else 0.0
        if not self.leak:
            return self.detector.position(x, y)
        trap = (codes["aod_x"] - np.float32(rig.centre_code)) * np.float32(rig.metres_per_code)
        return self.detector.position(x, y, _as_leaked(trap * (self.leak * light), self.dynamics))

    def plane_positions(self, codes: Codes, rig: Rig, light: float) -> NDArray[np.float64]:
        """As `positions`, with a row for x and one for y."""
        volts = np.array([self.volts(codes, f"qpd_{axis}", rig, light) for axis in "xy"], float)
        if self.leak:
            trap = rig.code_to_position([codes["aod_x"], codes["aod_y"]]) * (self.leak * light)
            volts -= np.array(self.detector.matrix) @ _as_leaked(trap, self.dynamics)
        return self.detector.point(*volts)


def _as_leaked(trap: NDArray, dynamics: Dynamics) -> NDArray:
    """Delayed and filtered. Before the first frame the trap is taken to have stood still."""
    lags, weights = _leak_taps(dynamics)
    count, longest = trap.shape[-1], max(lags)
    padded = np.concatenate([trap[..., :1].repeat(longest, axis=-1), trap], axis=-1)
    leaked = np.zeros_like(trap)
    for lag, weight in zip(lags, weights, strict=True):
        leaked += weight * padded[..., longest - lag : longest - lag + count]
    return leaked


@lru_cache
def _leak_taps(dynamics: Dynamics) -> tuple[list[int], list[float]]:
    taps = np.fft.irfft(dynamics.leak(np.linspace(1e-6, np.pi, 129)))[:128]
    lags = np.flatnonzero(np.abs(taps) > 0.05 * taps.max())
    return lags.tolist(), (taps[lags] / taps[lags].sum()).tolist()
