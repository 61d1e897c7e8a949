"""What the conformance suite cannot see: the voltages that really leave the card."""

import ctypes.util
import sys
from contextlib import contextmanager
from dataclasses import replace

import nidaqmx
import numpy as np
import pytest

from fpga_bitfile.loop_model import LoopModel
from hal import DeviceError, Rig, open_device
from hal.errors import SettingError
from hal.ni_daqmx import Wiring
from hal.ni_daqmx.host_loop import HostLoop
from hal.words import Flag, Mode, join, setpoints
from sim_device.daq_card import simulated_card
from sim_device.truth import Truth
from tests.conformance.streams import play, stream

RIG = Rig()
CENTRE = RIG.centre_code


@contextmanager
def opened(truth=None, seed=1, **model):
    with simulated_card(truth, **model) as card, open_device("nidaqmx", seed=seed) as device:
        yield card, device


def test_frames_tell_what_reached_the_deflector():
    wiring = {"aod_x": "ao3", "aod_y": "ao0", "aod_power": "ao2", "qpd_x": "ai5", "qpd_sum": "ai0"}
    with (
        simulated_card(outputs=4, cables=Wiring(**wiring), keep_history=True) as card,
        open_device("nidaqmx", **wiring) as device,
    ):
        words = stream(device, 9000, noise=900, power=7000, mode=Mode.NOISE_X | Mode.NOISE_Y)
        live, _ = play(device, words)
        assert device.capabilities.y_axis
    reached = card.history[card.history[:, 2] == 7000]
    assert np.array_equal(reached.T, [live["aod_x"], live["aod_y"], live["power"]])
    assert RIG.code_to_volts(live["qpd_sum"]).mean() == pytest.approx(4.0, abs=0.01)


def test_the_host_loop_is_the_fpga_loop_but_for_its_random_numbers():
    random = np.random.default_rng(3)
    settings = replace(RIG.loop_settings(), ease_step=7, rest_x=CENTRE - 50)
    fields = {name: random.integers(-32768, 32768, 2000) for name in ("x", "y", "power")}
    words = setpoints(2000, tag=np.arange(2000), **fields)
    loop = HostLoop(settings, 1)
    start = int(words["x"][-1]), int(words["y"][-1])
    rows = join([loop.live(words), loop.easing(start, Flag.DRY | Flag.UNDERRUN)])
    model = LoopModel(settings, 1).run(words, np.zeros((len(rows), 3), np.int16))
    model["tick"] = 0
    assert np.array_equal(rows, model)
    assert (rows["aod_x"][-1], rows["aod_y"][-1]) == (settings.rest_x, settings.rest_y)


def test_noise_depends_on_the_seed_and_not_on_block_sizes():
    def noise(seed, cuts):
        with opened(seed=seed) as (_, device):
            words = stream(device, 60_000, noise=700)
            device.write(words[:30_000])
            frames = [device.read(5000)]
            for block in np.split(words[30_000:], cuts):
                device.write(block)
            frames = join([*frames, device.read(56_000)])
        return frames["aod_x"][frames["tag"] > 0]

    assert len(noise(1, [])) == 60_000
    assert np.array_equal(noise(1, []), noise(1, [1, 8, 20_001]))
    assert not np.array_equal(noise(1, []), noise(2, []))


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_the_card_adds_no_delay_in_any_stream(delay):
    """A kick in tick n first shows in sample n + 1 + delay, however the tasks were started."""
    still = Truth(diffusion=0.31e-16, stiffness=4.2e-2, detector_noise=0, loop_delay=delay)
    with opened(still, input_noise=0) as (card, device):
        for pause in (0, 17, 4000, 700_000):
            card.run(pause)
            x = np.where(np.arange(400) == 200, CENTRE + 13_000, CENTRE)
            live, _ = play(device, stream(device, 400, x=x))
            assert np.argmax(np.diff(live["qpd_x"])) == 200 + delay


def test_feedback_is_refused_with_the_reason():
    with opened() as (_, device):
        assert not device.capabilities.feedback and not device.capabilities.watchdog
        with pytest.raises(SettingError, match=r"computed seconds before.*nifpga"):
            device.write(stream(device, 10, mode=Mode.FEEDBACK_X))


@pytest.mark.parametrize("fields", [{"y": CENTRE + 1}, {"noise": 5, "mode": Mode.NOISE_Y}])
def test_two_outputs_refuse_to_move_y(fields):
    with opened() as (_, device):
        assert not device.capabilities.y_axis
        with pytest.raises(SettingError, match="no y output"):
            device.write(stream(device, 10, **fields))


def test_saturation_is_flagged():
    with opened(Truth(detector_light=12.0)) as (_, device):
        assert np.all(device.read(100)["flags"] == Flag.DRY | Flag.SATURATED)


@pytest.mark.skipif(
    sys.platform != "linux" or bool(ctypes.util.find_library("nidaqmx")),
    reason="needs a machine that is known to have no NI-DAQmx",
)
def test_a_missing_driver_is_one_clear_message():
    with pytest.raises(DeviceError, match=r"NI-DAQmx driver is not installed.*installdriver"):
        open_device("nidaqmx")


@pytest.mark.parametrize(
    ("rig", "options", "words"),
    [
        (RIG, {"card": "Dev2"}, "no card named Dev2. It lists Dev1"),
        (
            RIG,
            {"aod_y": "ao2", "qpd_x": "ai40"},
            r"no ai40 .* and no ao2 \(its outputs: ao0 to ao1",
        ),
        (Rig(tick=2e-6), {}, "longer tick"),
        (Rig(tick=1 / 30e3), {}, "Set the rig's tick to 33.33 µs"),
        (Rig(input_range=20), {}, "input_range"),
    ],
)
def test_a_wrong_setting_is_named_before_anything_moves(rig, options, words):
    with simulated_card() as card:
        before = dict(card.volts)
        with pytest.raises(DeviceError, match=words):
            open_device("nidaqmx", rig, **options)
    assert card.volts == before and not card.tasks


def test_a_card_in_use_is_named():
    with simulated_card() as card, nidaqmx.Task() as other:
        other.ai_channels.add_ai_voltage_chan("Dev1/ai7")
        other.start()
        with pytest.raises(DeviceError, match=r"in use by another program.*-50103"):
            open_device("nidaqmx")
        assert len(card.tasks) == 1


def test_outputs_that_get_no_clock_are_noticed():
    with opened() as (card, device):
        device.write(stream(device, 100_000, power=9000))
        device.read(1000)
        card.running(output=True).triggered = False
        with pytest.raises(DeviceError, match="do not follow its input clock"):
            device.read(50_000)
    assert card.volts["ao1"] == pytest.approx(RIG.baseline_power, abs=2e-4)
