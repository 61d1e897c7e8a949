"""What a healthy bead's motion has been, and whether the motion now is beyond that."""

import math
from collections import defaultdict

import numpy as np

from tweezer_ctl.rig.watch.motion import Floats, Motion

_SIGNIFICANT = 6.0  # standard errors
_MOST_BEND = 0.5  # in the logarithm of the motion. With more, diffusion is not judged
_SAMPLES = 7  # whose median is the usual motion under one kind of drive
_WHITE_SCATTER = 0.15  # of the trap's mean squared step: five standard errors, in one chunk


def _moved(bands: list[float], errors: list[float], by: float) -> Floats:
    return np.add(bands, np.multiply(by, errors))


def _drives_as_much(now: Motion, before: Motion) -> bool:
    alike = all(abs(now.powers[end] / before.powers[end] - 1) < 0.1 for end in (0, -1))
    return alike and now.agitation >= 0.8 * before.agitation


class UsualMotion:
    """What a healthy bead has shown, for each power and each set of driven axes."""

    def __init__(self) -> None:
        self._samples: dict[tuple[object, ...], list[Motion]] = defaultdict(list)
        self._shaken: list[Motion] = []  # since noise on both axes began, or last changed
        self.at_rest: Motion | None = None  # the longest look at an undriven bead
        self.latest: Motion | None = None
        self.ever_seen = False

    def new_drive(self) -> None:
        """Feedback changes how the bead answers the same noise, and a frame does not show it."""
        self._shaken = []

    def learn(self, now: Motion) -> None:
        self.latest = now
        self.ever_seen |= (shows := now.shows)
        if not self._shaken_as_before(now):
            self.new_drive()
        if now.shaken and now.bend() < _MOST_BEND and len(self._shaken) < _SAMPLES:
            self._shaken.append(now)
        if not (now.steady_power and shows) or all(now.driven):
            return
        rest = self.at_rest
        better = rest is None or (now.power == rest.power and now.ticks > rest.ticks)
        if better and not any(now.driven) and now.visible > 0.9:
            self.at_rest = now
        if now.bend() < _MOST_BEND and len(samples := self._alike(now)) < _SAMPLES:
            samples.append(now)

    def has_gone(self, now: Motion, share: float, abruptly: bool) -> bool:
        """Whether some band, in every direction, has under `share` of the least to expect."""
        # The last band holds too much of the room's noise to judge by.
        rest = self.at_rest
        fallen = rest and any(now.major[k] < share * rest.quiet[k] for k in (0, 1))
        if not (fallen or abruptly):
            return False
        expected = np.zeros_like(now.major)
        if rest and fallen:
            sure = _moved(rest.quiet, rest.quiet_error, -_SIGNIFICANT)
            # A weaker trap lets the bead further into the bend, and may light the QPD less.
            weaker = min(now.powers[0] / rest.power, 1) * min(now.light / rest.light, 1)
            expected = sure * rest.kept_at(now.powers) * weaker**2 * now.visible
        before = self.latest
        if abruptly and before and _drives_as_much(now, before):
            # In a stiff trap only the driven motion is large enough to be missed.
            sure = _moved(before.major, before.major_error, -_SIGNIFICANT)
            expected = np.maximum(expected, sure * min(now.visible / before.visible, 1))
        return bool((_moved(now.major, now.major_error, 3) < share * expected)[:2].any())

    def diffusion_ratio(self, now: Motion, tolerance: float) -> float | None:
        """Over the usual diffusion, if that is beyond the tolerance, the bend and chance."""
        if all(now.driven):
            return self._shaking_ratio(now, tolerance)
        samples = self._alike(now)
        if len(samples) < 2 or now.bend() > _MOST_BEND or not now.steady_power:
            return None
        usual = sorted(samples, key=lambda sample: sample.quiet[0])[len(samples) // 2]
        if self.at_rest and usual.quiet[0] < 0.4 * self.at_rest.quiet[0]:
            return None  # the trap is too stiff for diffusion to show
        seen, expected = now.quiet[0], usual.quiet[0]
        margin = _SIGNIFICANT * math.hypot(now.quiet_error[0], usual.quiet_error[0])
        # The bend turns some of a drive into the quiet direction.
        margin += max(m.major[0] * (0.001 + m.bend() / 10) for m in (now, usual))
        if not any(now.driven):
            least, bend = seen, now.bend(radially=True)
        else:
            # Feedback can slow the bead along a driven axis. Unless the drive is strong enough to
            # mark that axis, only the major direction is sure to move as much as the other.
            marked = now.on_axis and now.major[0] > 2 * expected
            least, bend = seen if marked else now.major[0], now.bend()
        slow = least < expected / tolerance * math.exp(-bend)
        fast = seen > expected * tolerance * math.exp(usual.bend(radially=True))
        beyond_chance = abs(seen - expected) > margin
        return max(seen / expected, 0) if (slow or fast) and beyond_chance else None

    def _shaking_ratio(self, now: Motion, tolerance: float) -> float | None:
        """No direction is quiet, but the same noise must move the bead as much as it did."""
        if len(self._shaken) < 2 or not self._shaken_as_before(now):
            return None
        usual = sorted(self._shaken, key=lambda sample: sample.major[0])[len(self._shaken) // 2]
        seen, expected = now.major[0], usual.major[0]
        margin = _SIGNIFICANT * math.hypot(now.major_error[0], usual.major_error[0])
        # The bead keeps to the same part of the bend, but for its roaming and any move of the trap.
        moved = 4 * abs(math.log(now.visible / usual.visible))
        allowed = tolerance * math.exp(usual.roaming + moved)
        if abs(seen - expected) < margin or 1 / allowed < seen / expected < allowed:
            return None
        return seen / expected

    def _shaken_as_before(self, now: Motion) -> bool:
        return now.shaken and all(
            (now.powers[0], now.power) == (first.powers[0], first.power)
            and abs(now.agitation / first.agitation - 1) < _WHITE_SCATTER
            for first in self._shaken[:1]
        )

    def _alike(self, now: Motion) -> list[Motion]:
        return self._samples[round(20 * math.log(now.power)), now.driven]
