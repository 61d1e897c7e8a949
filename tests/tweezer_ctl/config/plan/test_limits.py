import re

import pytest

from tests.experiments import config
from tweezer_ctl import InputError
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config.plan.limits import Reach, check_limits

WELL = {"kind": "double_well"}


def findings(reach=None, **choices):
    loaded = config(**choices)
    return check_limits(loaded, nominal_plan(loaded), reach)


def narrow(limit):
    return {"limits": {"max_deflection": limit}}


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"distance": "6 um"}, "protocol.distance: the trap would go to 6 µm.*±5 µm"),
        ({"device": narrow("900 nm")}, r"lambdas\[0\]: .*noise is 0.237 µm.*3.1 times"),
        ({"kind": "stiffness_ramp", "factor": 5}, "20 times as stiff.*Lower λ to 3"),
        ({"trials": 5_000_000, "equilibrate": "1 s"}, "protocol.trials: .*58.0 days"),
        ({**WELL, "minima": "40 nm"}, "too steep for a loop delay of 1.00 ticks.*kT rms"),
        ({**WELL, "minima": "4 um"}, "protocol.minima: .*beyond the AOD's limit"),
        ({**WELL, "device": {"backend": "nidaqmx"}}, "protocol.kind: .*needs feedback"),
        ({"reach": Reach(5, softening=0.5 / 450e-9**2)}, "5.77 times as stiff"),
        ({"distance": "3 um", "reach": Reach(15, detector=2e-6)}, "QPD's map ends at 2 µm"),
        ({"kind": "stiffness_ramp", "factor": 0.1, "reach": Reach(15, 0.5)}, "min_power gives 0.5"),
    ],
)
def test_a_broken_limit_is_refused_with_the_numbers(choices, words):
    with pytest.raises(InputError, match=words):
        findings(**choices).enforce()


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"device": narrow("1.2 um")}, "only 4.4 times"),
        ({"lambdas": [1], "equilibrate": "1 tau"}, "out of equilibrium.*5 tau"),
        ({**WELL, "minima": "100 nm"}, "too steep"),
    ],
)
def test_a_near_limit_is_a_warning(choices, words):
    found = findings(**choices)
    assert not found.problems
    assert re.search(words, "\n".join(found.warnings))


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"protocol": {"duration": "1 h"}}, "protocol.duration: .*over the limit of 3,000,000"),
        ({"protocol": {"duration": "1 us"}}, "protocol.duration: .*less than a tick"),
        ({"equilibrate": "1e9 tau"}, "protocol.equilibrate: .*over the limit"),
        ({"protocol": {"duration": "50 s"}, "lambdas": range(1, 11)}, "split the λs"),
    ],
)
def test_a_plan_too_large_to_lay_out_is_refused(choices, words):
    with pytest.raises(InputError, match=words):
        findings(**choices)
