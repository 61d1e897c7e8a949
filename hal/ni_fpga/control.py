"""The loop's command register. Nothing is remembered that an interrupt could make untrue."""

import time
from collections.abc import Callable, Iterable

import nifpga
import numpy as np

from hal import registers
from hal.errors import DeviceError
from hal.ni_fpga.errors import REBUILD
from hal.registers import DATA_BITS, TABLE_ADDRESS, TOGGLE_BIT, Action, Status
from hal.settings import LoopSettings, noise_seed_words
from hal.words import Codes

_DATA_MASK = (1 << DATA_BITS) - 1


class Control:
    def __init__(self, session: nifpga.Session, timeout: float) -> None:
        self._command, self._status, self._played, self._identity = (
            session.registers[register.name] for register in registers.REGISTERS
        )
        self._timeout = timeout
        # What the card's two sets of tables hold, where that is known.
        self._in_use: Codes | None = None
        self._spare: Codes | None = None

    def check_identity(self) -> int:
        """The card's identity, if it is one that this host can drive."""
        # An indicator reads 0 until the diagram has run once.
        self._wait(self._identity.read, "does not report its identity", "identity")
        if (found := int(self._identity.read())) not in registers.MISSING_MODES:
            raise DeviceError(
                f"The bitfile was built from another register map: its identity is {found:08x}, "
                f"and this program needs {registers.MAP_IDENTITY:08x}. Nothing was sent. {REBUILD}"
            )
        return found

    def status(self) -> Status:
        return Status(self._status.read() & _DATA_MASK)

    def played(self) -> int:
        return int(self._played.read())

    def configure(self, settings: LoopSettings, tick_cycles: int) -> None:
        """Only the table entries that differ are sent."""
        tables = settings.tables.flatten()
        in_use, spare = self._in_use, self._spare
        self._in_use = self._spare = None
        changed = np.arange(len(tables)) if spare is None else np.flatnonzero(tables != spare)
        values = vars(settings) | {"tick_cycles": tick_cycles}
        self._send(
            [
                *enumerate(int(values[name]) for name in registers.STAGED_SETTINGS),
                *zip((TABLE_ADDRESS + changed).tolist(), tables[changed].tolist(), strict=True),
                (Action.COMMIT, 0),
            ]
        )
        self._in_use, self._spare = tables, in_use

    def seed(self, seed: int) -> None:
        pieces = np.array(noise_seed_words(seed), "<u8").view("<u2")
        self._send((Action.SEED, piece) for piece in pieces.tolist())

    def new_fence(self, action: Action) -> int:
        """Send FLUSH or FENCE with a serial that no stale fence has. Returns the fence word."""
        self._finish_last()
        serial = ((self._status.read() >> DATA_BITS) + 1) & _DATA_MASK
        self._send([(action, serial)])
        return int(registers.FENCE_PATTERN | serial)

    def await_flush(self) -> None:
        self._wait(
            lambda: Status.FLUSHING not in self.status(),
            "is safe, but receives no set-points",
            "the set-point FIFO",
        )

    def _send(self, commands: Iterable[tuple[int, int]]) -> None:
        toggle = self._finish_last()
        for address, data in commands:
            toggle ^= 1
            self._command.write(toggle << TOGGLE_BIT | address << DATA_BITS | data & _DATA_MASK)
            self._await_toggle(toggle)

    def _finish_last(self) -> int:
        toggle = int(self._command.read()) >> TOGGLE_BIT
        self._await_toggle(toggle)
        return toggle

    def _await_toggle(self, toggle: int) -> None:
        self._wait(
            lambda: self._status.read() & Status.TOGGLE.value == toggle,
            "does not obey commands, and may still be playing set-points",
            "command and status",
        )

    def _wait(self, done: Callable[[], object], symptom: str, wires: str) -> None:
        deadline = time.perf_counter() + self._timeout
        while not done():
            # Looking once more forgives a host that was itself held up.
            if time.perf_counter() > deadline and not done():
                raise DeviceError(
                    f"The loop {symptom}. Check that no other program has stopped the card, "
                    f"and the wiring of {wires} in the LabVIEW diagram."
                )
