"""Waits in relaxations, and what a precision is refused or forecast to take."""

import pytest

from tests.experiments import TAU, TICK, config, keys
from tweezer_ctl import InputError, load_config
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config.plan.limits import check_limits
from tweezer_ctl.config.plan.precision import expected_trials
from tweezer_ctl.config.tree import parse
from tweezer_ctl.physics.protocols.pulls import Pull


@pytest.mark.parametrize("scaling", ["both", "potential"])
def test_a_relaxation_is_tau_over_lambda(scaling):
    chosen = config(lambdas=(1, 4), equilibrate="5 relaxations", top={"scaling": scaling})
    waits = [scale.wait_ticks for scale in nominal_plan(chosen).scales]
    assert waits == [round(5 * TAU / speed / TICK) for speed in (1, 4)]
    again = load_config(parse(chosen.resolved()).plain())
    assert again.protocol.equilibrate == chosen.protocol.equilibrate
    assert again.protocol.equilibrate != config(equilibrate="5 tau").protocol.equilibrate


def test_a_softer_end_needs_more_of_them():
    chosen = config(kind="stiffness_ramp", factor=0.5, equilibrate="5 relaxations")
    assert "Give 10 relaxations" in check_limits(chosen, nominal_plan(chosen)).warnings[0]


def test_only_the_wait_is_given_in_relaxations():
    with pytest.raises(InputError, match="'10 s' or '1 tau'"):
        load_config(keys(protocol={"duration": "2 relaxations"}))


@pytest.mark.parametrize(
    ("protocol", "reason"),
    [
        *(
            ({"kind": kind}, "measures no ΔF")
            for kind in ("hold", "erasure", "ratchet", "stirling")
        ),
        ({"directions": "forward"}, "directions: alternate"),
        ({"precision": 0.02}, "has no unit"),
        ({"precision": "0 kT"}, "0.0001 kT"),
    ],
)
def test_refusals(protocol, reason):
    with pytest.raises(InputError, match=f"protocol.precision.*{reason}"):
        nominal_plan(load_config(keys(protocol={"precision": "0.02 kT"} | protocol)))


def test_a_labs_own_key_of_that_name_stops_nothing():
    class Own(Pull):
        precision: int = 3

    chosen = config().model_copy(update={"protocol": Own()})
    assert nominal_plan(chosen).scales[0].precision is None


def test_the_papers_pull_takes_under_80_s_at_its_fastest():
    chosen = config(
        lambdas=(10.8,), equilibrate="5 relaxations", precision="0.02 kT", trials=50_000
    )
    plan = nominal_plan(chosen)
    # Gaussian work gives BAR a variance of 5.2/N, and the offset adds 1.4/N.
    trials = expected_trials(chosen, plan, plan.scales[0])
    assert trials == pytest.approx(6.6 / 0.02**2, rel=0.02)
    assert trials * plan.scales[0].layout.ticks * TICK < 80
