"""How hard to drive a bead: enough to see it answer, and not out of the trap or out of sight."""

import math
from dataclasses import dataclass

from hal.rig import Rig

_MAINS_CLEARANCE = 4.0  # Hz
_FASTEST_SCAN = 13.0  # Hz: its third harmonic, which shows the detector's bend, is below the mains
_LAG = 100e-9  # m: any optical trap is nearly harmonic this far


@dataclass(frozen=True)
class Sizes:
    """For a bead that is roughly known. `light` is the power over the baseline's. SI units."""

    rig: Rig
    sigma: float
    rate: float  # a tick, at the baseline power

    def loud(self, light: float) -> float:
        """White noise that shows the dynamics sharply, and a trap's saturation."""
        return min(10 * self.sigma, 1.2 * self._shaking(light), self.rig.max_deflection / 5)

    def probing(self, light: float) -> float:
        """White noise that measures a stiffness with little correction for saturation."""
        return min(0.4 * self.loud(1), self.loud(light))

    def quiet(self, light: float) -> float:
        """White noise that leaves the thermal spectrum as it is, even in a narrow trap."""
        return min(self.probing(light), 0.3 * self._shaking(light))

    def frequency(self, amplitude: float, light: float) -> float:
        """Of a sine that the bead follows closely, clear of the mains and their harmonics."""
        corner = light * self.rate / (2 * math.pi * self.rig.tick)
        frequency = corner * min(0.25, max(_LAG, 2.5 * self.sigma) / amplitude)
        frequency = min(frequency, 0.005 / self.rig.tick)
        while any(
            abs(frequency - mains * max(round(frequency / mains), 1)) < _MAINS_CLEARANCE
            for mains in (50, 60)
        ):
            frequency -= 1
        return frequency

    def scan_frequency(self, amplitude: float, light: float) -> float:
        return min(self.frequency(amplitude, light), _FASTEST_SCAN)

    def _shaking(self, light: float) -> float:
        """The noise that alone would spread the bead by σ."""
        return self.sigma / math.sqrt(math.tanh(self.rate * light / 2))
