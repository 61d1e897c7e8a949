"""The ratchet's register, comparison and multiplier, as in `fpga_bitfile.loop_model`."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga_bitfile.gateware.parts import ADVANCE, CODE, FEEDBACK, shift, stage
from hal.words import RATCHET_FRACTION_BITS


class Ratchet(wiring.Component):
    """`advance` is right 2 cycles after `reading`, and `frozen` one cycle later."""

    def __init__(self) -> None:
        super().__init__(
            {
                **dict.fromkeys(("gain", "stroke"), In(CODE)),
                **dict.fromkeys(("engaged", "finish"), In(1)),
                "reading": In(FEEDBACK),
                "advance": Out(ADVANCE),
                "frozen": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held = Signal(ADVANCE)  # as the last tick left it
        moving = stage(m, "moving", held <= self.stroke)
        # While it moves it fits a code, which keeps the product to one multiplier.
        excess = stage(m, "excess", self.reading - held[: CODE.width - 1], FEEDBACK)
        product = stage(m, "product", excess * self.gain)
        step = Mux(moving & (product >= 0), shift(product, RATCHET_FRACTION_BITS), 0)
        m.d.comb += self.advance.eq(held + step)
        m.d.sync += self.frozen.eq(self.engaged & (self.advance > self.stroke))
        with m.If(self.finish):
            m.d.sync += held.eq(Mux(self.engaged, self.advance, 0))
        return m
