"""The card's registers, FIFOs and commands, declared once for gateware, driver and LabVIEW."""

import enum
import zlib
from typing import NamedTuple

from hal import words
from hal.settings import RATCHET_SETTINGS, SCALAR_SETTINGS, TABLES_SHAPE

GATEWARE_VERSION = 2
"""Raise this when the loop's behaviour changes while the declarations stay the same."""

CLOCK_HZ = 40_000_000
TICK_CYCLES = range(200, 1 << 16)  # 5 µs leaves LabVIEW time for one conversion each way


class Channel(NamedTuple):
    """A front-panel register or a DMA FIFO, under the name that it has in LabVIEW."""

    name: str
    bits: int
    to_host: bool
    meaning: str

    @property
    def datatype(self) -> str:
        return f"U{self.bits}"


# 32 bits each, so that one bus access moves a whole value.
COMMAND = Channel("command", 32, False, "one command: toggle, address and data")
STATUS = Channel("status", 32, True, "the state of the loop, and of the last command")
PLAYED = Channel("played", 32, True, "set-points taken since the last FLUSH")
IDENTITY = Channel("identity", 32, True, "a checksum of this map and of the word layouts")
REGISTERS = (COMMAND, STATUS, PLAYED, IDENTITY)

SETPOINTS = Channel("setpoints", 64, False, f"{words.SETPOINT_WORDS} words a tick")
FRAMES = Channel("frames", 64, True, f"{words.FRAME_WORDS} words a tick")
FIFOS = (SETPOINTS, FRAMES)

# A command is data in bits 0-15, an address in bits 16-30, and a toggle. The loop obeys it
# between two ticks, once, when the toggle differs from Status.TOGGLE.
DATA_BITS = 16
TOGGLE_BIT = 31

STAGED_SETTINGS = (*SCALAR_SETTINGS, "tick_cycles", *RATCHET_SETTINGS)
"""The setting at each address from 0. A write waits there for COMMIT."""

TABLE_ADDRESS = 0x1000
"""The first entry of the spare feedback tables, which follow in the order of TABLES_SHAPE."""


class Action(enum.IntEnum):
    """Addresses that do something when written."""

    COMMIT = 0x100
    SEED = 0x101
    FLUSH = 0x102
    FENCE = 0x103


ACTIONS = {
    Action.COMMIT: "Use the staged settings and swap the tables. The first one starts the loop.",
    Action.SEED: "Shift the data into the top of the noise generator's 128-bit state.",
    Action.FLUSH: "Go safe, and drop set-point words up to the fence whose serial is the data.",
    Action.FENCE: "Put the fence whose serial is the data between two frames.",
}


class Status(enum.IntFlag):
    """The low bits of `status`. Bits 16-31 hold the serial of the last FLUSH or FENCE."""

    TOGGLE = 1  # of the last command obeyed
    RUNNING = 2  # settings have been committed since the card was reset
    FLUSHING = 4


FENCE_PATTERN = 0xFE9C_8E3B_A7D1 << DATA_BITS
"""With a serial in its low 16 bits, the word that parts stale data from fresh in either FIFO."""


def _checksum() -> int:
    declared = (
        GATEWARE_VERSION,
        CLOCK_HZ,
        [channel[:3] for channel in REGISTERS + FIFOS],
        (DATA_BITS, TOGGLE_BIT, STAGED_SETTINGS, TABLE_ADDRESS, TABLES_SHAPE, FENCE_PATTERN),
        [(m.name, m.value) for kind in (Action, Status, words.Mode, words.Flag) for m in kind],
        (words.SETPOINT.descr, words.FRAME.descr, words.FRAME_MARKER),
        (words.GAIN_FRACTION_BITS, words.TABLE_FRACTION_BITS, words.RATCHET_FRACTION_BITS),
    )
    return zlib.crc32(repr(declared).encode("ascii"))


MAP_IDENTITY = _checksum()
"""What `identity` reads on a card with this version's gateware."""

MISSING_MODES = {MAP_IDENTITY: words.Mode(0), 0x3068C33C: words.Mode.CROSS | words.Mode.RATCHET}
"""Every identity that this host can drive, with the modes that its loop would silently ignore.

The second is that of version 1. It acknowledges a write to a setting that it lacks, and drops it.
"""
