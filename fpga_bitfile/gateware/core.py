"""The whole loop, with the ports of `fpga_bitfile.ports`."""

import functools
import operator

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga_bitfile.gateware.axis import Axis
from fpga_bitfile.gateware.commands import Commands
from fpga_bitfile.gateware.noise import Noise
from fpga_bitfile.gateware.parts import CODE, clamp, has, layout_of, stage
from fpga_bitfile.gateware.ratchet import Ratchet
from fpga_bitfile.gateware.sequencer import Sequencer
from fpga_bitfile.gateware.streams import Inbox, Outbox
from fpga_bitfile.ports import CLIP_PORTS, STEP_PORTS
from hal.registers import DATA_BITS, FENCE_PATTERN, MAP_IDENTITY, Status
from hal.words import CODE_MAX, CODE_MIN, FRAME, FRAME_MARKER, SETPOINT, Flag, Mode

_QPD = ("qpd_x", "qpd_y", "qpd_sum")


class Core(wiring.Component):
    """It does not tick, and so asks for no output to be written, until the first COMMIT."""

    def __init__(self) -> None:
        super().__init__(
            {
                port.name: (Out if port.output else In)(Shape(port.bits, port.signed))
                for port in CLIP_PORTS + STEP_PORTS
            }
        )
        self._commands, self._sequencer, self._noise = Commands(), Sequencer(), Noise()
        self._inbox, self._outbox = Inbox(), Outbox()
        self._ratchet = Ratchet()
        self._setpoint = Signal(layout_of(SETPOINT), name="setpoint")
        self._sample = {name: Signal(CODE, name=f"sampled_{name}") for name in _QPD}

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.commands, m.submodules.sequencer = self._commands, self._sequencer
        m.submodules.inbox, m.submodules.outbox = self._inbox, self._outbox
        m.submodules.noise, m.submodules.ratchet = self._noise, self._ratchet
        self._connect_host(m)
        self._connect_tick(m)
        x, y = self._steer(m, "x", other="y"), self._steer(m, "y", other="x")
        m.d.comb += [x.push.eq(self._through_ratchet(m, x.feedback)), y.push.eq(y.feedback)]
        self._report(m, x.clamped | y.clamped, self._set_power(m))
        return m

    def _connect_host(self, m: Module) -> None:
        commands, inbox, outbox = self._commands, self._inbox, self._outbox
        fence = commands.serial | FENCE_PATTERN
        m.d.comb += [
            commands.command.eq(self.command),
            commands.allowed.eq(self._sequencer.between_ticks),
            self.identity.eq(MAP_IDENTITY),
            self._noise.seed.eq(commands.seed),
            self._noise.data.eq(commands.data),
            inbox.word.eq(self.setpoint_word),
            inbox.valid.eq(self.setpoint_valid),
            inbox.flush.eq(commands.flush),
            inbox.fence.eq(fence),
            self.setpoint_ready.eq(inbox.ready),
            outbox.room.eq(self.frame_room),
            outbox.send_fence.eq(commands.fence),
            outbox.fence.eq(fence),
            self.frame_word.eq(outbox.word),
            self.frame_valid.eq(outbox.valid),
        ]
        state = {
            Status.TOGGLE: commands.toggle,
            Status.RUNNING: commands.running,
            Status.FLUSHING: inbox.flushing,
        }
        m.d.sync += self.status.eq(_pack(state) | commands.serial.shift_left(DATA_BITS))

    def _connect_tick(self, m: Module) -> None:
        tick, inbox = self._sequencer, self._inbox
        m.d.comb += [
            tick.running.eq(self._commands.running),
            tick.tick_cycles.eq(self._commands.active["tick_cycles"]),
            tick.step_mode.eq(self.step_mode),
            tick.step.eq(self.step),
            tick.has_setpoint.eq(inbox.has_setpoint),
            tick.sample_ready.eq(self.sample_ready),
            tick.sending.eq(self._outbox.busy),
            self.sample_request.eq(tick.sample_request),
            inbox.take.eq(tick.take_word),
            self._noise.advance.eq(tick.finish & tick.live),
            self._outbox.send.eq(tick.finish),
        ]
        with m.If(tick.take_word):
            m.d.sync += self._setpoint.eq(Cat(self._setpoint.as_value()[64:], inbox.oldest))
        with m.If(tick.take_sample):
            m.d.sync += [self._sample[name].eq(getattr(self, name)) for name in _QPD]

    def _steer(self, m: Module, name: str, other: str) -> Axis:
        m.submodules[f"axis_{name}"] = axis = Axis()
        commands, tick, setpoint = self._commands, self._sequencer, self._setpoint
        settings = commands.active
        centre = Signal(CODE, name=f"centre_{name}")
        own, crossed = self._sample[f"qpd_{name}"], self._sample[f"qpd_{other}"]
        m.d.comb += [
            axis.low.eq(settings[f"{name}_min"]),
            axis.high.eq(settings[f"{name}_max"]),
            axis.rest.eq(settings[f"rest_{name}"]),
            axis.ease_step.eq(settings["ease_step"]),
            axis.target.eq(setpoint[name]),
            axis.gain.eq(setpoint.feedback_gain),
            axis.noise_width.eq(setpoint.noise),
            axis.use_noise.eq(has(setpoint.mode, Mode[f"NOISE_{name.upper()}"])),
            axis.use_feedback.eq(has(setpoint.mode, Mode[f"FEEDBACK_{name.upper()}"])),
            axis.base_qpd.eq(own),
            axis.shape_qpd.eq(Mux(has(setpoint.mode, Mode.CROSS), crossed, own)),
            axis.normal.eq(getattr(self._noise, name)),
            axis.centre.eq(centre),
            axis.live.eq(tick.live),
            axis.fresh.eq(tick.fresh),
            axis.bank.eq(commands.bank),
            axis.write.eq(commands.table_write & (commands.table_address[-1] == "xy".index(name))),
            axis.write_address.eq(commands.table_address[:-1]),
            axis.write_data.eq(commands.data),
        ]
        with m.If(~commands.running):
            m.d.sync += centre.eq(commands.staged[f"rest_{name}"])
        with m.Elif(tick.finish):
            m.d.sync += [centre.eq(axis.next_centre), getattr(self, f"aod_{name}").eq(axis.drive)]
        return axis

    def _through_ratchet(self, m: Module, feedback: Value) -> Value:
        ratchet, tick, settings = self._ratchet, self._sequencer, self._commands.active
        m.d.comb += [
            ratchet.reading.eq(feedback),
            ratchet.gain.eq(settings["ratchet_gain"]),
            ratchet.stroke.eq(settings["ratchet_stroke"]),
            ratchet.engaged.eq(tick.live & has(self._setpoint.mode, Mode.RATCHET)),
            ratchet.finish.eq(tick.finish),
        ]
        return Mux(ratchet.engaged, ratchet.advance, feedback)

    def _set_power(self, m: Module) -> Value:
        """Returns whether the power was clamped."""
        settings, tick, asked = self._commands.active, self._sequencer, self._setpoint.power
        power = stage(m, "power", clamp(asked, settings["power_min"], settings["power_max"]))
        with m.If(tick.finish):
            m.d.sync += self.aod_power.eq(Mux(tick.live, power, settings["hold_power"]))
        return tick.live & (power != asked)

    def _report(self, m: Module, clamped: Value, power_clamped: Value) -> None:
        tick, setpoint = self._sequencer, self._setpoint
        ticks, expects_more = Signal(32, init=-1 % 2**32), Signal()
        with m.If(self._commands.flush):
            m.d.sync += [expects_more.eq(0), self.played.eq(0)]
        with m.If(tick.finish):
            m.d.sync += ticks.eq(ticks + 1)
            with m.If(tick.live):
                m.d.sync += expects_more.eq(~has(setpoint.mode, Mode.LAST))
                m.d.sync += self.played.eq(self.played + 1)

        at_an_end = [(code == CODE_MIN) | (code == CODE_MAX) for code in self._sample.values()]
        flags = {
            Flag.DRY: ~tick.live,
            Flag.UNDERRUN: ~tick.live & expects_more,
            Flag.OVERFLOW: self._outbox.dropped,
            Flag.LATE: tick.late,
            Flag.CLAMPED: clamped,
            Flag.POWER_CLAMPED: power_clamped,
            Flag.SATURATED: Cat(at_an_end).any(),
            Flag.FROZEN: self._ratchet.frozen,
        }
        frame = Signal(layout_of(FRAME))
        final_flags = Signal.like(frame.flags)
        with m.If(tick.finish):
            m.d.sync += final_flags.eq(_pack(flags))
        m.d.comb += [
            frame.tick.eq(ticks),
            frame.tag.eq(Mux(tick.live, setpoint.tag, 0)),
            *(frame[name].eq(code) for name, code in self._sample.items()),
            frame.flags.eq(final_flags),
            frame.aod_x.eq(self.aod_x),
            frame.aod_y.eq(self.aod_y),
            frame.power.eq(self.aod_power),
            frame.marker.eq(FRAME_MARKER),
            self._outbox.frame.eq(frame),
        ]


def _pack(conditions: dict[Flag, Value] | dict[Status, Value]) -> Value:
    bits = (Mux(condition, int(flag), 0) for flag, condition in conditions.items())
    return functools.reduce(operator.or_, bits)
