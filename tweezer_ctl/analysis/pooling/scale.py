"""One λ of a pool. Its trials go end to end, and through the estimators of a single run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tweezer_ctl.analysis.estimates import add_estimates
from tweezer_ctl.analysis.pooling.contribution import Contribution
from tweezer_ctl.analysis.pooling.errors import Weights
from tweezer_ctl.analysis.results import ScaleResult
from tweezer_ctl.analysis.stationary import Landscape
from tweezer_ctl.analysis.summary import against_theory
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.physics.protocols import ProtocolResults

_COUNTS = ("trials", "trials_flagged", "trials_requested", "clamped_ticks", "rig_time")


def pool_scale(parts: Sequence[Contribution]) -> ScaleResult:
    """The result of all their trials together, with no warning that one of them has already."""
    weights, each = Weights(parts), [part.result for part in parts]
    rates = [p.result.lambda_.value * p.calibration.corner_frequency.relative_error for p in parts]
    areas = [part.calibration.stiffness.relative_error for part in parts]
    in_waits = [own.variance_ratio_in_waits for own in each if own.variance_ratio_in_waits]
    closed = [own.closed_form_work for own in each if own.closed_form_work is not None]
    truths = [own.true_delta_f for own in each if own.true_delta_f is not None]
    totals: dict[str, Any] = {name: sum(getattr(own, name) for own in each) for name in _COUNTS}
    result = ScaleResult(
        lambda_requested=each[0].lambda_requested,
        lambda_=weights.mean([own.lambda_ for own in each], rates),
        variance_ratio=weights.mean([own.variance_ratio for own in each], areas),
        variance_ratio_in_waits=weights.mean(in_waits) if len(in_waits) == len(each) else None,
        true_delta_f=weights.average(truths) if len(truths) == len(each) else None,
        closed_form_work=weights.average(closed) if len(closed) == len(each) else None,
        theory_variance=each[0].theory_variance,
        landscape=_landscape([part for part in parts if part.result.landscape]),
        experiment=_experiment([part for part in parts if part.result.experiment]),
        protocol=each[0].protocol,
        **totals,
    )
    if working := [part for part in parts if part.budget]:
        _add_work(result, working)
    else:
        result.mean_work, result.theory_work = each[0].mean_work, each[0].theory_work
    if len(parts) > 1:
        result.warnings = against_theory(result)
    return result


def _add_work(result: ScaleResult, parts: Sequence[Contribution]) -> None:
    weights = Weights(parts)
    theories = [part.result.theory_work for part in parts if part.result.theory_work]
    # Its error does not average down, because what the theory leaves out is the same in each run.
    result.theory_work = Measured(
        weights.average([theory.value for theory in theories]),
        weights.average([theory.error for theory in theories]),
    )
    forward = np.concatenate([part.forward for part in parts])
    reverse = np.concatenate([part.reverse for part in parts]) if parts[0].alternates else None
    add_estimates(result, forward, reverse, weights.budget(), result.true_delta_f is not None)
    by_source, result.work_errors = result.work_errors, {}
    for source, error in by_source.items():
        name = source.split()[0]
        result.work_errors[name] = math.hypot(result.work_errors.get(name, 0), error)


def _landscape(parts: Sequence[Contribution]) -> Landscape | None:
    """On the first run's bins. Each run's departure from what it asked for is averaged."""
    each = [part.result.landscape for part in parts if part.result.landscape]
    if not each:
        return None
    weights, first = Weights(parts), each[0]
    shares = np.array([[part.result.trials] for part in parts], float)
    # From the nearest bin, because interpolating would smooth the noise and not its error.
    nearest = [np.abs(own.x - first.x[:, None]).argmin(axis=1) for own in each]
    off = np.array([(o.recovered - o.asked)[bins] for o, bins in zip(each, nearest, strict=True)])
    errors = np.array([own.error[bins] for own, bins in zip(each, nearest, strict=True)])
    shares /= shares.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        densities = shares * np.nan_to_num(np.exp(-off))
        density = np.where(densities.any(axis=0), densities.sum(axis=0), np.nan)
        error = np.sqrt(np.nansum((densities * errors) ** 2, axis=0)) / density
    hops = sum(own.hops for own in each)
    rate = weights.average([float(own.hopping_rate or 0) for own in each])
    theories = [own.hopping_rate_theory for own in each if own.hopping_rate_theory is not None]
    return replace(
        first,
        recovered=first.asked - np.log(density),
        error=error,
        hops=hops,
        hopping_rate=Measured(rate, rate / math.sqrt(hops)) if hops else None,
        hopping_rate_theory=weights.average(theories) if len(theories) == len(each) else None,
    )


def _experiment(parts: Sequence[Contribution]) -> ProtocolResults | None:
    """The protocol's own values. Its tables and plots stay with each run."""
    each = [part.result.experiment for part in parts if part.result.experiment]
    if len(each) < 2:
        return each[0] if each else None
    weights = Weights(parts)

    def merged(values: list[Any]) -> Any:
        if all(isinstance(value, Measured) for value in values):
            return weights.mean(values)
        if all(isinstance(value, list) and len(value) == len(values[0]) for value in values):
            return [merged(list(cells)) for cells in zip(*values, strict=True)]
        # A bare number may be a count, a mean or a setting, so no rule would be right for all.
        return values[0] if values.count(values[0]) == len(values) else None

    names = dict.fromkeys(name for own in each for name in own.values)
    return ProtocolResults({name: merged([own.values.get(name) for own in each]) for name in names})
