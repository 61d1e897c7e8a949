"""The watch on realistic rigs, and on frames whose sum misleads or gives nothing away."""

import numpy as np
import pytest

from hal import Rig, open_device
from hal.words import Mode, setpoints
from tests.realistic.drives import ALARMS, any_stiffness, false_alarms, misnamed
from tests.realistic.rigs import draw_rig
from tweezer_ctl.config.calibration import WatchSection
from tweezer_ctl.rig.stream import Link, Stream
from tweezer_ctl.rig.watch import BeadWatch

RIG = Rig()


def chunks(powers, mode=Mode.NOISE_X, **truth):
    with open_device("sim", **truth) as device:
        for volts in powers:
            rest, power = RIG.centre_code, RIG.power_to_code(volts)
            noise = 500 * (volts > 1)
            device.write(setpoints(20_000, x=rest, y=rest, power=power, noise=noise, mode=mode))
            yield device.read(20_000)


def kinds(frames, change=lambda frames: None):
    watch, found = BeadWatch(RIG, WatchSection()), []
    for chunk in frames:
        change(chunk)
        found.append([finding.kind for finding in watch.inspect(chunk)])
    return found


@pytest.mark.parametrize(
    ("fault", "kind", "power", "mode"),
    [
        ("dirt", "contamination", 0.9, Mode.NOISE_X),
        ("second_bead", "contamination", 0.9, Mode.NOISE_X),
        ("lost_bead", "lost_bead", 0.9, Mode.NOISE_X),
        ("dirt", "contamination", 3, Mode.NOISE_X | Mode.NOISE_Y),
        ("lost_bead", "lost_bead", 3, Mode.NOISE_X | Mode.NOISE_Y),
    ],
)
def test_the_motion_alone_tells(fault, kind, power, mode):
    def steady_sum(frames):
        light = frames["qpd_sum"].mean() / 13_107
        for channel in ("qpd_x", "qpd_y", "qpd_sum"):
            frames[channel] = frames[channel] / light

    faults = [{"kind": fault, "at": 0.8, "duration": 1}]
    assert kinds(chunks([power] * 3, mode, faults=faults), steady_sum) == [[], [], [kind]]


@pytest.mark.parametrize(
    "truth",
    [
        {},
        {"detector_noise": 15e-9},
        {"stiffness": 25e-6, "hum": 8e-9},
        {"stiffness": 60e-6},
        {"cross_talk": 0.25},
    ],
)
def test_a_healthy_bead_raises_nothing_at_any_power(truth):
    assert not any(kinds(chunks([0.9] * 3 + [2.0] * 30 + [5.0] * 30, **truth)))


def test_a_sum_that_follows_the_power_is_no_alarm_but_a_step_in_it_is():
    def detect_the_trap_beam(frames):
        frames["qpd_sum"] = frames["power"] * np.where(frames["tick"] > 105_000, 0.9, 1)

    found = kinds(chunks([0.9, 0.9, 3, 0.9, 4, 4]), detect_the_trap_beam)
    assert found == [[], [], [], [], [], ["contamination"]]


def lit_by(light):
    """Multiply all three channels by a function of time."""

    def change(frames):
        for channel in ("qpd_x", "qpd_y", "qpd_sum"):
            frames[channel] = frames[channel] * light(frames["tick"] * RIG.tick)

    return change


def flicker(t):
    return 1 + 0.012 * np.sin(2 * np.pi * 0.7 * t) + 0.012 * np.sin(2 * np.pi * 0.13 * t)


@pytest.mark.parametrize("start", [2.2, 2.39, 2.395, 2.4, 2.405])
def test_a_step_is_told_from_larger_flicker_wherever_a_chunk_ends(start):
    dirty = lit_by(lambda t: flicker(t) * np.where((t > start) & (t < start + 0.8), 0.96, 1))
    watch, flagged = BeadWatch(RIG, WatchSection()), []
    for chunk in chunks([0.9] * 14):
        dirty(chunk)
        for finding in watch.inspect(chunk):
            assert finding.kind == "contamination"
            flagged += [(int(chunk["tick"][0]) + finding.rows[end]) * RIG.tick for end in (0, -1)]
    assert start - 0.1 < min(flagged) < start
    assert start + 0.8 < max(flagged) < start + 0.9


def test_dirt_that_drifts_in_slowly_is_named_under_a_steady_laser():
    found = kinds(chunks([0.9] * 200), lit_by(lambda t: np.interp(t, [78, 78.4], [1, 0.95])))
    assert not any(found[:195])
    assert found[-1] == ["contamination"]


def test_a_sum_that_depends_on_where_the_bead_is_held_is_no_alarm():
    watch = BeadWatch(RIG, WatchSection())
    with open_device("sim") as device:
        for x in [0, 600e-9, 0, -400e-9, 600e-9, 0]:
            device.write(
                setpoints(20_000, x=RIG.position_to_code(x), y=RIG.centre_code, power=2949)
            )
            frames = device.read(20_000)
            frames["qpd_sum"] = frames["qpd_sum"] * (1 - 0.06 * (x / 600e-9) ** 2)
            assert not watch.inspect(frames)


@pytest.mark.parametrize(("seed", "stiffness"), [(110, 0.2), (2, 4.2), (30, 224)])
def test_no_drive_raises_an_alarm_on_a_realistic_rig(seed, stiffness):
    sim = draw_rig(seed) | {"stiffness": f"{stiffness} pN/um", "trap_width": None}
    assert false_alarms(sim | {"detector_width": "400 nm"}, seed, seconds=1.2) == []


@pytest.mark.parametrize("fault", ALARMS)
@pytest.mark.parametrize("seed", [3, 15])
def test_a_fault_on_a_realistic_rig_is_named_within_a_second(seed, fault):
    assert misnamed(any_stiffness(draw_rig(seed), seed), seed, fault) is None


def test_a_constant_y_is_named():
    def unplug(frames):
        frames["qpd_y"] = 0

    assert kinds(chunks([0.9]), unplug) == [["lost_bead"]]


def test_ticks_and_tags_may_wrap_within_a_stream():
    with open_device("sim") as device:
        device._loop.state["tick"] = 2**32 - 30_000
        link, reports = Link(device, None), []
        link.next_tag = 2**32 - 10_000

        def source(start, count):
            return setpoints(count, x=(start + np.arange(count)) % 999, power=3000)

        stream = Stream(link, source, 50_000, lambda *report: reports.append(report))
        played = list(iter(stream.next_chunk, None))
    assert reports == []
    assert np.array_equal(np.concatenate([chunk.ticks for chunk in played]), np.arange(50_000))
    assert np.array_equal(played[-1].frames["aod_x"], np.arange(40_000, 50_000) % 999)
