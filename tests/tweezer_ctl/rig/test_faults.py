"""Each fault that the simulated rig can inject, during a run."""

import h5py
import numpy as np
import pytest

from hal.words import Flag
from tests.experiments import pull_work, run, score
from tweezer_ctl import Observer, open_run

AT = 14.13  # s. With these settings the trials run from about 11 s to 30 s.


def faulty(folder, kind, at=AT, observers=(), protocol=None, **fault):
    faults = [{"kind": kind, "at": f"{at} s", **fault}]
    protocol = {"trials": 1000, **(protocol or {})}
    return run(folder, sim={"faults": faults}, protocol=protocol, observers=observers)


def assert_named_in_time(results, kind, at=AT):
    first = results.alarms[0].alarm
    assert first.kind == kind
    assert at < first.noticed < at + 1
    assert any(first.cause in warning for warning in results.warnings)


def assert_the_right_trials_are_flagged(results, start, stop):
    with open_run(results.path) as opened:
        trials, valid = opened.scales[0].trials, opened.scales[0].valid
        stored = opened.file["scales/0/work"][()]
    touched = (trials["stop_time"] > start) & (trials["start_time"] < stop)
    near = (trials["stop_time"] > start - 1.5) & (trials["start_time"] < stop + 0.5)
    assert touched.any()
    assert not valid[touched].any()
    assert valid[~near].all()
    assert np.array_equal(np.isnan(stored), ~valid)
    assert results.scales[0].trials_flagged == (~valid).sum()


@pytest.mark.parametrize(
    ("fault", "seconds", "alarm"),
    [
        ("dirt", 0.5, "contamination"),
        ("second_bead", 1.0, "contamination"),
        ("no_light", 0.2, "no_light"),
        ("saturated_light", 0.2, "saturated_light"),
        ("lost_frames", 0.02, "lost_frames"),
        ("lost_frames", 0.7, "lost_frames"),
        ("underrun", 0.02, "underrun"),
        ("underrun", 5.0, "underrun"),
    ],
)
def test_the_run_carries_on_through_a_passing_fault(tmp_path, fault, seconds, alarm):
    results = faulty(tmp_path, fault, duration=f"{seconds} s")
    (scale,) = results.scales
    assert (results.status, len(results.alarms)) == ("complete", 1)
    assert_named_in_time(results, alarm)
    assert_the_right_trials_are_flagged(results, AT, AT + seconds)
    assert scale.trials + scale.trials_flagged == 1000
    assert abs(score(scale.mean_work, pull_work(scale.lambda_.value))) < 3.5


@pytest.mark.parametrize(
    ("fault", "alarm", "within"),
    [
        ("lost_bead", "lost_bead", 1),
        ("interlock", "interlock", 1),
        ("second_bead", "contamination", 3.5),
        ("no_light", "no_light", 3.5),
        ("saturated_light", "saturated_light", 3.5),
    ],
)
def test_a_lasting_fault_stops_the_run_with_its_cause(tmp_path, fault, alarm, within):
    results = faulty(tmp_path, fault)
    assert results.status == "failed"
    assert_named_in_time(results, alarm)
    assert results.alarms[0].alarm.cause in results.stop_reason
    assert_the_right_trials_are_flagged(results, AT, np.inf)
    with h5py.File(results.path) as file:
        assert file["parts/0"].attrs["rig_time_s"] < AT + within


def test_frames_lost_for_longer_than_the_queue_lasts_cost_only_their_trials(tmp_path):
    results = faulty(tmp_path, "lost_frames", duration="5 s")
    assert results.status == "complete"
    assert_the_right_trials_are_flagged(results, AT, AT + 5)
    with h5py.File(results.path) as file:
        frames = {name: file[f"scales/0/frames/{name}"][()] for name in ("flags", "tag", "qpd_sum")}
    missing = frames["flags"] & Flag.MISSING != 0
    assert missing.any()
    assert np.array_equal(missing, frames["qpd_sum"] == 0)
    assert (np.diff(frames["tag"][~missing].astype(int)) > 0).all()


def test_a_loop_that_never_takes_up_again_fails_the_run(tmp_path):
    results = faulty(tmp_path, "underrun", duration="1 h")
    assert "has taken no set-point for 30 s" in results.stop_reason


@pytest.mark.parametrize("fault", ["dirt", "lost_frames", "underrun"])
def test_a_spoilt_calibration_trace_is_taken_again(tmp_path, fault):
    results = faulty(tmp_path, fault, at=3.0)  # in the middle of the first baseline
    assert results.status == "complete"
    assert abs(score(results.calibration.diffusion, 0.31e-12)) < 3.5
    with h5py.File(results.path) as file:
        used = {name: trace.attrs["used"] for name, trace in file["calibration/traces"].items()}
    spoilt = [name for name in used if not used[name]]
    number, measurement = spoilt[-1].split("_", 1)
    assert used[f"{int(number) + 1:02d}_{measurement}"]
    assert not any(path.endswith(tuple(spoilt)) for path in results.calibration.traces.values())


@pytest.mark.parametrize(
    ("fault", "words"), [("lost_bead", "bead is lost"), ("no_light", "light is lost")]
)
def test_a_rig_that_is_faulty_from_the_start_gives_no_calibration(tmp_path, fault, words):
    results = faulty(tmp_path, fault, at=0)
    assert (results.status, results.calibration) == ("failed", None)
    assert words in results.stop_reason


def test_feedback_stops_at_once_without_light(tmp_path):
    well = {"kind": "double_well", "duration": "20 ms"}
    results = faulty(tmp_path, "no_light", at=20, duration="0.1 s", protocol=well)
    assert (results.status, results.alarms[0].alarm.kind) == ("failed", "no_light")


def test_a_failing_observer_does_not_stop_the_run(tmp_path):
    class Broken(Observer):
        def frames(self, frames):
            raise RuntimeError

    class Collector(Observer):
        wants_work, seen = True, []

        def work(self, work, direction):
            self.seen.extend(work)

    results = run(tmp_path, observers=[Broken(), Collector()], trials=500)
    with h5py.File(results.path) as file:
        final = file["scales/0/work"][()]
    assert results.status == "complete"
    assert np.corrcoef(Collector.seen, final)[0, 1] > 0.99
