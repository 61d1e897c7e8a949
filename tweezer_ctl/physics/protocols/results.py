"""Results as plain data."""

from dataclasses import dataclass

from tweezer_ctl.physics.protocols.schedule import Floats


@dataclass(frozen=True, eq=False)
class Series:
    """Points with their standard errors."""

    x: Floats
    y: Floats
    error: Floats
