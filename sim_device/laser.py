"""A Cobolt laser as its serial port shows it, quirks included."""

import math
import time
from collections import deque
from dataclasses import dataclass, field

_ILLEGAL = "Syntax error: illegal command"
# At constant current the output climbs from and to these shares of the setting. The manual says
# only that it is not the set power, so this one passes through the setting on its way.
_UNLOCKED = (0.9, 1.4)


@dataclass
class SimulatedLaser:
    """Powers are in watts and times in seconds. It starts as a Samba does, 100 times faster.

    `receive` takes the bytes from the host, if any, and returns the replies that are due.
    """

    on: bool = False  # if made on, it is warm and locked
    setting: float = 0.1
    limit: float = 0.5
    warm_up: float = 0.1  # in the dark after switching on, deaf to a new setting
    constant_current: float = 0.6  # after that, until the power locks
    power_error: float = 0.0  # of the locked output, as a share of the setting
    needs_key: bool = False  # a CDRH model: it starts only once its key is turned
    interlock: bool = False  # open
    fault: int = 0
    order_pending: bool = False  # an unfulfilled '@cob1', which is obeyed as soon as it can be
    silent: bool = False
    reply_delay: float = 0.0
    line_end: str = "\r\n"
    unknown: tuple[str, ...] = ()  # commands that this firmware lacks
    glitches: dict[str, deque[str]] = field(default_factory=dict)  # said in place of the reply
    delays: dict[str, deque[float]] = field(default_factory=dict)  # in place of reply_delay
    heard: list[str] = field(default_factory=list)
    _warm_at: float = -math.inf
    _partial: bytes = b""
    _replies: deque[tuple[float, str]] = field(default_factory=deque)  # each with its time

    def open_interlock(self) -> None:
        """The light goes off, and fault 3 is latched."""
        self.interlock, self.fault, self.on = True, 3, False

    def turn_key(self) -> None:
        """Let a laser that needs its key obey a pending order to start."""
        self.needs_key = False
        self._start_if_ordered()

    def glitch(self, command: str, *replies: str) -> None:
        """Say these in place of the next replies to this command."""
        self.glitches.setdefault(command, deque()).extend(replies)

    def delay(self, command: str, *seconds: float) -> None:
        """Make the next replies to this command late. An infinite delay loses one."""
        self.delays.setdefault(command, deque()).extend(seconds)

    def receive(self, data: bytes) -> bytes:
        self._start_if_ordered()
        *lines, self._partial = (self._partial + data).split(b"\r")
        for command in (line.decode("latin-1").strip() for line in lines):
            reply, delays = self._reply(command), self.delays.get(command)
            delay = delays.popleft() if delays else self.reply_delay
            if not self.silent and math.isfinite(delay):
                self._replies.append((time.monotonic() + delay, reply))
        due = ""
        while self._replies and self._replies[0][0] <= time.monotonic():
            due += self._replies.popleft()[1] + self.line_end
        return due.encode("latin-1")

    @property
    def locked(self) -> bool:
        """Whether it has left constant current, and regulates its power."""
        return self.on and time.monotonic() >= self._warm_at + self.constant_current

    @property
    def output(self) -> float:
        """The emitted power, in watts."""
        if not self.on or self._warming:
            return 0.0
        if self.locked:
            return self.setting * (1 + self.power_error)
        low, high = _UNLOCKED
        progress = (time.monotonic() - self._warm_at) / self.constant_current
        return self.setting * (low + (high - low) * progress)

    @property
    def _warming(self) -> bool:
        return self.on and time.monotonic() < self._warm_at

    def _start_if_ordered(self) -> None:
        if self.order_pending and not (self.interlock or self.fault or self.needs_key):
            self.on, self.order_pending = True, False
            self._warm_at = time.monotonic() + self.warm_up

    def _reply(self, command: str) -> str:
        self.heard.append(command)
        if self.glitches.get(command):
            return self.glitches[command].popleft()
        if command in self.unknown:
            return _ILLEGAL
        if not command.endswith("?"):
            return self._obey(command)
        return {
            "?": "OK",
            "sn?": "12345",
            "gsn?": "12345",
            "hrs?": "1234.56",
            "l?": str(int(self.on)),
            "ilk?": str(int(self.interlock)),
            "f?": str(self.fault),
            "@cobasks?": str(int(not self.needs_key)),
            "leds?": str(1 | self.on << 1 | self.locked << 2 | bool(self.fault) << 3),
            "p?": f"{self.setting:.4f}",
            "pa?": f"{self.output:.4f}",
            "gmlp?": f"{self.limit * 1000:.1f}",
        }.get(command, _ILLEGAL)

    def _obey(self, command: str) -> str:
        match command.split():
            case ["@cob1"]:
                self.order_pending = True
                self._start_if_ordered()
            case ["l0"]:
                self.on = self.order_pending = False
            case ["l1"]:
                return "Syntax error: not allowed in autostart mode"
            case ["cf"]:
                self.fault = 3 if self.interlock else 0
            case ["p", watts] if watts.replace(".", "", 1).isdecimal():
                if float(watts) > self.limit:
                    return "Syntax error: value out of range"
                if not self._warming:
                    self.setting = float(watts)
            case _:
                return _ILLEGAL
        return "OK"
