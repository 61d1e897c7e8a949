"""The engine, the swift protocol and `scaling`, as planned and as simulated on an ideal rig."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.experiments import SIGMA, TAU, TICK, config, score
from tweezer_ctl import InputError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config.plan.limits import Reach, check_limits
from tweezer_ctl.montecarlo import simulate

H = TICK / TAU
NO_FEEDBACK = {"backend": "nidaqmx"}
ENGINE, SWIFT = {"kind": "stirling"}, {"kind": "swift_equilibration"}


def planned(lambda_=1, scaling="both", **protocol):
    asked = config(lambdas=[lambda_], top={"scaling": scaling}, protocol=protocol)
    return nominal_plan(asked).scales[0]


def engine_by_hand(half, speed=1.0, k=(8, 4), theta=(3, 1)):
    """Work out and heat in of the twentieth cycle, one tick at a time."""
    s, before = 1.0, k[0]
    for _ in range(20):
        work = heat = 0.0
        for hot, (start, end), temperature in ((1, k, theta[0]), (0, k[::-1], theta[1])):
            for now in np.linspace(start, end, half + 1)[1:]:
                work -= (now - before) * s / 2
                change = (temperature / now - s) * -math.expm1(-2 * now * speed * H)
                s, heat, before = s + change, heat + hot * now * change / 2, now
    return work, heat


@pytest.mark.parametrize(
    ("lambda_", "half", "k", "theta"), [(1, 50, (8, 4), (3, 1)), (2, 125, (6, 2), (2, 0.5))]
)
def test_the_simulated_engine_gives_the_work_and_heat_of_the_steady_cycle(lambda_, half, k, theta):
    keys = {"stiffness": k, "temperature": theta, "duration": f"{2 * half * TICK} s"}
    asked = config(lambdas=[lambda_], protocol=ENGINE | keys | {"trials": 1000})
    (scale,) = simulate(asked, repeats=25).scales
    work, heat = engine_by_hand(half, lambda_, k, theta)
    assert scale.theory_mean_work == pytest.approx(-work)
    assert scale.seconds_per_trial == pytest.approx(2 * half * TICK)
    for name, expected in (("work_out", work), ("heat_in", heat), ("efficiency", work / heat)):
        assert abs(score(scale.experiment.values[name], expected)) < 4 / math.sqrt(25)
    assert scale.spread.jarzynski is None


@pytest.mark.parametrize(("lambda_", "factor", "taus"), [(1, 2, 0.2), (3, 0.5, 0.5), (2, 3, 0.3)])
def test_the_swift_protocol_ends_in_equilibrium_at_its_closed_form_cost(lambda_, factor, taus):
    asked = config(
        lambdas=[lambda_], protocol=SWIFT | {"factor": factor, "duration": f"{taus} tau"}
    )
    plan = nominal_plan(asked)
    k = plan.scales[0].schedule.stiffness
    ticks = len(k) - 2
    path = solve_ivp(
        lambda t, s: 2 * lambda_ * H * (1 - k[1 + min(int(t), ticks - 1)] * s),
        (0, ticks), [1.0], max_step=0.1, t_eval=np.arange(ticks + 1),
    ).y[0]  # fmt: skip
    assert path[-1] == pytest.approx(1 / factor, rel=2e-3)
    smooth = asked.protocol.closed_form_work(plan.clock, lambda_)
    assert np.diff(k) @ path / 2 == pytest.approx(smooth, rel=0.01)


def test_the_simulated_swift_protocol_beats_a_plain_step():
    for path, variance in (("engineered", 0.5), ("step", (1 + math.exp(-4 * 31 * H)) / 2)):
        keys = SWIFT | {"path": path, "follow": "0.3 tau", "directions": "forward", "trials": 1000}
        asked = config(lambdas=[1], protocol=keys)
        (scale,) = simulate(asked, repeats=16, precision=1).scales
        assert abs(score(scale.experiment.values["final_variance"], variance)) < 4 / math.sqrt(16)


@pytest.mark.parametrize(
    ("scaling", "lambda_", "kind", "noise", "variance"),
    [
        ("both", 10.8, "trap", 158.6, 1),
        ("potential", 10.8, "trap", 0, 1 / 10.8),
        ("temperature", 10.8, "virtual_trap", 177, 10.8),
        ("temperature", 1.2, "trap", 1e9 * SIGMA * math.sqrt(0.2 / math.tanh(H / 2)), 1.2),
    ],
)
def test_each_scaling_has_its_noise_and_its_variance(scaling, lambda_, kind, noise, variance):
    scale = planned(lambda_, scaling, kind="hold")
    schedule, relaxation = scale.schedule, scale.lambda_ * H
    assert (schedule.kind, scale.factor) == (kind, lambda_)
    assert 1e9 * SIGMA * schedule.noise(scale.lambda_, relaxation, 1)[0] == pytest.approx(
        noise, abs=0.5
    )
    assert schedule.theory(relaxation).variance[-1] == pytest.approx(variance, rel=1e-3)


def test_a_hotter_double_well_is_tabulated_as_far_as_its_bead_goes():
    schedule = planned(5, "temperature", kind="double_well", barrier="5 kT").schedule
    energy = schedule.energy(schedule.grid, 0)
    assert schedule.energy(np.zeros(1), 0)[0] == pytest.approx(1, abs=1e-3)
    assert min(energy[0], energy[-1]) > 19


def test_a_table_heats_the_bead_and_can_go_round(tmp_path):
    rows = "0,8,879\n1,4,879\n1,4,293\n2,8,293\n"
    (tmp_path / "t.csv").write_text(f"time (ms),stiffness,temperature (K)\n{rows}")
    table = {"kind": "table", "file": str(tmp_path / "t.csv")}
    once, again = planned(**table), planned(**table, cycle=True)
    assert not (once.has_delta_f or once.alternates or once.layout.overlap)
    # Its rows are those of each tick's middle, so it is nearer to the smooth cycle.
    smooth = engine_by_hand(5000, speed=0.01)[0]
    assert -again.schedule.theory(H).mean_work == pytest.approx(smooth, abs=0.003)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        (
            {"lambdas": [10.8], "top": {"scaling": "temperature"}, "device": NO_FEEDBACK},
            r"1 κ₁ at 10.8 times .* 171\d nm rms.* 750 nm at most.*a back end with feedback",
        ),
        (ENGINE | {"stiffness": [2, 1]}, "1 κ₁ at 3 times .* 774 nm rms"),
        (ENGINE | {"reach": Reach(15, softening=0.5 / 300e-9**2)}, "193 nm rms.* 150 nm at most"),
        (ENGINE | {"temperature": [3, 0.5]}, "fall to 0.5 of the room's, and noise cannot cool"),
        (ENGINE | {"lambdas": [2]}, "16 times as stiff.*Lower λ to 1.8"),
        (ENGINE | {"stiffness": [4, 4]}, "protocol.stiffness: it never changes"),
        (SWIFT | {"factor": 0.5}, r"protocol.duration: .*cannot push.* 0.\d+ tau"),
        (SWIFT | {"factor": 16}, "times as stiff.*Make the protocol softer"),
        (SWIFT | {"lambdas": [8], "top": {"scaling": "potential"}}, "at λ = 8 .*Lower λ to 7"),
    ],
)  # fmt: skip
def test_what_a_real_trap_cannot_do_is_refused_with_the_numbers(choices, words):
    keys = {"lambdas": [1], **choices}
    reach = keys.pop("reach", None)
    with pytest.raises(InputError, match=words):
        asked = config(**keys)
        check_limits(asked, nominal_plan(asked), reach).enforce()
