"""The statistics of a pool, on work that is drawn from the exact Gaussians of a pull."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tweezer_ctl.analysis.budget import Budget
from tweezer_ctl.analysis.estimates import add_estimates
from tweezer_ctl.analysis.pooling.agreement import judge, share_noise
from tweezer_ctl.analysis.pooling.contribution import Contribution
from tweezer_ctl.analysis.pooling.scale import pool_scale
from tweezer_ctl.analysis.results import ScaleResult
from tweezer_ctl.analysis.stationary import Landscape
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols import ProtocolResults

WORK, GAIN, OFFSET = 2.0, 0.15, 0.1  # kT: the mean, and what one standard error adds to it
BUDGET = Budget({"offset": (OFFSET, -OFFSET), "gain": (GAIN, GAIN), "delay": (0, 0)}, 0.0)


def part(rng, name, calibration, trials=200, shift=0.0, alone=True, **results):
    """`shift` is what its calibration's error really does. The offset's is drawn here."""
    offset = rng.normal(0, OFFSET)
    forward, reverse = rng.normal(WORK + shift, math.sqrt(2 * WORK), (2, trials // 2))
    forward, reverse, one = forward + offset, reverse - offset, Measured(1, 0.01)
    result = ScaleResult(
        lambda_requested=4,
        lambda_=Measured(4, 0.05),
        variance_ratio=one,
        variance_ratio_in_waits=None,
        trials=trials,
        trials_flagged=0,
        trials_requested=trials,
        clamped_ticks=0,
        rig_time=1.0,
        true_delta_f=0.0,
        closed_form_work=WORK,
        theory_work=Measured(WORK, 0),
        **results,
    )
    if alone:
        add_estimates(result, forward, reverse, BUDGET)
    known = SimpleNamespace(
        created=calibration, stiffness=one, detector_gain=one, corner_frequency=one
    )
    return Contribution(Path(name), result, known, forward, reverse, True, BUDGET)


@pytest.mark.parametrize("calibrations", ["aaaa", "aabc"])
def test_intervals_cover_whether_or_not_a_calibration_is_shared(calibrations):
    rng, repeats, scores = np.random.default_rng(1), 150, []
    for _ in range(repeats):
        shifts = {name: rng.normal(0, GAIN) for name in "abc"}
        sizes = zip(calibrations, (100, 400, 200, 300), strict=True)
        parts = [part(rng, "run.h5", name, n, shifts[name], alone=False) for name, n in sizes]
        found = pool_scale(parts)
        work, bar = found.mean_work, found.delta_f.bar
        scores.append([(work.value - WORK) / work.error, bar.value / bar.error])
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(
        [1, 1], abs=3 / math.sqrt(2 * repeats)
    )
    assert np.mean(np.abs(scores) < 1.96, axis=0) == pytest.approx(
        [0.95, 0.95], abs=3 * math.sqrt(0.95 * 0.05 / repeats)
    )


def test_only_what_runs_do_not_share_averages_down():
    rng = np.random.default_rng(2)
    shared, own = (
        pool_scale([part(rng, "run.h5", name, alone=False) for name in names])
        for names in ("aaaa", "abcd")
    )
    assert (shared.work_errors["gain"], own.work_errors["gain"]) == pytest.approx((GAIN, GAIN / 2))
    assert shared.work_errors["offset"] == own.work_errors["offset"] == pytest.approx(OFFSET / 2)
    assert own.lambda_.error == pytest.approx(0.05 / 2)
    assert shared.lambda_.error == pytest.approx(math.hypot(0.04, 0.03 / 2))
    assert (shared.trials, shared.rig_time) == (800, 4)


@pytest.mark.parametrize(
    ("shifts", "named"),
    [((0, 0, 0), ""), ((0, 2, 0), "1"), ((0, 2), "01"), ((0, 3, 0, -2, 0), "13")],
)
def test_runs_that_disagree_are_named(shifts, named):
    rng = np.random.default_rng(3)
    parts = [part(rng, f"{n}.h5", n, 1000, shift) for n, shift in enumerate(shifts)]
    found = pool_scale(parts)
    before, found.warnings = found.mean_work.error, []
    judge(parts, found)
    said = " ".join(found.warnings)
    assert "".join(str(n) for n in range(len(parts)) if f"{n}.h5" in said) == named
    means = [each.result.mean_work.value for each in parts]
    scatter = np.std(means, ddof=1) / math.sqrt(len(means))
    assert found.mean_work.error == pytest.approx(scatter if named else before)
    assert math.hypot(*found.work_errors.values()) == pytest.approx(found.mean_work.error)


def test_an_echo_is_found_at_any_shift_and_a_common_drift_is_none():
    rng = np.random.default_rng(4)
    injected, first, second = rng.normal(size=(3, 1000))
    assert share_noise((2 * injected + first)[:-70], (2 * injected + second)[70:])
    drift = np.linspace(0, 3, 1000)
    assert not share_noise(first + drift, second + drift)


def test_hops_landscapes_and_a_protocol_s_own_values_are_pooled():
    rng, x = np.random.default_rng(5), np.linspace(-1, 1, 3)

    def with_results(trials, hops, density, success):
        rate = Measured(hops, math.sqrt(hops)).scaled(100 / trials) if hops else None
        with np.errstate(divide="ignore"):
            recovered = np.where(density, -np.log(density), np.nan)
        landscape = Landscape(x, 0 * x, recovered, np.full(3, 0.1), (-1, 1), hops, rate, 2.0)
        own = ProtocolResults({"success": [Measured(success, 0.04)], "bits": 1, "count": hops})
        return part(rng, "run.h5", "a", trials, alone=False, landscape=landscape, experiment=own)

    found = pool_scale(
        [with_results(100, 0, [1, 0, 2], 0.5), with_results(300, 16, [1, 4, 1], 0.9)]
    )
    assert vars(found.landscape.hopping_rate) == pytest.approx({"value": 4, "error": 1})
    assert np.exp(-found.landscape.recovered) == pytest.approx([1, 3, 1.25])
    values = found.experiment.values
    assert vars(values["success"][0]) == pytest.approx({"value": 0.8, "error": math.sqrt(0.001)})
    assert (values["bits"], values["count"]) == (1, None)
