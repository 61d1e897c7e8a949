"""Each kind of protocol, run on the simulated rig."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from tests.experiments import SIGMA, TAU, run, score
from tweezer_ctl import open_run, run_experiment
from tweezer_ctl.config import Config
from tweezer_ctl.physics.protocols import Protocol, TrapSchedule


@pytest.mark.parametrize("sim", [{}, {"trap_width": "750 nm", "detector_noise": "6 nm"}])
def test_doubling_the_stiffness_costs_half_ln_2(tmp_path, sim):
    results = run(
        tmp_path, sim=sim, kind="stiffness_ramp", lambdas=[1, 4], trials=3000, duration="4 s"
    )
    assert results.run_warnings == []
    for scale in results.scales:
        assert scale.delta_f.bar.error < 0.012
        assert abs(score(scale.delta_f.bar, math.log(2) / 2)) < 3.5
        assert abs(score(scale.delta_f.jarzynski, math.log(2) / 2)) < 3.5
        assert abs(score(scale.variance_ratio_in_waits, 1, 0.012)) < 3.5


def test_the_least_work_pull_reaches_its_bound(tmp_path):
    choices = {"lambdas": [1, 4], "trials": 4000, "equilibrate": "8 tau", "duration": "4 s"}
    for scale in run(tmp_path, kind="least_work_pull", **choices).scales:
        assert abs(score(scale.mean_work, 25 / (scale.lambda_.value + 2))) < 3.5
        assert abs(score(scale.delta_f.bar, 0)) < 3.5


def test_a_table_moves_and_stiffens_a_trap_whose_efficiency_varies(tmp_path):
    (tmp_path / "t.csv").write_text("time (ms),centre (nm),stiffness\n0,600,1\n8,700,1.5\n")
    results = run(
        tmp_path,
        sim={"efficiency_width": "2 um"},
        calibration={"efficiency_span": "1 um"},
        protocol={"kind": "table", "file": str(tmp_path / "t.csv"), "trials": 3000},
        duration="4 s",
    )
    (scale,) = results.scales
    assert results.run_warnings == []
    assert abs(score(scale.delta_f.bar, math.log(1.5) / 2)) < 3.5
    assert abs(score(scale.mean_work, scale.theory_work.value)) < 3.5
    # Uncorrected, the trap would be 5% softer there, and the bead 5% colder.
    assert scale.variance_ratio_in_waits.value == pytest.approx(1, abs=0.03)


def test_a_hold_does_no_work_and_keeps_the_variance(tmp_path):
    results = run(tmp_path, protocol={"kind": "hold", "position": "100 nm", "duration": "50 ms"})
    (scale,) = results.scales
    assert (scale.mean_work.value, scale.delta_f.bar, results.warnings) == (0, None, [])
    with open_run(results.path) as opened:
        x, sigma = opened.scales[0].trajectories(), opened.calibration.clock.sigma
    assert x.mean() == pytest.approx(100e-9, abs=1.5e-9)
    assert x.var() / sigma**2 == pytest.approx(1, abs=4 * math.sqrt(2 * TAU / 4 / 10))


class Jump(Protocol):
    def schedule(self, clock, lambda_):
        return TrapSchedule(np.array([0.0, 1.5]), np.ones(2))


def test_a_protocol_from_python_runs_like_any_other(tmp_path):
    mine = Config(lambdas=(4,), protocol=Jump(trials=1000), calibration={"duration": "2 s"})
    (scale,) = run_experiment(mine, tmp_path / "run.h5", report=False).scales
    assert abs(score(scale.mean_work, 1.5**2 / 2)) < 3.5


def test_a_double_well_is_the_one_asked_for_and_hops_faster(tmp_path):
    well = {"kind": "double_well", "duration": "1 s", "trials": 200}
    sim = {"detector_drift": "0.5 nm/s"}
    results = run(tmp_path, sim=sim, lambdas=[1, 4], protocol=well, duration="10 s")
    assert results.run_warnings == []
    sigma, rates = results.calibration.clock.sigma, []
    for scale in results.scales:
        found = scale.landscape
        s = found.x * sigma / 200e-9
        off = (found.recovered - 3 * (s * s - 1) ** 2)[np.abs(s) <= 1]
        allowed = np.maximum(0.2, 3 * found.error[np.abs(s) <= 1])
        assert (np.abs(off - off.mean()) < allowed).all()
        rates.append(found.hopping_rate)

    def integral(sign, end):
        return quad(lambda s: math.exp(sign * 3 * (s * s - 1) ** 2), -end, end)[0] * 200e-9 / SIGMA

    slow = 2 / (TAU * integral(1, 1) * integral(-1, 3))
    assert abs(score(rates[0], slow)) < 3
    assert abs(score(rates[1], 4 * slow, 0.04 * slow)) < 3


def test_tilting_a_double_well_gives_the_quadrature(tmp_path):
    def free_energy(tilt):
        return -math.log(quad(lambda s: math.exp(-3 * (s * s - 1) ** 2 - tilt * s / 2), -3, 3)[0])

    tilt = {"kind": "double_well", "tilt": ["0 kT", "3 kT"], "duration": "100 ms", "trials": 300}
    (scale,) = run(tmp_path, lambdas=[8], protocol=tilt, duration="4 s").scales
    assert scale.delta_f.bar.error < 0.07
    assert abs(score(scale.delta_f.bar, free_energy(3) - free_energy(0))) < 3
    assert abs(score(scale.mean_work, scale.theory_work.value)) < 3


def test_stiffening_a_virtual_trap_behind_a_long_delay_costs_half_ln_2(tmp_path):
    ramp = {
        "kind": "virtual_harmonic",
        "stiffness": [0.1, 0.2],
        "duration": "10 ms",
        "trials": 1500,
    }
    sim = {"loop_delay": 3, "detector_gain": "-5 V/um"}
    (scale,) = run(tmp_path, sim=sim, protocol=ramp, duration="4 s").scales
    assert abs(score(scale.delta_f.bar, math.log(2) / 2)) < 3.5
