"""The loop's settings, in converter codes. They take effect together, at a tick boundary."""

from dataclasses import dataclass, field

import numpy as np

from hal.errors import SettingError
from hal.words import CODE_MAX, CODE_MIN, TABLE_FRACTION_BITS, TABLE_KNOTS, Codes

TABLES_SHAPE = (2, 2, TABLE_KNOTS)
"""[axis x or y][base or shape][knot]. The feedback is base(qpd) + feedback_gain·shape(qpd)."""

KNOT_CODES = CODE_MIN + (np.arange(TABLE_KNOTS) << TABLE_FRACTION_BITS)
"""The QPD code at each knot. The loop interpolates between knots and is flat after the last."""

SCALAR_SETTINGS = ("x_min", "x_max", "y_min", "y_max", "power_min", "power_max",
                   "rest_x", "rest_y", "hold_power", "ease_step")  # fmt: skip
RATCHET_SETTINGS = ("ratchet_gain", "ratchet_stroke")
"""Only a loop with the capability `ratchet` uses these."""


@dataclass(frozen=True, eq=False)
class LoopSettings:
    """The limits, the rest state and the feedback tables, in converter codes."""

    x_min: int
    x_max: int
    y_min: int
    y_max: int
    power_min: int
    power_max: int
    rest_x: int
    rest_y: int
    hold_power: int
    ease_step: int  # codes a tick, on the way to rest
    tables: Codes = field(default_factory=lambda: np.zeros(TABLES_SHAPE, np.int16))
    ratchet_gain: int = 0  # RATCHET_GAIN_ONE is 1.0
    ratchet_stroke: int = 0  # the advance beyond which the ratchet freezes

    def __post_init__(self) -> None:
        # Registers wrap silently, so nothing out of range may get as far as a driver.
        for name, chain in {
            "rest_x": (self.x_min, self.rest_x, self.x_max),
            "rest_y": (self.y_min, self.rest_y, self.y_max),
            "hold_power": (self.power_min, self.hold_power, self.power_max),
            "ease_step": (1, self.ease_step, CODE_MAX),
            **{name: (0, getattr(self, name), CODE_MAX) for name in RATCHET_SETTINGS},
        }.items():
            low, value, high = chain
            if not CODE_MIN <= low <= value <= high <= CODE_MAX:
                raise SettingError(
                    f"{name} is {value}, with limits {low} and {high}. "
                    "Keep it between them, and all three within 16 bits."
                )
        if self.tables.shape != TABLES_SHAPE or self.tables.dtype != np.int16:
            raise SettingError(f"The feedback tables must be int16 of shape {TABLES_SHAPE}.")


def noise_seed_words(seed: int) -> tuple[int, int]:
    """The two 64-bit words, never both zero, from which the loop's noise generator starts."""
    low, high = np.random.SeedSequence(seed, spawn_key=(0,)).generate_state(2, np.uint64)
    return int(low) | 1, int(high)
