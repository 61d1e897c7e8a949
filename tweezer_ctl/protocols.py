"""Public: what a protocol of your own needs. See docs/protocols.md."""

from tweezer_ctl.physics.protocols import (
    Clock,
    Protocol,
    ProtocolError,
    TrapSchedule,
    VirtualSchedule,
)

__all__ = ["Clock", "Protocol", "ProtocolError", "TrapSchedule", "VirtualSchedule"]
