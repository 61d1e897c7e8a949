"""A seeded share of benchmarks/signal_campaign.py, and what is said of a rig that is not safe."""

import json
import signal
import time

import pytest

from sim_device.daq_card import simulated_card
from tests.experiments import command, write_config
from tests.signals.campaign import (
    BACKENDS,
    LabDevice,
    WatchedRig,
    campaign,
    faults,
    two_streams,
    whole_run,
)
from tests.tools import require
from tweezer_ctl.rig.bench import Bench


@pytest.mark.parametrize("backend", BACKENDS)
def test_no_burst_of_signals_keeps_the_rig_from_rest(backend):
    if backend == "cosim":
        require("g++")
    cases = list(campaign(two_streams, backend, range(14 if backend == "nidaqmx" else 7), str))
    assert [(burst, found) for burst, _, found in cases if found] == []
    assert sum(sent > 1 for _, sent, _ in cases) > len(cases) / 3


def test_nor_in_a_whole_run(tmp_path_factory):
    cases = campaign(whole_run, "nidaqmx", (4,), lambda: tmp_path_factory.mktemp("run"))
    assert [(burst, found) for burst, sent, found in cases if found or not sent] == []


def test_a_back_end_that_does_not_come_to_rest_is_not_said_to(monkeypatch):
    def make_safe(device):
        device.inner.make_safe()
        device.inner._loop.state["hold_power"] += 1000  # a fault in the lab's driver

    monkeypatch.setattr(LabDevice, "make_safe", make_safe)
    with WatchedRig("a lab's own").installed() as rig:
        two_streams(rig, None)
    assert [text.partition(":")[0] for text, _ in rig.said] == ["The state of the trap is unknown"]
    assert any("the outputs were" in fault for fault in faults(rig))


def test_a_back_end_whose_read_hangs_is_still_closed(monkeypatch):
    def hang(device, count):
        while True:
            signal.raise_signal(signal.SIGINT)  # Ctrl-C is held down
            time.sleep(0.01)

    monkeypatch.setattr(LabDevice, "read", hang)
    monkeypatch.setattr("tweezer_ctl.rig.safe_state._STALL", 0.1)
    with WatchedRig("a lab's own").installed() as rig, pytest.raises(KeyboardInterrupt):
        two_streams(rig, None)
    assert rig.device._closed and "unknown" in rig.said[-1][0]


def in_the_second_stream(monkeypatch, action):
    inspect, streams = Bench._inspect, set()

    def inspect_and_act(bench, chunk):
        if (tag := int(chunk.frames["tag"][-1])) and len(streams) < 2:
            streams.add(int(chunk.ticks[-1]) - tag)
            if len(streams) == 2:
                action()
        inspect(bench, chunk)

    monkeypatch.setattr(Bench, "_inspect", inspect_and_act)


@pytest.mark.parametrize("name", ["run", "calibrate"])
def test_an_unplugged_card_is_not_said_to_be_at_rest(name, tmp_path, monkeypatch):
    path = write_config(tmp_path, device={"backend": "nidaqmx"})
    with simulated_card() as card:
        in_the_second_stream(monkeypatch, lambda: setattr(card, "unplugged", True))
        result = command(name, path, "--output", tmp_path / "out.h5", "--json")
    assert result.exit_code == 1 and "cannot be reached" in result.stderr
    assert "is at rest" not in result.stderr and "is safe" not in result.stderr
    assert "state of the trap is unknown" in json.dumps(json.loads(result.stdout))


def test_a_stopped_run_says_once_that_the_trap_is_at_rest(tmp_path, monkeypatch):
    in_the_second_stream(monkeypatch, lambda: signal.raise_signal(signal.SIGINT))
    result = command("run", write_config(tmp_path), "--output", tmp_path / "run.h5")
    assert result.exit_code == 130
    assert result.stderr.count("The trap is at rest, at its holding power of 0.9 V.") == 1
