"""Playing streams on an open rig, with every way out ending in the safe state."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
from numpy.typing import NDArray

from hal.device import Device, open_device
from hal.errors import DeviceError
from hal.words import Flag, Frames, Mode, Setpoints, join, setpoints
from tweezer_ctl.config import Config
from tweezer_ctl.rig.alarms import Alarm, AlarmLog
from tweezer_ctl.rig.laser import SupervisedLaser, supervised_laser
from tweezer_ctl.rig.lock import hold_rig
from tweezer_ctl.rig.observer import Observer
from tweezer_ctl.rig.stop import StopRequest
from tweezer_ctl.rig.stream import Chunk, Link, Source, Stream
from tweezer_ctl.rig.watch import BeadWatch

_GLANCE = 0.05  # s at rest before each stream


@contextmanager
def open_bench(
    config: Config,
    purpose: str,
    observer: Observer | None = None,
    stop: StopRequest | None = None,
    seed: int | None = None,
) -> Iterator["Bench"]:
    """Hold the rig, check the laser, then open the device. Each is released whatever happens."""
    observer, section = observer or Observer(), config.device
    with ExitStack() as stack:
        # A simulated rig is private to its process, unless it has been given a name to share.
        for name in dict.fromkeys(filter(None, (section.card(), section.name))):
            stack.enter_context(hold_rig(name, purpose))
        options = section.backend_options(config.temperature)
        seed = section.draw_seed() if seed is None else seed
        supervision = supervised_laser(config.laser, observer.message)
        # A laser is checked before anything moves, but lit only once the AOD is known to be safe.
        will_light = config.laser is not None and config.laser.switch_on
        laser = None if will_light else stack.enter_context(supervision)
        device = stack.enter_context(open_device(section.backend, section.rig(), seed, **options))
        laser = laser or stack.enter_context(supervision)
        observer.opened(device.rig, device.capabilities.real_time)
        yield Bench(config, device, laser, observer, stop or StopRequest())


class Bench:
    def __init__(
        self,
        config: Config,
        device: Device,
        laser: SupervisedLaser,
        observer: Observer,
        stop: StopRequest,
    ) -> None:
        self.config, self.device, self.rig = config, device, device.rig
        self.laser, self.observer, self.stop = laser, observer, stop
        self.alarms = AlarmLog(config.watch.patience, observer.alarm)
        self._watch = BeadWatch(self.rig, config.watch)
        self._settings = self.rig.loop_settings()
        self._link = Link(device, config.device.block_size)
        if device.capabilities.real_time:
            self._link.read(1)  # rig time counts from the oldest frame, before any is discarded
        self._link.on_frames = observer.frames

    @property
    def now(self) -> float:
        """Rig time since the device was opened, up to the last frame read."""
        return self._link.now * self.rig.tick

    @contextmanager
    def play(self, source: Source, total: int, settle: int = 0) -> Iterator[Iterator[Chunk]]:
        """Ease the trap to the first set-point, hold that for `settle` ticks, then play them all.

        Alarms are reported before each chunk is handed over and enforced after it, so that its
        data are kept. Leaving the block, in any way, drops whatever is still queued.
        """
        try:
            self._await_rest()
            yield self._chunks(source, total, settle)
        finally:
            self.device.make_safe()

    def _chunks(self, source: Source, total: int, settle: int) -> Iterator[Chunk]:
        first = source(0, 1)
        feedback = bool(first["mode"][0] & (Mode.FEEDBACK_X | Mode.FEEDBACK_Y))
        approach = first[:0] if feedback else self._approach(first)
        lead_in = len(approach) + settle

        def with_lead_in(start: int, count: int) -> Setpoints:
            eased = approach[start : start + count].copy()
            held = first.repeat(max(min(lead_in - start, count) - len(eased), 0))
            rest = count - len(eased) - len(held)
            played = [source(max(start - lead_in, 0), rest)] if rest else []
            return join([part for part in (eased, held, *played) if len(part)])

        stream = Stream(self._link, with_lead_in, lead_in + total, self._report)
        while chunk := stream.next_chunk():
            self._inspect(chunk.frames, chunk.ticks)
            if (skipped := max(lead_in - chunk.start, 0)) < len(chunk.frames):
                yield chunk.after(skipped, chunk.start + skipped - lead_in)
            else:
                self.stop.check()
            self.alarms.enforce(feedback)

    def _approach(self, target: Setpoints) -> Setpoints:
        rest = self._settings
        x, y = int(target["x"][0]), int(target["y"][0])
        ticks = max(abs(x - rest.rest_x), abs(y - rest.rest_y)) // rest.ease_step
        path = np.rint(np.linspace((rest.rest_x, rest.rest_y), (x, y), ticks))
        return setpoints(ticks, x=path[:, 0], y=path[:, 1], power=target["power"][0])

    def _await_rest(self) -> None:
        rest, glance = self._settings, max(round(_GLANCE / self.rig.tick), 2)
        longest = 2 * (rest.x_max - rest.x_min) // rest.ease_step + 100 * glance
        self.device.discard_frames()
        for _ in range(0, longest, glance):
            frames, ticks = self._link.read(glance)
            self._inspect(frames, ticks)
            self.alarms.enforce(feedback=False)
            last = frames[-1]
            at_rest = (last["aod_x"], last["aod_y"]) == (rest.rest_x, rest.rest_y)
            if at_rest and last["flags"] & Flag.DRY:
                return
        raise DeviceError("The trap does not come to rest. Run 'tweezer check' on this config.")

    def _inspect(self, frames: Frames, ticks: NDArray[np.int64]) -> None:
        first, last = int(ticks[0]), int(ticks[-1])
        problem = ("interlock", "") if self.device.interlock_open() else self.laser.problem()
        if problem:
            # The laser is polled, so the fault may be a second old.
            self._report(problem[0], first - round(1 / self.rig.tick), last, problem[1])
        flags = np.bitwise_or.reduce(frames["flags"])
        if flags & Flag.LATE:
            late = ticks[frames["flags"] & Flag.LATE != 0]
            self._report("late_tick", int(late[0]), int(late[-1]), f"in {len(late):,} ticks")
        if flags & Flag.MISSING:
            frames = frames[frames["flags"] & Flag.MISSING == 0]
        broken = last - first + 1 - len(frames)
        for finding in self._watch.inspect(frames) if len(frames) else ():
            rows = finding.rows
            self._report(
                finding.kind, first + rows.start, first + rows.stop + broken, finding.detail
            )

    def _report(self, kind: str, first: int, last: int, detail: str) -> None:
        tick = self.rig.tick
        self.alarms.report(Alarm(kind, max(first, 0) * tick, last * tick, self.now, detail))
