"""The laser during a run: checked first, logged, and watched."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from hal.cobolt import Cobolt, RefusedError
from hal.errors import DeviceError
from hal.laser_watch import LaserWatch, PowerBand, find_problem, milliwatts
from hal.signals import SignalsHeld
from tweezer_ctl.config.laser import LaserSection
from tweezer_ctl.rig.stop import Stopped, StopRequest

LOCK_SECONDS = 120.0
"""A Samba locks its power within this time of being switched on (Cobolt's manual D0105-A)."""
STEADY_SECONDS = 5.0
"""For a laser with no lock light that was already on: how long its output must stay right."""

_QUIET_WAIT = 2.0  # s: a longer one is announced

Record = dict[str, str | float | bool]
Announce = Callable[[str], object]


@dataclass(frozen=True)
class SupervisedLaser:
    record: Record = field(default_factory=dict)  # for the run file
    watch: LaserWatch | None = None

    def problem(self) -> tuple[str, str] | None:
        """The kind of alarm, and the cause with its cure. Never blocks."""
        return self.watch.problem() if self.watch else None

    def unconfirmed_for(self) -> float:
        """Seconds since the laser was last known to be healthy."""
        return time.monotonic() - self.watch.healthy_at if self.watch else 0.0


@contextmanager
def supervised_laser(
    section: LaserSection | None,
    announce: Announce = lambda message: None,
    stop: StopRequest | None = None,
) -> Iterator[SupervisedLaser]:
    """Raises DeviceError unless the laser is fit for use. `announce` is told what to wait for.

    After a stop request the laser is neither switched on nor waited for, and nothing is recorded.
    Leaving never switches the laser off, since the bead would be lost.
    """
    if section is None:
        yield SupervisedLaser()
        return
    with Cobolt(section.port) as laser:
        record = None
        with suppress(Stopped):
            record = _StartUp(laser, section, announce, stop or StopRequest()).run()
        if record is None:
            yield SupervisedLaser()
            return
        band = PowerBand(float(record["power_setting_W"]), section.power_tolerance)
        with LaserWatch(laser, band) as watch:
            yield SupervisedLaser(record, watch)


@dataclass
class _StartUp:
    laser: Cobolt
    section: LaserSection
    announce: Announce
    stop: StopRequest
    ordered_on: bool = False

    def run(self) -> Record:
        laser, section = self.laser, self.section
        serial_number, hours = laser.serial_number(), laser.hours()
        self._require_health()
        was_on = laser.is_on()
        if not (was_on or section.switch_on):
            raise DeviceError(
                f"{self._name} is off. Switch it on yourself, or add 'switch_on: true' under "
                "'laser:' in the config."
            )
        self.stop.check()
        if section.power is not None:
            laser.set_power(section.power)
        if (setting := section.power or laser.power_setting()) <= 0:
            raise DeviceError(
                f"{self._name} is set to 0 mW. Give 'power' under 'laser:' in the config."
            )
        try:
            if not was_on:
                self._switch_on()
            output = self._await_lock(PowerBand(setting, section.power_tolerance))
        except BaseException:
            if self.ordered_on:
                self._withdraw()
            raise
        return {
            "model": "Cobolt",
            "serial_number": serial_number,
            "port": laser.port,
            "hours": hours,
            "emitting": True,
            "switched_on_by_run": not was_on,
            "power_setting_W": setting,
            "output_power_W": output,
        }

    @property
    def _name(self) -> str:
        return f"The laser on {self.laser.port}"

    def _require_health(self) -> None:
        if problem := find_problem(self.laser, must_emit=False):
            raise DeviceError(problem.message)

    def _switch_on(self) -> None:
        def last_check() -> None:
            self.stop.check()
            self.ordered_on = True

        with suppress(RefusedError):  # a CDRH model starts by its key alone
            self.laser.switch_on(last_check)
        if self.laser.is_on():
            self.announce(f"{self._name} is switched on.")
        elif self.laser.key_is_on() is False:
            self.announce(f"{self._name} is waiting for its key. Turn the key on now.")
        else:
            self.announce(
                f"{self._name} was told to switch on, and is not emitting yet. "
                "If it has a key (a CDRH model), turn the key off and on now."
            )

    def _withdraw(self) -> None:
        """Some firmware keeps the order, and would emit when its key or its interlock allows."""
        with SignalsHeld():
            try:
                self.laser.switch_off()
                self.announce(f"{self._name} did not become ready, and was switched off again.")
            except DeviceError:
                self.announce(
                    f"{self._name} did not confirm that it is off, and may start by itself. "
                    "Turn its key off, or unplug it."
                )

    def _await_lock(self, band: PowerBand) -> float:
        """At constant current the output may pass through the setting, so that alone is no sign."""
        laser, patience = self.laser, self.section.warm_up
        began, announced = time.monotonic(), False
        right_since = lit_at = None
        while True:
            self.stop.check()
            locked, output, now = laser.power_is_locked(), laser.output_power(), time.monotonic()
            lit_at = (lit_at or now) if output > 0 else None
            if locked is False or not band.holds(output):
                right_since = None
            elif right_since is None or lit_at is None:
                right_since = now
            elif locked or (
                now - right_since >= STEADY_SECONDS
                and (now - lit_at >= LOCK_SECONDS or not self.ordered_on)
            ):
                return output
            self._require_health()
            state = f"{self._name} gives {milliwatts(output)} of {milliwatts(band.setting)}"
            if now - began > patience and not (locked and right_since):
                raise DeviceError(
                    f"{state} after {patience:g} s, and its power has not locked. Check its key "
                    "and that it is in constant-power mode, or allow a longer 'warm_up' in the "
                    "config."
                )
            if now - began > _QUIET_WAIT and not announced:
                self.announce(f"{state}. Waiting up to {patience:g} s for its power to lock.")
                announced = True
            # A starting laser may ignore the setting.
            if not PowerBand(band.setting, 0).holds(laser.power_setting()):
                laser.set_power(band.setting)
