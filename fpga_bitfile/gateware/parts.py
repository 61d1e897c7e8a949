"""Arithmetic and layouts that the gateware's modules share.

The data path has no valid bits. Its inputs stand still during a tick, every stage is a register,
and the sequencer takes the result once it has had time to arrive.
"""

import numpy as np
from amaranth import Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.data import StructLayout

CODE = signed(16)
FEEDBACK = signed(18)  # a code, plus up to twice another
ADVANCE = signed(21)  # up to eight times the feedback


def stage(m: Module, name: str, value: Value, shape: Shape | None = None) -> Signal:
    """`value`, one clock cycle later. Unless told otherwise, wide enough never to wrap."""
    register = Signal(shape or value.shape(), name=name)
    m.d.sync += register.eq(value)
    return register


def shift(value: Value, bits: int) -> Value:
    """Divide by 2**bits, rounding half up."""
    return (value + (1 << (bits - 1))).shift_right(bits)


def clamp(value: Value, low: Value, high: Value) -> Value:
    return Mux(value < low, low, Mux(value > high, high, value))


def layout_of(dtype: np.dtype[np.void]) -> StructLayout:
    """The bits of a packed little-endian record."""
    fields = {name: dtype[name] for name in dtype.names or ()}
    return StructLayout({name: Shape(8 * f.itemsize, f.kind == "i") for name, f in fields.items()})


def has(word: Value, flag: int) -> Value:
    return word[flag.bit_length() - 1]
