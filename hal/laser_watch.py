"""Name what is wrong with a laser, once or for as long as a run lasts."""

import threading
import time
from typing import NamedTuple, Self

from hal.cobolt import INTERLOCK_FAULT, Cobolt
from hal.errors import DeviceError

_POWER_RESOLUTION = 1e-4  # W: the last digit of a reading
_CLEAR = "then clear the fault in Cobolt Monitor or with Cobolt.clear_fault()."
_FAULTS = {
    1: f"reports a temperature fault. Check its heat sink and fan, let it cool, {_CLEAR}",
    INTERLOCK_FAULT: f"was stopped by its interlock. Make sure the circuit is closed, {_CLEAR}",
    4: f"cannot hold its power. Ask for less, look for light reflected back into it, {_CLEAR}",
}


class LaserProblem(NamedTuple):
    kind: str  # "interlock", "laser_fault" or "laser_power"
    message: str  # the cause and the cure


class PowerBand(NamedTuple):
    """The outputs that count as the set power."""

    setting: float  # W
    tolerance: float  # as a share of the setting

    def holds(self, watts: float) -> bool:
        return abs(watts - self.setting) <= self.tolerance * self.setting + _POWER_RESOLUTION


def milliwatts(watts: float) -> str:
    return f"{watts * 1e3:.4g} mW"


def find_problem(laser: Cobolt, *, must_emit: bool = True) -> LaserProblem | None:
    """The root cause: an open interlock also brings a fault and stops the emission."""
    name = f"The laser on {laser.port}"
    interlock = LaserProblem(
        "interlock", f"{name} has an open interlock. Close the door or enclosure, {_CLEAR}"
    )
    try:
        # Each bad answer is asked for twice, so that one garbled reply cannot end a night's run.
        if laser.interlock_open() and laser.interlock_open():
            return interlock
        # Emission before faults, so that one arising between the questions is still the cause.
        dark = must_emit and not laser.is_on() and not laser.is_on()
        code = laser.fault() and laser.fault()
        if code:
            text = _FAULTS.get(code, f"reports fault {code}. Look it up in its manual, {_CLEAR}")
            kind = "interlock" if code == INTERLOCK_FAULT else "laser_fault"
            return LaserProblem(kind, f"{name} {text}")
    except DeviceError as error:
        return LaserProblem("laser_fault", str(error))
    if dark:
        return LaserProblem(
            "laser_fault", f"{name} has stopped emitting. Check its key, and switch it on again."
        )
    return None


class LaserWatch:
    """Polls a laser from a thread, which owns the port until the watch is left."""

    def __init__(self, laser: Cobolt, power: PowerBand | None = None) -> None:
        self._laser, self._power = laser, power
        self.healthy_at = time.monotonic()  # when the last round of good answers began
        self._problem: LaserProblem | None = None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._poll, name="laser watch", daemon=True)

    def problem(self) -> LaserProblem | None:
        """The first problem seen. It stays, since the bead is gone even if the light returns."""
        return self._problem

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def _poll(self) -> None:
        # The gap that the driver leaves between commands sets the pace.
        while self._problem is None and not self._done.is_set():
            began = time.monotonic()
            self._problem = find_problem(self._laser) or self._power_problem()
            if self._problem is None:
                self.healthy_at = began

    def _power_problem(self) -> LaserProblem | None:
        laser, band = self._laser, self._power
        try:
            if band is None or band.holds(laser.output_power()):
                return None
            # The light may have gone for a reason that has a name.
            if cause := find_problem(laser):
                return cause
            if band.holds(output := laser.output_power()):
                return None
        except DeviceError as error:
            return LaserProblem("laser_fault", str(error))
        return LaserProblem(
            "laser_power",
            f"The laser on {laser.port} gives {milliwatts(output)}, and should give "
            f"{milliwatts(band.setting)}. Check that it is in constant-power mode, and look for "
            "light reflected back into it.",
        )
