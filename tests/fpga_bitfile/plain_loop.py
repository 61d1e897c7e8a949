"""The loop as docs/loop.md states it, in exact fractions, with no shifts and no shared table."""

import functools
import math
from fractions import Fraction

from scipy import special

from hal.settings import noise_seed_words
from hal.words import FRAME_MARKER, Flag, Mode


def nearest(value):
    return math.floor(value + Fraction(1, 2))


def clamp(value, low, high):
    return sorted((low, value, high))[1]


def random_words(a, b):
    def rotated(word, by):
        digits = f"{word % 2**64:064b}"
        return int(digits[by:] + digits[:by], 2)

    while True:
        yield (rotated(a + b, 17) + a) % 2**64
        b ^= a
        a, b = rotated(a, 49) ^ b ^ (b * 2**21 % 2**64), rotated(b, 28)


@functools.cache
def _knot(octave, segment):
    return round(-special.ndtri((1 + segment / 32) / 2 ** (octave + 2)) * 2**15)


def plain_gaussian(bits):
    sign, *tail = f"{bits:032b}"
    zeros, _, after = "".join(tail).partition("1")
    after = after.ljust(15, "0")
    segment, part = int(after[:5], 2), Fraction(int(after[5:15], 2), 1024)
    start, end = _knot(len(zeros), segment), _knot(len(zeros), segment + 1)
    return nearest((start + (end - start) * part) / 8) * (-1 if sign == "1" else 1)


def look_up(table, code):
    knot, part = divmod(Fraction(code + 32768, 64), 1)
    here, after = int(table[knot]), int(table[min(knot + 1, 1023)])
    return nearest(here + (after - here) * part)


class PlainLoop:
    def __init__(self, settings, seed):
        self.settings = settings
        self.words = random_words(*noise_seed_words(seed))
        self.centre = {"x": settings.rest_x, "y": settings.rest_y}
        self.ticks, self.advance, self.expects_more = 0, 0, False

    def tick(self, setpoint, qpd):
        """A frame's fields in their order. A dry tick has None for its set-point."""
        flags, tag, outputs = self._dry() if setpoint is None else self._live(setpoint, qpd)
        if {-32768, 32767} & set(qpd):
            flags |= Flag.SATURATED
        self.ticks += 1
        return (self.ticks - 1, tag, *qpd, flags, *outputs, FRAME_MARKER)

    def _limit(self, name, value):
        return clamp(value, *(getattr(self.settings, f"{name}_{end}") for end in ("min", "max")))

    def _dry(self):
        step, self.advance = self.settings.ease_step, 0
        for name, now in self.centre.items():
            rest = getattr(self.settings, f"rest_{name}")
            self.centre[name] = self._limit(name, clamp(rest, now - step, now + step))
        flags = Flag.DRY | Flag.UNDERRUN * self.expects_more
        return flags, 0, (*self.centre.values(), self.settings.hold_power)

    def _ratchet(self, reading):
        if self.advance <= self.settings.ratchet_stroke:
            excess = max(reading - self.advance, 0)
            self.advance += nearest(Fraction(excess * self.settings.ratchet_gain, 4096))
        return self.advance

    def _live(self, setpoint, qpd):
        mode, flags, outputs = setpoint["mode"], 0, []
        halves = divmod(next(self.words), 2**32)[::-1]
        for axis, name in enumerate("xy"):
            push = 0
            if mode & Mode[f"FEEDBACK_{name.upper()}"]:
                read = qpd[axis], qpd[1 - axis if mode & Mode.CROSS else axis]
                base, shape = map(look_up, self.settings.tables[axis], read)
                push = base + nearest(Fraction(shape * setpoint["feedback_gain"], 16384))
            if name == "x" and mode & Mode.RATCHET:
                push = self._ratchet(push)
                flags |= Flag.FROZEN * (push > self.settings.ratchet_stroke)
            elif name == "x":
                self.advance = 0
            aim = setpoint[name] + push
            self.centre[name] = self._limit(name, aim)
            if mode & Mode[f"NOISE_{name.upper()}"]:
                aim += nearest(Fraction(plain_gaussian(halves[axis]) * setpoint["noise"], 4096))
            outputs.append(self._limit(name, aim))
            flags |= Flag.CLAMPED * (outputs[-1] != aim)
        outputs.append(self._limit("power", setpoint["power"]))
        flags |= Flag.POWER_CLAMPED * (outputs[-1] != setpoint["power"])
        self.expects_more = not mode & Mode.LAST
        return flags, setpoint["tag"], outputs
