"""The device under test: each simulated back end in turn, or the one that --rig names."""

from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from hal import DeviceError, open_device
from hal.settings import SCALAR_SETTINGS
from hal.words import Mode
from sim_device.daq_card import simulated_card
from tests.conformance.streams import read_until
from tests.tools import require
from tweezer_ctl import TweezerError, load_config
from tweezer_ctl.rig import open_bench


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        real = metafunc.config.getoption("--rig")
        metafunc.parametrize("backend", ["rig"] if real else ["sim", "cosim", "nidaqmx"])


@contextmanager
def _opened(backend, path):
    if backend == "rig":
        with ExitStack() as stack:
            try:
                # Without its laser section, so that no test can switch the light on.
                config = load_config(path).model_copy(update={"laser": None})
                bench = stack.enter_context(open_bench(config, "the conformance suite"))
            except (TweezerError, DeviceError) as error:
                pytest.exit(str(error), returncode=1)  # once, and not for each test
            yield bench.device
    elif backend == "nidaqmx":
        with simulated_card(), open_device(backend) as device:
            yield device
    else:
        if backend == "cosim":
            require("g++")
        with open_device(backend) as device:
            yield device


def _hold_still(device, monkeypatch):
    """A test that is not marked `moves` fails before it can move anything."""
    rest, write, configure = device.rig.loop_settings(), device.write, device.configure
    still = {"x": rest.rest_x, "y": rest.rest_y, "power": rest.hold_power, "noise": 0}

    def write_at_rest(words):
        assert all(np.all(words[name] == code) for name, code in still.items()), "mark it `moves`"
        assert not np.any(words["mode"] & (Mode.FEEDBACK_X | Mode.FEEDBACK_Y)), "mark it `moves`"
        write(words)

    def configure_as_it_is(settings):
        same = all(getattr(settings, name) == getattr(rest, name) for name in SCALAR_SETTINGS)
        assert same, "mark it `moves`"
        configure(settings)

    monkeypatch.setattr(device, "write", write_at_rest)
    monkeypatch.setattr(device, "configure", configure_as_it_is)


@pytest.fixture
def device(backend, request, monkeypatch):
    moves = request.node.get_closest_marker("moves")
    if backend == "rig" and moves and not request.config.getoption("--move"):
        pytest.skip("moves the trap; allow it with --move")
    with _opened(backend, request.config.getoption("--rig")) as opened:
        if not moves:
            _hold_still(opened, monkeypatch)
        # An FPGA may still be easing back from where the last test left it.
        rest = opened.rig.loop_settings()
        read_until(opened, lambda f: (f["aod_x"] == rest.rest_x) & (f["aod_y"] == rest.rest_y))
        yield opened
