"""What the trap does in one trial. Subclass `Protocol` to add your own."""

from tweezer_ctl.physics.protocols.base import Clock, Outcome, Protocol, ProtocolError
from tweezer_ctl.physics.protocols.results import Curve, Plot, ProtocolResults, Trials
from tweezer_ctl.physics.protocols.schedule import TrapSchedule, VirtualSchedule

__all__ = [
    "Clock",
    "Curve",
    "Outcome",
    "Plot",
    "Protocol",
    "ProtocolError",
    "ProtocolResults",
    "TrapSchedule",
    "Trials",
    "VirtualSchedule",
]
