"""A Cobolt laser's replies: what each means, and which command it answers."""

import math
import re
from collections import deque


class Unanswered:
    """The commands whose replies may still come, oldest first.

    Replies keep their order, but one may be late or lost, and none names its command. They do fall
    into two kinds: a query gets a number, and anything else gets OK. So a reply is matched with the
    oldest command of its kind, and whatever was sent before that command is settled too.
    """

    def __init__(self) -> None:
        self._expects_ok: deque[bool] = deque()

    def __len__(self) -> int:
        return len(self._expects_ok)

    def add(self, command: str) -> None:
        self._expects_ok.append(expects_ok(command))

    def could_be_mistaken_for(self, command: str) -> bool:
        """Whether a reply may still come that would look like this command's."""
        return expects_ok(command) in self._expects_ok

    def settle(self, reply: str) -> None:
        is_ok = reply == "OK"
        if not (is_ok or re.fullmatch(r"[-+.\deE]+", reply)):
            if self._expects_ok:  # a refusal or a garbled line can answer either kind
                self._expects_ok.popleft()
        elif is_ok in self._expects_ok:
            while self._expects_ok.popleft() != is_ok:
                pass


def expects_ok(command: str) -> bool:
    """'?' alone asks whether the laser is there."""
    return command == "?" or not command.endswith("?")


def is_refusal(reply: str) -> bool:
    return reply.lower().startswith("syntax error")


# Each of these raises ValueError for a reply that is not what it reads.


def ok(reply: str) -> None:
    if reply != "OK":
        raise ValueError(reply)


def text(reply: str) -> str:
    if not (reply and reply.isascii() and reply.isprintable()) or is_refusal(reply):
        raise ValueError(reply)
    return reply


def switch(reply: str) -> bool:
    return bool(("0", "1").index(reply))


def number(reply: str) -> float:
    if not math.isfinite(value := float(reply)):
        raise ValueError(reply)
    return value


def measured_power(reply: str) -> float:
    if reply == "1":  # a known stray reply; a real watt reads 1.0000
        raise ValueError(reply)
    return number(reply)
