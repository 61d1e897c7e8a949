"""Bringing the trap to rest, and saying only as much of it as the device's frames have shown."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hal.device import Device, open_device
from hal.errors import DeviceError
from hal.signals import SignalsHeld
from hal.words import Flag, Frames
from tweezer_ctl.config import Config
from tweezer_ctl.rig.stream import Link

_LOOK = 0.05  # s of frames between two looks at the trap
_EXTRA_LOOKS = 100  # beyond the time that the longest easing takes
_STALL = 3.0  # s without frames, after which a signal ends the wait for them


@dataclass(frozen=True)
class RigState:
    """What is known of the trap. `safe` means that frames showed it at rest, at holding power."""

    safe: bool
    message: str

    def __str__(self) -> str:
        return self.message


UNKNOWN = RigState(
    False,
    "The state of the trap is unknown: the device did not show it at rest. It may be displaced or "
    "at high power, so block the beam until 'tweezer check' finds it at rest.",
)


def await_rest(
    link: Link, inspect: Callable[[Frames, NDArray[np.int64]], None] = lambda frames, ticks: None
) -> np.void:
    """Read fresh frames until the loop is dry and the trap at rest. Returns the last of them."""
    rig = link.device.rig
    rest, look = rig.loop_settings(), max(round(_LOOK / rig.tick), 2)
    longest = 2 * (rest.x_max - rest.x_min) // rest.ease_step + _EXTRA_LOOKS * look
    link.device.discard_frames()
    for _ in range(0, longest, look):
        frames, ticks = link.read(look)
        inspect(frames, ticks)
        last = frames[-1]
        at_rest = (last["aod_x"], last["aod_y"]) == (rest.rest_x, rest.rest_y)
        if at_rest and last["flags"] & Flag.DRY:
            return last
    raise DeviceError("The trap does not come to rest. Run 'tweezer check' on this config.")


class SafeDevice:
    """A config's device, open for a `with` block. Afterwards `state` says how it was left.

    The state is announced if the block is left by an exception, or if it is not known to be safe.
    Only the six methods of `Device` are used, so it is as true of a lab's own back end.
    """

    def __init__(self, config: Config, seed: int, announce: Callable[[str], object]) -> None:
        self._config, self._seed, self._announce = config, seed, announce
        self.state = UNKNOWN

    def __enter__(self) -> Self:
        section = self._config.device
        options = section.backend_options(self._config.temperature)
        self._open = ExitStack()
        self.device = self._open.enter_context(
            open_device(section.backend, section.rig(), self._seed, **options)
        )
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with SignalsHeld():
            try:
                with self._open:
                    state = _make_safe(self.device)
                self.state = state
            finally:
                if error or not self.state.safe:
                    self._announce(self.state.message)


def _make_safe(device: Device) -> RigState:
    rig, link, last_frames = device.rig, Link(device, None), time.monotonic()

    def note_frames(frames: Frames) -> None:
        nonlocal last_frames
        last_frames = time.monotonic()

    def give_up_if_stalled() -> None:  # a read that hangs must not keep the device from closing
        if time.monotonic() > last_frames + _STALL:
            raise DeviceError("The device sends no frames.")

    link.on_frames = note_frames
    # Twice, because a driver may first report an error from before.
    for _ in range(2):
        with suppress(DeviceError):
            device.make_safe()
            with SignalsHeld(give_up_if_stalled):
                power = await_rest(link)["power"]
            if power == rig.loop_settings().hold_power:
                drive = f"{rig.baseline_power:g} V"
                return RigState(True, f"The trap is at rest, at its holding power of {drive}.")
    return UNKNOWN
