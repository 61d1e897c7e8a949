"""What the trap does in one trial. Subclass `Protocol` to add your own."""

from tweezer_ctl.physics.protocols.base import Clock, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.schedule import TrapSchedule, VirtualSchedule

__all__ = ["Clock", "Protocol", "ProtocolError", "TrapSchedule", "VirtualSchedule"]
