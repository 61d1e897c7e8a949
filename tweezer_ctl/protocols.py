"""Public: what a protocol of your own needs. See docs/protocols.md."""

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols import (
    Clock,
    Curve,
    Plot,
    Protocol,
    ProtocolError,
    ProtocolResults,
    TrapSchedule,
    Trials,
    VirtualSchedule,
)

__all__ = [
    "Clock",
    "Curve",
    "Measured",
    "Plot",
    "Protocol",
    "ProtocolError",
    "ProtocolResults",
    "TrapSchedule",
    "Trials",
    "VirtualSchedule",
]
