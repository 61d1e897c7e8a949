"""A bitfile of the first gateware runs what it ran, and is refused the modes that it lacks."""

import zlib

import nifpga.session
import pytest

from hal import registers, words
from hal.errors import SettingError
from hal.settings import TABLES_SHAPE
from hal.words import Flag, Mode
from tests.conformance.streams import play, stream

FIRST = 0x3068C33C


def test_its_declarations_are_still_the_start_of_the_present_ones():
    added = {"CROSS", "RATCHET", "FROZEN"}
    bits = [m for kind in (registers.Action, registers.Status, Mode, Flag) for m in kind]
    commands = (registers.DATA_BITS, registers.TOGGLE_BIT, registers.STAGED_SETTINGS[:11])
    declared = (
        1,
        registers.CLOCK_HZ,
        [channel[:3] for channel in registers.REGISTERS + registers.FIFOS],
        (*commands, registers.TABLE_ADDRESS, TABLES_SHAPE, registers.FENCE_PATTERN),
        [(bit.name, bit.value) for bit in bits if bit.name not in added],
        (words.SETPOINT.descr, words.FRAME.descr, words.FRAME_MARKER),
        (words.GAIN_FRACTION_BITS, words.TABLE_FRACTION_BITS),
    )
    assert zlib.crc32(repr(declared).encode("ascii")) == FIRST


def test_the_driver_declares_and_refuses_what_it_lacks(lab, monkeypatch):
    with lab.open() as device:
        assert device.capabilities.cross_feedback and device.capabilities.ratchet
    read = nifpga.session._Register.read
    monkeypatch.setattr(
        nifpga.session._Register, "read", lambda it: FIRST if it.name == "identity" else read(it)
    )
    with lab.open() as device:
        has = device.capabilities
        assert (has.feedback, has.cross_feedback, has.ratchet) == (True, False, False)
        assert has.identity["register_map"] == "3068c33c"
        for mode in (Mode.CROSS, Mode.RATCHET):
            with pytest.raises(
                SettingError, match=f"older than the mode {mode.name}.*gateware DIR"
            ):
                device.write(stream(device, 5, mode=[0, 0, mode | Mode.FEEDBACK_X, 0, 0]))
        live, _ = play(device, stream(device, 5, mode=Mode.FEEDBACK_X))
        assert live["tag"].tolist() == [1, 2, 3, 4, 5]
