"""What the operator knows of a rig, and the conversions between SI units and converter codes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hal.errors import SettingError
from hal.settings import LoopSettings
from hal.words import CODE_MAX, CODE_MIN, Codes

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Rig:
    """Scales and limits, in SI units. Power is given as the AOD's amplitude drive, in volts."""

    name: str = "rig"
    tick: float = 20e-6
    input_range: float = 10.0  # the QPD inputs span ± this
    output_range: float = 10.0
    deflection_scale: float = 1e-6  # trap displacement per volt
    deflection_centre: float = 5.0  # the drive that puts the trap at 0
    baseline_power: float = 0.9  # sets κ₁, and holds the bead whenever the loop is idle
    min_power: float = 0.5
    max_power: float = 5.0
    max_deflection: float = 5e-6
    ease_speed: float = 15e-6

    @property
    def volts_per_input_code(self) -> float:
        """One step of the converters that read the QPD."""
        return self.input_range / -CODE_MIN

    @property
    def volts_per_output_code(self) -> float:
        """One step of the converters that drive the AOD."""
        return self.output_range / -CODE_MIN

    @property
    def metres_per_code(self) -> float:
        """The trap's displacement in metres for one code of deflection."""
        return self.deflection_scale * self.volts_per_output_code

    @property
    def centre_code(self) -> int:
        """The deflection code that puts the trap at 0."""
        return round(self.deflection_centre / self.volts_per_output_code)

    def position_to_code(self, metres: ArrayLike) -> Codes:
        """Deflection codes for trap positions. Beyond the limit it raises SettingError."""
        steps = np.rint(np.asarray(metres, float) / self.metres_per_code)
        if not np.all(np.abs(steps) <= round(self.max_deflection / self.metres_per_code)):
            raise SettingError(
                f"A trap position of {np.abs(metres).max() * 1e6:.4g} µm is beyond the rig's limit "
                f"of ±{self.max_deflection * 1e6:.4g} µm. Positions are given in metres."
            )
        return _fit(steps + self.centre_code)

    def code_to_position(self, codes: ArrayLike) -> Floats:
        """Trap positions in metres."""
        return np.subtract(codes, self.centre_code, dtype=float) * self.metres_per_code

    def power_to_code(self, volts: ArrayLike) -> Codes:
        """Codes for the AOD's amplitude drive. Beyond the limits it raises SettingError."""
        drive = np.asarray(volts, float)
        allowed = (drive >= self.min_power) & (drive <= self.max_power)
        if not np.all(allowed):
            raise SettingError(
                f"A power drive of {drive[~allowed].flat[0]:.4g} V is beyond the rig's limits. "
                f"Keep it between {self.min_power:.4g} V and {self.max_power:.4g} V."
            )
        return _fit(np.rint(drive / self.volts_per_output_code))

    def code_to_power(self, codes: ArrayLike) -> Floats:
        """The AOD's amplitude drive in volts."""
        return np.multiply(codes, self.volts_per_output_code, dtype=float)

    def code_to_volts(self, codes: ArrayLike) -> Floats:
        """A QPD signal in volts."""
        return np.multiply(codes, self.volts_per_input_code, dtype=float)

    def volts_to_code(self, volts: ArrayLike) -> Codes:
        """What the input converter reads for a QPD signal."""
        return _fit(np.rint(np.asarray(volts, float) / self.volts_per_input_code))

    def loop_settings(self) -> LoopSettings:
        """The rig's limits, resting at the centre at the baseline power, with no feedback."""
        low, high = self.position_to_code([-self.max_deflection, self.max_deflection]).tolist()
        weakest, holding, strongest = self.power_to_code(
            [self.min_power, self.baseline_power, self.max_power]
        ).tolist()
        return LoopSettings(
            x_min=low,
            x_max=high,
            y_min=low,
            y_max=high,
            power_min=weakest,
            power_max=strongest,
            rest_x=self.centre_code,
            rest_y=self.centre_code,
            hold_power=holding,
            ease_step=max(1, round(self.ease_speed * self.tick / self.metres_per_code)),
        )


def _fit(codes: Floats) -> Codes:
    return np.clip(codes, CODE_MIN, CODE_MAX).astype(np.int16)
