"""One axis of the trap: feedback, noise, easing and limits, as in `fpga_bitfile.loop_model`."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fpga_bitfile.gateware.parts import ADVANCE, CODE, FEEDBACK, clamp, shift, stage
from fpga_bitfile.noise_table import NOISE_SCALE_BITS
from hal.words import GAIN_FRACTION_BITS, TABLE_FRACTION_BITS, TABLE_KNOTS

SETTLING_CYCLES = 11
"""From `fresh` until `drive`, `next_centre` and `clamped` are right, by way of the ratchet."""

KNOT_BITS = (TABLE_KNOTS - 1).bit_length()


class Axis(wiring.Component):
    def __init__(self) -> None:
        super().__init__(
            {
                **dict.fromkeys(("low", "high", "rest", "ease_step"), In(CODE)),
                **dict.fromkeys(("target", "gain", "normal", "centre"), In(CODE)),
                **dict.fromkeys(("base_qpd", "shape_qpd"), In(CODE)),
                **dict.fromkeys(("live", "use_noise", "use_feedback"), In(1)),
                "noise_width": In(16),
                "fresh": In(1),  # the first cycle of a new sample
                "bank": In(1),  # the tables in use; writes go to the others
                "write": In(1),
                "write_address": In(KNOT_BITS + 1),  # the knot, then base or shape
                "write_data": In(CODE),
                "feedback": Out(FEEDBACK),
                "push": In(ADVANCE),  # added to `target`: the feedback, or what is made of it
                "drive": Out(CODE),
                "next_centre": Out(CODE),
                "clamped": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        base = self._look_up(m, "base", 0, self.base_qpd)
        shape = self._look_up(m, "shape", 1, self.shape_qpd)
        weighted = stage(m, "weighted", shape * self.gain)
        feedback = base + shift(weighted, GAIN_FRACTION_BITS)
        m.d.comb += self.feedback.eq(Mux(self.use_feedback, feedback, 0))

        way = stage(m, "way", self.rest - self.centre)
        stride = stage(m, "stride", clamp(way, -self.ease_step, self.ease_step))
        aim = stage(m, "aim", Mux(self.live, self.target + self.push, self.centre + stride))

        scaled = stage(m, "scaled", self.normal * self.noise_width)
        noise = Mux(self.live & self.use_noise, shift(scaled, NOISE_SCALE_BITS), 0)
        noisy = stage(m, "noisy", aim + noise)
        m.d.sync += [
            self.next_centre.eq(clamp(aim, self.low, self.high)),
            self.drive.eq(clamp(noisy, self.low, self.high)),
            self.clamped.eq(self.live & ((noisy < self.low) | (noisy > self.high))),
        ]
        return m

    def _look_up(self, m: Module, name: str, which: int, qpd: Value) -> Value:
        """A table at `qpd`, 5 cycles after `fresh`. One port reads the two knots in turn."""
        m.submodules[name] = table = Memory(shape=CODE, depth=2 * TABLE_KNOTS, init=[])
        writer, reader = table.write_port(), table.read_port()
        fraction = qpd[:TABLE_FRACTION_BITS]
        knot = Cat(qpd[TABLE_FRACTION_BITS:-1], ~qpd[-1])
        after = Mux(knot.all(), knot, knot + 1)[:KNOT_BITS]
        m.d.comb += [
            writer.addr.eq(Cat(self.write_address[:KNOT_BITS], ~self.bank)),
            writer.data.eq(self.write_data),
            writer.en.eq(self.write & (self.write_address[KNOT_BITS] == which)),
            reader.addr.eq(Cat(Mux(self.fresh, knot, after), self.bank)),
        ]
        here = Signal(CODE, name=f"{name}_here")
        with m.If(stage(m, f"{name}_arrives", self.fresh)):
            m.d.sync += here.eq(reader.data)
        rise = stage(m, f"{name}_rise", reader.data - here)
        part = stage(m, f"{name}_part", rise * fraction)
        # Between two knots, so it fits a code.
        return stage(m, f"{name}_value", here + shift(part, TABLE_FRACTION_BITS), CODE)
