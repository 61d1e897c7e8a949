"""What is missing or wrong is named, and a loop that holds a bead is taken over gently."""

import ctypes.util
import re

import nifpga
import numpy as np
import pytest

from fpga_bitfile.noise_model import NoiseSource
from hal import Rig, open_device, registers
from hal.errors import DeviceError, SettingError
from hal.ni_fpga import errors
from hal.words import Flag, Mode, setpoints
from sim_device.cosim.declared import SIGNATURE, interface_xml
from tweezer_ctl.config.nifpga import NiFpgaSection


def test_without_the_driver_one_message_names_all_that_is_missing(monkeypatch, tmp_path):
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None)
    with pytest.raises(DeviceError, match=r"not installed\. Install NI.*No bitfile is given"):
        open_device("nifpga", **NiFpgaSection().model_dump())
    (tmp_path / "loop.lvbitx").write_text(interface_xml(), encoding="utf-8")
    with pytest.raises(DeviceError, match=r"not installed.*without a card\.$"):
        open_device("nifpga", bitfile=tmp_path / "loop.lvbitx")


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"</Bitfile>": ""}, "cut short"),
        ({"RegisterList": "List"}, "not a LabVIEW bitfile"),
        ({">played<": ">Played<", '"frames"': '"data"'}, "'played' is missing; FIFO 'frames' is"),
        ({">U64<": ">I64<"}, "FIFO 'setpoints' is I64, not U64"),
        ({"<Indicator>false": "<Indicator>true"}, "'command' must be a control"),
        ({SIGNATURE: "0" * 32}, "signature does not match"),
    ],
)
def test_a_wrong_bitfile_is_refused(lab, tmp_path, edits, message):
    text = interface_xml()
    for old, new in edits.items():
        text = text.replace(old, new)
    (tmp_path / "loop.lvbitx").write_text(text, encoding="utf-8")
    with pytest.raises(DeviceError, match=message):
        lab.open(bitfile=tmp_path / "loop.lvbitx")


def test_wrong_names(lab, tmp_path):
    with pytest.raises(SettingError, match=r"absent\.lvbitx cannot be read"):
        lab.open(bitfile=tmp_path / "absent.lvbitx")
    for resource in ("RIO7", "RIØ"):
        with pytest.raises(DeviceError, match="NI MAX"):
            lab.open(resource=resource)


@pytest.mark.parametrize("tick", [20.01e-6, 1e-6, 2e-3])
def test_a_tick_that_the_card_cannot_make(tick):
    with pytest.raises(SettingError, match=r"multiple of 0\.025 µs between 5 and 1638 µs"):
        open_device("nifpga", Rig(tick=tick))


def test_another_register_map_gets_no_command(lab, monkeypatch):
    monkeypatch.setattr(registers, "MAP_IDENTITY", 0x1234)
    monkeypatch.setattr(registers, "MISSING_MODES", {0x1234: Mode(0)})
    with pytest.raises(DeviceError, match=r"another register map.*00001234"):
        lab.open()
    session = lab.card.connect().session
    assert [session.registers[name].read() for name in ("command", "status")] == [0, 0]


def test_every_driver_error_has_its_advice(lab):
    advised = {code: text for codes, text in errors._ADVICE.items() for code in codes}
    assert set(advised) <= set(nifpga.codes_to_exception_classes)
    with lab.open() as device:
        for code, text in {**advised, -1: "self-test"}.items():
            lab.card.fail(code)
            with pytest.raises(DeviceError, match=rf"{re.escape(text)}.*{code}"):
                device.read(1)
        lab.card.fail(0)


def test_a_dead_card_is_reported_on_closing_and_let_go(lab):
    device = lab.open()
    lab.card.fail(-61046)
    with pytest.raises(DeviceError, match="unknown state"):
        device.close()
    device.close()
    lab.card.fail(0)
    lab.open().close()


def test_a_second_session_leaves_the_first_undisturbed(lab):
    with lab.open() as first:
        first.write(setpoints(100, tag=5))
        with pytest.raises(DeviceError, match="Another session holds"):
            lab.open()
        assert set(first.read(100)["tag"]) == {5}


@pytest.mark.parametrize("played", [0, 10, 1000, 6000])
def test_taking_over_from_a_killed_host(lab, played):
    rest = lab.rig.loop_settings()
    killed = lab.open(seed=1)
    killed.write(setpoints(4000, x=rest.rest_x + 9000, y=rest.rest_y, power=5000, tag=1))
    killed._setpoints.write([1])  # half a set-point
    lab.run(played)
    killed._session.fifos["frames"].read(min(played, 1))  # a third of a frame
    killed._session.close()
    lab.run(1)

    before = len(lab.outputs)
    lab.after_each_call = lambda: lab.run(1)
    with lab.open(seed=2) as device:
        lab.after_each_call = lambda: None
        x, _, power = np.array(lab.outputs[before - 1 :]).T
        assert np.abs(np.diff(x)).max() <= rest.ease_step
        assert power.min() >= rest.hold_power

        waiting = device.read(1)
        assert waiting["flags"][0] in (Flag.DRY, Flag.DRY | Flag.OVERFLOW)
        device.discard_frames()
        device.write(setpoints(50, x=rest.rest_x, y=rest.rest_y, noise=4096, tag=2))
        frames = device.read(50)
    assert set(frames["tag"]) == {2}
    noisy = np.clip(rest.rest_x + NoiseSource(2).draw(50)[:, 0].astype(int), rest.x_min, rest.x_max)
    assert np.array_equal(frames["aod_x"], noisy)


def test_closing_leaves_the_loop_running_and_safe(lab):
    rest = lab.rig.loop_settings()
    with lab.open() as device:
        device.write(setpoints(3000, x=20000, y=20000, power=9000, noise=500))
        device.read(10)
    lab.run(200)
    assert set(lab.outputs[-50:]) == {(rest.rest_x, rest.rest_y, rest.hold_power)}
    with pytest.raises(DeviceError, match="closed"):
        device.read(1)
