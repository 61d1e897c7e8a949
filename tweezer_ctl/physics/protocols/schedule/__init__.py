"""The potential at every tick of one trial. Lengths are in σ and energies in kT_λ."""

from tweezer_ctl.physics.protocols.schedule.base import Floats, Schedule, Theory
from tweezer_ctl.physics.protocols.schedule.bit import BitSchedule
from tweezer_ctl.physics.protocols.schedule.cycle import CycleSchedule
from tweezer_ctl.physics.protocols.schedule.plane import PlaneSchedule
from tweezer_ctl.physics.protocols.schedule.ratchet import RatchetSchedule
from tweezer_ctl.physics.protocols.schedule.trap import TrapSchedule
from tweezer_ctl.physics.protocols.schedule.virtual import VirtualSchedule
from tweezer_ctl.physics.protocols.schedule.virtual_trap import VirtualTrap

__all__ = [
    "KINDS",
    "BitSchedule",
    "CycleSchedule",
    "Floats",
    "PlaneSchedule",
    "RatchetSchedule",
    "Schedule",
    "Theory",
    "TrapSchedule",
    "VirtualSchedule",
    "VirtualTrap",
]

_CLASSES: tuple[type[Schedule], ...] = (
    TrapSchedule,
    VirtualSchedule,
    CycleSchedule,
    VirtualTrap,
    BitSchedule,
    RatchetSchedule,
    PlaneSchedule,
)
KINDS = {each.kind: each for each in _CLASSES}
"""Every kind that a run file can hold, by its stored name."""
