"""Erasure, against the Fokker–Planck equation solved elsewhere and against Landauer's bound."""

import math

import pytest

from tests.experiments import SIGMA, TAU, TICK, command, config, score, write_config
from tweezer_ctl import open_run, run_experiment
from tweezer_ctl.montecarlo import simulate
from tweezer_ctl.physics.protocols import Clock, Outcome, ProtocolResults
from tweezer_ctl.physics.protocols.erasure import Erasure
from tweezer_ctl.physics.protocols.landauer import least_work
from tweezer_ctl.physics.rig_model import Dynamics
from tweezer_ctl.protocols import Measured

CLOCK = Clock(TICK, SIGMA, TAU)
# λt in seconds: the work, the success and the control's work, by another solver and to 0.002.
SOLVED = {0.5: (2.488, 0.990, 1.764), 2: (1.159, 0.998, 0.448), 8: (0.809, 0.999, 0.112)}


def solved(seconds, lambda_=10.0, **keys):
    protocol = Erasure.model_validate({"duration": f"{seconds / lambda_} s", **keys})
    return protocol, protocol.schedule(CLOCK, lambda_), CLOCK.relaxation(lambda_)


def outcome(seconds, error=0.01, shift=0.0, **keys):
    protocol, schedule, relaxation = solved(seconds, **keys)
    work, success = schedule.theory(relaxation).mean_work, Measured(1, 0.01)
    values = {
        "success": success,
        "success_theory": 1.0,
        "least_work": least_work(success),
        "work_theory": work,
        "lambda_t_s": Measured(seconds, 0),
        "slowness": Measured(seconds * 0.31 / 0.25**2, 0),
    }
    found = Measured(work + shift, error)
    return Outcome(protocol, 10, Measured(10, 0), found, ProtocolResults(values))


@pytest.mark.parametrize("seconds", SOLVED)
def test_theory_agrees_with_another_solver(seconds):
    (_, erasure, relaxation), control = solved(seconds), solved(seconds, tilt="0 kT")[1]
    found = [each.theory(relaxation).mean_work for each in (erasure, control)]
    found.insert(1, erasure.success(relaxation))
    assert found == pytest.approx(SOLVED[seconds], abs=0.003)
    assert control.success(relaxation) == pytest.approx(0.5)


def test_the_fit_ends_at_ln_2_and_its_control_at_0():
    fast = outcome(0.5, shift=1)  # which is left out
    slow = [outcome(t, tilt=tilt) for t in (2, 8) for tilt in ("10 kT", "0 kT")]
    found = Erasure.combine([fast, *slow])
    values = {name: each.value for name, each in found.values.items()}
    expected = {"work_limit": math.log(2), "slope_s": 0.93, "control_work_limit": 0}
    assert values == pytest.approx(expected | {"control_slope_s": 0.90}, abs=0.006)
    # Through two points, the limit is (4·W₈ − W₂)/3.
    assert found.values["work_limit"].error == pytest.approx(0.01 * math.sqrt(17) / 3)
    assert not found.warnings


def test_a_fit_that_cannot_be_trusted_says_so():
    assert Erasure.combine([outcome(0.5), outcome(2)]).values["work_limit"] is None
    leaking = Erasure.combine([outcome(t, barrier="4 kT") for t in (2, 8)])
    assert "cannot give ln 2" in leaking.warnings[0]
    bent = Erasure.combine([outcome(2), outcome(4, shift=0.1), outcome(8)])
    assert "does not lie on a line" in bent.warnings[0]


def test_a_failure_lowers_the_bound():
    bounds = [least_work(Measured(p, 0.001)).value for p in (0.5, 0.999, 1)]
    assert bounds == pytest.approx([0, 0.685, math.log(2)], abs=3e-4)


def test_the_monte_carlo_shows_what_the_delay_takes_from_the_work():
    repeats, trials = 40, 2048
    chosen = config(kind="erasure", lambdas=[10.8], protocol={"duration": "46.3 ms"}, trials=trials)
    (scale,) = simulate(chosen, repeats).scales
    _, schedule, relaxation = solved(0.5, 10.8)
    late = schedule.theory(relaxation, rig=Dynamics(delay=1)).mean_work
    work, success = scale.spread.mean_work, scale.experiment.values["success"]
    assert work.value == pytest.approx(late, abs=4 * work.error / math.sqrt(repeats))
    assert SOLVED[0.5][0] - work.value > 8 * work.error / math.sqrt(repeats)
    assert success.value == pytest.approx(SOLVED[0.5][1], abs=0.003)
    assert success.error == pytest.approx(math.sqrt(0.0099 / trials), rel=0.45)


def test_a_run_erases_both_bits_and_goes_on_with_the_next_when_it_is_continued(tmp_path):
    protocol = {"kind": "erasure", "duration": "500 ms", "trials": 21}
    chosen, path = config(protocol=protocol, duration="2 s"), tmp_path / "run.h5"
    run_experiment(chosen, path, report=False)
    results = run_experiment(chosen, path, report=False, add_trials=19)
    (scale,) = results.scales
    assert abs(score(scale.mean_work, SOLVED[2][0])) < 4
    assert abs(score(scale.experiment.values["success"], SOLVED[2][1])) < 4
    assert scale.true_delta_f is scale.delta_f.jarzynski is None
    assert not results.warnings
    with open_run(path) as run:
        start = run.scales[0].trajectories()[:, 0].reshape(-1, 2)
    # A well's width is 28 nm, and its skew takes the mean 5 nm inwards.
    assert start.mean(axis=0) == pytest.approx([-245e-9, 245e-9], abs=4 * 28e-9 / math.sqrt(20))


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"minima": "100 nm"}, "too steep for a loop delay"),
        ({"tilt": "-1 kT"}, "protocol.tilt"),
        ({"duration": "20 us"}, "four stages"),
        ({"directions": "alternate"}, "protocol.directions"),
    ],
)
def test_what_cannot_be_erased_is_refused(tmp_path, keys, reason):
    result = command("run", write_config(tmp_path, kind="erasure", protocol=keys), "--dry-run")
    assert result.exit_code == 2
    assert reason in result.stderr
