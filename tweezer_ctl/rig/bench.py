"""Playing streams on an open rig, with every way out ending in the safe state."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

import numpy as np
from numpy.typing import NDArray

from hal.words import Flag, Frames, Mode, Setpoints, join, setpoints
from tweezer_ctl.base.windows import stay_awake
from tweezer_ctl.config import Config
from tweezer_ctl.rig.alarms import Alarm, AlarmLog
from tweezer_ctl.rig.laser import SupervisedLaser, supervised_laser
from tweezer_ctl.rig.lock import hold_rig
from tweezer_ctl.rig.observer import Observer
from tweezer_ctl.rig.safe_state import RigState, SafeDevice, await_rest
from tweezer_ctl.rig.stop import StopRequest
from tweezer_ctl.rig.stream import Chunk, Link, Source, Stream
from tweezer_ctl.rig.watch import BeadWatch


@contextmanager
def holding(configs: Iterable[Config], purpose: str) -> Iterator[None]:
    """Hold the rigs of these configs. A simulated one is private, unless it has a name to share."""
    names = (name for config in configs for name in (config.device.card(), config.device.name))
    with ExitStack() as stack:
        for name in {name.lower(): name for name in names if name}.values():
            stack.enter_context(hold_rig(name, purpose))
        yield


@contextmanager
def open_bench(
    config: Config,
    purpose: str,
    observer: Observer | None = None,
    stop: StopRequest | None = None,
    seed: int | None = None,
    held: bool = False,
) -> Iterator["Bench"]:
    """Hold the rig, check the laser, then open the device. Each is released whatever happens.

    If `stop` is given, it hears the stop signals meanwhile. With `held`, the caller holds the rig.
    """
    observer, section = observer or Observer(), config.device
    with ExitStack() as stack:
        stack.enter_context(stop.on_signals() if stop else stay_awake())
        stop = stop or StopRequest()
        stack.enter_context(holding([] if held else [config], purpose))
        seed = section.draw_seed() if seed is None else seed
        supervision = supervised_laser(config.laser, observer.message, stop)
        # Left after the device, which must not wait for a slow laser to be made safe.
        laser_stack = stack.enter_context(ExitStack())
        # A laser is checked before anything moves, but lit only once the AOD is known to be safe.
        will_light = config.laser is not None and config.laser.switch_on
        laser = None if will_light else laser_stack.enter_context(supervision)
        opened = stack.enter_context(SafeDevice(config, seed, observer.message))
        laser = laser or laser_stack.enter_context(supervision)
        observer.opened(opened.device.rig, opened.device.capabilities.real_time)
        yield Bench(config, opened, laser, observer, stop)


class Bench:
    """An open rig, on which streams of set-points are played while the bead is watched."""

    def __init__(
        self,
        config: Config,
        opened: SafeDevice,
        laser: SupervisedLaser,
        observer: Observer,
        stop: StopRequest,
    ) -> None:
        device, self._opened = opened.device, opened
        self.config, self.device, self.rig = config, device, device.rig
        self.laser, self.observer, self.stop = laser, observer, stop
        self.alarms = AlarmLog(config.watch.patience, observer.alarm)
        self._watch = BeadWatch(self.rig, config.watch)
        self._watch_bead = True
        self._settings = self.rig.loop_settings()
        self._link = Link(device, config.device.block_size)
        if device.capabilities.real_time:
            self._link.read(1)  # rig time counts from the oldest frame, before any is discarded
        self._link.on_frames = self._on_frames

    @property
    def now(self) -> float:
        """Rig time since the device was opened, up to the last frame read."""
        return self._link.now * self.rig.tick

    @property
    def rig_state(self) -> RigState:
        """How the trap was left, once the bench is closed."""
        return self._opened.state

    def play(
        self,
        source: Source,
        total: int,
        settle: int = 0,
        *,
        watch_bead: bool = True,
        chunk: int | None = None,
    ) -> AbstractContextManager[Iterator[Chunk]]:
        """Ease the trap to the first set-point, hold that for `settle` ticks, then play them all.

        Alarms are reported before each chunk is handed over and enforced after it, so that its
        data are kept. Leaving the block, in any way, drops whatever is still queued. `chunk` is
        the most ticks in one, and without `watch_bead` the QPD's signals raise no alarm.
        """
        self.stop.check()
        # Until the trap is back at rest, the bead may be wherever the last stream left it.
        self._watch_bead &= watch_bead
        # Not as the block is entered: there a second Ctrl-C could not end a read that hangs.
        await_rest(self._link, self._inspect_at_rest)
        self._watch_bead = watch_bead
        return self._safe_afterwards(self._chunks(source, total, settle, chunk))

    @contextmanager
    def _safe_afterwards(self, chunks: Iterator[Chunk]) -> Iterator[Iterator[Chunk]]:
        try:
            yield chunks
        finally:
            self.device.make_safe()

    def _on_frames(self, frames: Frames) -> None:
        self.observer.frames(frames)
        self.stop.check_urgent()

    def _chunks(self, source: Source, total: int, settle: int, size: int | None) -> Iterator[Chunk]:
        first = source(0, 1)
        feedback = bool(first["mode"][0] & (Mode.FEEDBACK_X | Mode.FEEDBACK_Y))
        approach = first[:0] if feedback else self._approach(first)
        lead_in = len(approach) + settle

        def with_lead_in(start: int, count: int) -> Setpoints:
            if start >= lead_in:
                return source(start - lead_in, count)
            eased = approach[start : start + count].copy()
            held = first.repeat(max(min(lead_in - start, count) - len(eased), 0))
            rest = count - len(eased) - len(held)
            played = [source(0, rest)] if rest else []
            return join([part for part in (eased, held, *played) if len(part)])

        stream = Stream(self._link, with_lead_in, lead_in + total, self._report)
        while chunk := stream.next_chunk(size):
            self._inspect(chunk)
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

    def _inspect_at_rest(self, frames: Frames, ticks: NDArray[np.int64]) -> None:
        self._inspect(Chunk(0, frames, ticks))
        self.alarms.enforce(feedback=False)

    def _inspect(self, chunk: Chunk) -> None:
        frames, ticks, flags = chunk.frames, chunk.ticks, chunk.flags
        first, last = int(ticks[0]), int(ticks[-1])
        problem = ("interlock", "") if self.device.interlock_open() else self.laser.problem()
        if problem:
            # The laser is polled, so the fault may be a second old, or more if it answers slowly.
            age = max(self.laser.unconfirmed_for(), 1.0)
            self._report(problem[0], first - round(age / self.rig.tick), last, problem[1])
        if Flag.LATE in flags:
            late = ticks[frames["flags"] & Flag.LATE != 0]
            self._report("late_tick", int(late[0]), int(late[-1]), f"in {len(late):,} ticks")
        if Flag.MISSING in flags:
            frames = frames[frames["flags"] & Flag.MISSING == 0]
        broken = last - first + 1 - len(frames)
        watched = len(frames) and self._watch_bead
        for finding in self._watch.inspect(frames) if watched else ():
            rows = finding.rows
            self._report(
                finding.kind, first + rows.start, first + rows.stop + broken, finding.detail
            )

    def _report(self, kind: str, first: int, last: int, detail: str) -> None:
        tick = self.rig.tick
        self.alarms.report(Alarm(kind, max(first, 0) * tick, last * tick, self.now, detail))
