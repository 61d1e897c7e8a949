"""A Cobolt laser on a serial port. Powers are in watts."""

import math
import time
from collections.abc import Callable
from typing import Self, TypeVar

import serial

from hal import cobolt_replies as replies
from hal.errors import DeviceError, SettingError

BAUD_RATE = 115200
# Both in seconds, and as in pycobolt, the vendor's own library.
COMMAND_GAP = 0.1
REPLY_TIMEOUT = 1.0
ATTEMPTS = 3

INTERLOCK_FAULT = 3
_LOCK_LIGHT = 1 << 2  # in the reply to 'leds?'
_POLL = 0.02  # s
_SWITCH_OFF = "l0"

T = TypeVar("T")


class RefusedError(DeviceError):
    """The laser heard the command and declined it."""


class Cobolt:
    """Opening and closing the port leave the emission as it is. Use it from one thread."""

    def __init__(self, port: str) -> None:
        self.port = port
        self._free_at = 0.0
        self._unanswered = replies.Unanswered()
        self._received = b""  # not yet a whole line
        self._last_line = ""
        try:
            self._line = serial.Serial(
                port, BAUD_RATE, timeout=_POLL, write_timeout=REPLY_TIMEOUT, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"Cannot open the laser's port {port} ({error}). Check the cable and the port's "
                "name, and close any program that holds it, such as Cobolt Monitor."
            ) from error

    def serial_number(self) -> str:
        """The laser's serial number, by whichever query its firmware knows."""
        return self._ask_if_known("sn?", replies.text) or self._ask("gsn?", replies.text)

    def hours(self) -> float:
        """The hours that it has been in operation."""
        return self._ask("hrs?", replies.number)

    def is_on(self) -> bool:
        """Whether it is switched on."""
        return self._ask("l?", replies.switch)

    def interlock_open(self) -> bool:
        """Whether its interlock is open."""
        return self._ask("ilk?", replies.switch)

    def fault(self) -> int:
        """0 none, 1 temperature, 3 interlock, 4 power."""
        return self._ask("f?", int)

    def key_is_on(self) -> bool | None:
        """None if the firmware does not say."""
        return self._ask_if_known("@cobasks?", replies.switch)

    def power_is_locked(self) -> bool | None:
        """The lock light. Until it is lit, the laser runs at constant current. None if unknown."""
        return self._ask_if_known("leds?", lambda reply: bool(int(reply) & _LOCK_LIGHT))

    def power_setting(self) -> float:
        """The power that it is set to, in watts."""
        return self._ask("p?", replies.number)

    def output_power(self) -> float:
        """The power that it measures itself, in watts."""
        return self._ask("pa?", replies.measured_power)

    def max_power(self) -> float | None:
        """The highest setting in watts, or None if the firmware does not say."""
        # This reply alone is in mW.
        return self._ask_if_known("gmlp?", lambda reply: replies.number(reply) / 1000)

    def set_power(self, watts: float) -> None:
        """Set the power, in watts."""
        limit = self.max_power()
        if not (math.isfinite(watts) and 0 <= watts <= (limit or math.inf)):
            allowed = f"0 to {limit * 1e3:g} mW" if limit else "a finite power of 0 or more"
            raise SettingError(
                f"The laser on {self.port} cannot give {watts * 1e3:g} mW. Ask for {allowed}."
            )
        self._ask(f"p {watts:.4f}", replies.ok)

    def switch_on(self, last_check: Callable[[], None] = lambda: None) -> None:
        """Start the laser's own sequence, which warms it up before it emits.

        `last_check` is called just before the order is sent or repeated, and may raise to stop it.
        """
        self._ask("@cob1", replies.ok, last_check)

    def switch_off(self) -> None:
        """End the emission, which drops a trapped bead."""
        self._ask(_SWITCH_OFF, replies.ok)

    def clear_fault(self) -> None:
        """Clear a latched fault, once its cause is gone."""
        self._ask("cf", replies.ok)

    def close(self) -> None:
        """Release the port, and leave the emission as it is."""
        self._line.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _ask_if_known(self, command: str, parse: Callable[[str], T]) -> T | None:
        try:
            return self._ask(command, parse)
        except RefusedError:
            return None

    def _ask(
        self, command: str, parse: Callable[[str], T], last_check: Callable[[], None] = lambda: None
    ) -> T:
        """Every command may be sent twice without harm, so a bad reply is met with a repeat."""
        heard = ""
        for _ in range(ATTEMPTS):
            # A laser that cannot be heard may still hear that it is to switch off.
            if not self._synchronise(command) and command != _SWITCH_OFF:
                continue
            self._send(command, last_check)
            answered = self._read_until(lambda: not self._unanswered)
            heard = self._last_line or heard
            try:
                if answered:
                    return parse(heard)
            except ValueError:
                if not replies.is_refusal(heard):  # the true reply may follow a stray line
                    self._unanswered.add(command)
        if replies.is_refusal(heard):
            raise RefusedError(
                f"The laser on {self.port} refused '{command}' ({heard}). "
                "Check that it is a Cobolt laser, and that its key is turned on."
            )
        what = f"answers '{command}' with {heard!a}" if heard else f"does not answer '{command}'"
        raise DeviceError(
            f"The laser on {self.port} {what}. "
            "Check its power supply and cable, and that this is the laser's port."
        )

    def _synchronise(self, command: str) -> bool:
        """Get past every late reply that could be taken for this command's, by asking for a reply
        of the other kind. Returns False if the laser stays silent.
        """
        while self._unanswered.could_be_mistaken_for(command):
            waiting = len(self._unanswered)
            self._send("l?" if replies.expects_ok(command) else "?")
            self._read_until(lambda: not self._unanswered.could_be_mistaken_for(command))
            if len(self._unanswered) > waiting:
                return False
        return True

    def _send(self, command: str, last_check: Callable[[], None] = lambda: None) -> None:
        time.sleep(max(0.0, self._free_at - time.monotonic()))
        try:
            if not self._unanswered:  # whatever has come was not asked for
                self._line.read(self._line.in_waiting)
                self._received = b""
            last_check()
            self._unanswered.add(command)
            self._last_line = ""
            self._line.write(command.encode("ascii") + b"\r")
        except OSError as error:
            raise self._broken(error) from error

    def _read_until(self, done: Callable[[], bool]) -> bool:
        """Replies end in CR LF, or on some units in CR alone. Empty lines mean nothing."""
        deadline, in_time = time.monotonic() + REPLY_TIMEOUT, True
        try:
            while not done() and (in_time or b"\r" in self._received):
                if b"\r" not in self._received:
                    # Reading once more after the deadline forgives a host that was itself held up.
                    in_time = time.monotonic() < deadline
                    self._received += self._line.read(max(self._line.in_waiting, 1))
                    continue
                line, _, self._received = self._received.partition(b"\r")
                if reply := line.decode("latin-1").strip():
                    self._last_line = reply
                    self._unanswered.settle(reply)
        except OSError as error:
            raise self._broken(error) from error
        finally:
            self._free_at = time.monotonic() + COMMAND_GAP
        return done()

    def _broken(self, error: OSError) -> DeviceError:
        return DeviceError(
            f"The connection to the laser on {self.port} broke ({error}). "
            "Check its cable and power supply."
        )
