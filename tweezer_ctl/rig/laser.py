"""The laser during a run: checked first, logged, and watched."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from hal.cobolt import Cobolt
from hal.errors import DeviceError
from hal.laser_watch import LaserWatch, find_problem
from tweezer_ctl.config.laser import LaserSection

POWER_TOLERANCE = 0.05
"""The laser is ready once its output is within this share of the setting."""


@dataclass(frozen=True)
class SupervisedLaser:
    record: dict[str, str | float | bool] = field(default_factory=dict)  # for the run file
    watch: LaserWatch | None = None

    def problem(self) -> tuple[str, str] | None:
        """The kind ("interlock" or "laser_fault") and the cause with its cure. Never blocks."""
        return self.watch.problem() if self.watch else None


@contextmanager
def supervised_laser(
    section: LaserSection | None, announce: Callable[[str], object] = lambda message: None
) -> Iterator[SupervisedLaser]:
    """Raises DeviceError unless the laser is fit for use. `announce` is told of a long wait.

    Leaving never switches the laser off, since the bead would be lost.
    """
    if section is None:
        yield SupervisedLaser()
        return
    with Cobolt(section.port) as laser:
        record = _prepare(laser, section, announce)
        with LaserWatch(laser) as watch:
            yield SupervisedLaser(record, watch)


def _prepare(
    laser: Cobolt, section: LaserSection, announce: Callable[[str], object]
) -> dict[str, str | float | bool]:
    serial_number = laser.serial_number()
    _require_health(laser)
    was_on = laser.is_on()
    if not (was_on or section.switch_on):
        raise DeviceError(
            f"The laser on {laser.port} is off. Switch it on yourself, or add "
            "'switch_on: true' under 'laser:' in the config."
        )
    if section.power is not None:
        laser.set_power(section.power)
    if not was_on:
        laser.switch_on()
        announce(f"Switched on the laser on {laser.port}. Waiting for it to warm up.")
    setting = laser.power_setting() if section.power is None else section.power
    output = _await_power(laser, setting, section.warm_up, announce)
    return {
        "model": "Cobolt",
        "serial_number": serial_number,
        "port": laser.port,
        "hours": laser.hours(),
        "emitting": True,
        "switched_on_by_run": not was_on,
        "power_setting_W": setting,
        "output_power_W": output,
    }


def _require_health(laser: Cobolt) -> None:
    if problem := find_problem(laser, must_emit=False):
        raise DeviceError(problem.message)


def _await_power(
    laser: Cobolt, setting: float, patience: float, announce: Callable[[str], object]
) -> float:
    if setting <= 0:
        raise DeviceError(
            f"The laser on {laser.port} is set to 0 mW. Give 'power' under 'laser:' in the config."
        )
    began, announced = time.monotonic(), False
    while abs((output := laser.output_power()) - setting) > POWER_TOLERANCE * setting:
        _require_health(laser)
        waited = time.monotonic() - began
        state = f"The laser on {laser.port} gives {output * 1e3:.4g} mW of {setting * 1e3:.4g} mW"
        if waited > patience:
            raise DeviceError(
                f"{state} after {patience:g} s, and was left on. Check that its key is turned and "
                "that it is in constant-power mode, or allow a longer 'warm_up' in the config."
            )
        if waited > 2 and not announced:
            announce(f"{state}. Waiting up to {patience:g} s.")
            announced = True
        if abs(laser.power_setting() - setting) > 1e-4:  # a starting laser may ignore the setting
            laser.set_power(setting)
    return output
