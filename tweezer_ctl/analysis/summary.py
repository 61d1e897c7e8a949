"""Summing a run up, and checking it against theory."""

from pathlib import Path

from tweezer_ctl.analysis.estimates import ENOUGH_TO_JUDGE, add_estimates, disagree
from tweezer_ctl.analysis.experiment import combined, protocol_results
from tweezer_ctl.analysis.results import Results, ScaleResult
from tweezer_ctl.analysis.run import Run, open_run
from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.propagation import pooled
from tweezer_ctl.storage.pictures import picture_warnings
from tweezer_ctl.storage.runfile.labels import read_labels

TOLERANCE = 0.03  # of λ and of the variance: what a reused calibration may be off by
_POTENTIAL_TOLERANCE = 0.2  # kT, which is a fifth of the density
_SLOW_HEAT = 0.15  # memory alone gives up to 0.1, for a bead of 5 µm
_MOST_ALARMS_LISTED = 10


def analyze(path: Path | str, calibration: Path | str | None = None) -> Results:
    """Recompute a run's results from its raw frames. The whole file is checked, and only read."""
    with open_run(path, calibration, thorough=True) as run:
        return summarise(run)


def summarise(run: Run) -> Results:
    """The results of an open run, one λ at a time."""
    scales = [_summarise_scale(scale) for scale in run.scales]
    warnings = [] if run.status == "complete" else [_why_not_complete(run)]
    parts = [run.file["parts"][str(n)].attrs["status"] for n in range(len(run.file["parts"]))]
    if any(status != "complete" for status in parts[:-1]):  # or else trials were only added
        warnings.append(f"The run was stopped and resumed: it has {len(parts)} parts.")
    warnings += [f"Alarm: {logged.alarm}." for logged in run.alarms[:_MOST_ALARMS_LISTED]]
    if (more := len(run.alarms) - _MOST_ALARMS_LISTED) > 0:
        warnings.append(f"There were {more:,} more alarms. They are in the file, under /alarms.")
    warnings += (run.calibration.warnings if run.calibration else []) + run.warnings
    warnings += picture_warnings(run.file)
    warnings += [f"At λ = {s.lambda_requested:g}: {text}" for s in scales for text in s.warnings]
    if together := combined(scales):
        warnings += together.warnings
    path, labels = run.path, vars(read_labels(run.file))
    return Results(
        path, run.status, run.stop_reason, run.calibration, scales, run.alarms, warnings, **labels
    )


def _why_not_complete(run: Run) -> str:
    ending = "failed" if run.status == "failed" else "was interrupted"
    return f"The run {ending}: {run.stop_reason.rstrip('.')}."


def _summarise_scale(scale: Scale) -> ScaleResult:
    setup, valid = scale.setup, scale.valid
    in_waits, tuned = (
        scale.methods.wait_variance(scale, scale.schedule),
        setup.tunings[0].variance_ratio,
    )
    variance = tuned
    if in_waits and in_waits.error:
        alike = scale.methods.tuned_variance and not disagree(in_waits, tuned, TOLERANCE / 2)
        variance = pooled([in_waits, tuned]) if alike else in_waits
    whole, wider = (
        variance.widened(scale.calibration.stiffness.relative_error),
        1 / setup.stiffening,
    )
    result = ScaleResult(
        lambda_requested=setup.lambda_requested,
        lambda_=scale.lambda_,
        variance_ratio=whole.scaled(wider),
        variance_ratio_in_waits=in_waits and in_waits.scaled(wider),
        trials=int(valid.sum()),
        trials_flagged=int((~valid).sum()),
        trials_requested=setup.trials,
        clamped_ticks=int(scale.trials["clamped"].sum()),
        rig_time=len(valid) * setup.layout.ticks * scale.clock.tick,
        true_delta_f=scale.schedule.delta_f() if setup.has_delta_f else None,
        closed_form_work=setup.closed_form_work,
        theory_variance=wider,
        precision=setup.precision,
        landscape=scale.methods.landscape(scale, scale.schedule),
    )
    if not scale.schedule.is_static:
        _add_work(result, scale)
    elif result.trials:
        result.mean_work = result.theory_work = Measured(0, 0)
    result.warnings = _doubts(result, scale, variance)
    if found := protocol_results(scale):
        result.experiment, result.protocol = found, scale.run.protocol
        result.warnings += found.warnings
    scale.forget()
    return result


def _add_work(result: ScaleResult, scale: Scale) -> None:
    forward, reverse = (scale.work[scale.valid & (scale.direction == sign)] for sign in (1, -1))
    expected = (theory := scale.theory()).mean_work
    faster = scale.theory(factor=1 + scale.setup.lambda_.relative_error).mean_work
    result.theory_work = Measured(expected, abs(faster - expected)).widened(theory.error)
    if not scale.schedule.has_gaussian_work:
        # Its theory leaves memory out, which changes the drag by about √(rate·R²/ν).
        share = scale.conditions.memory_error
        dissipated = expected - scale.schedule.delta_f()
        result.theory_work = result.theory_work.widened(share * dissipated)
    if len(forward) >= 2:
        both = reverse if scale.setup.alternates else None
        budget = scale.methods.budget(scale, scale.schedule)
        add_estimates(result, forward, both, budget, scale.setup.has_delta_f)


def _doubts(result: ScaleResult, scale: Scale, variance: Measured) -> list[str]:
    doubts, recorded = [], result.trials + result.trials_flagged
    if result.trials_flagged:
        doubts.append(f"{result.trials_flagged:,} of {recorded:,} trials are flagged and left out.")
    if abs(variance.value - 1) > TOLERANCE + 2 * variance.error:
        doubts.append(
            f"the bead's variance is {variance} times what it should be, so its temperature is off."
        )
    if abs(result.lambda_.value / result.lambda_requested - 1) > TOLERANCE:
        doubts.append(f"the measured λ is {result.lambda_}.")
    heat = scale.calibration.slow_heat(scale.setup.lambda_.value)
    if heat > _SLOW_HEAT:
        doubts.append(
            f"the AOD's lag and the water's memory filter the injected noise, so slow motions are "
            f"{heat:.0%} hotter than the variance says, and the work's variance is too large by "
            "about as much. Lower λ, or use a faster AOD driver."
        )
    if result.clamped_ticks > 1e-4 * recorded * scale.setup.layout.ticks:
        doubts.append(
            f"the trap was clamped in {result.clamped_ticks:,} ticks. "
            "Raise device.limits.max_deflection."
        )
    if result.precision and recorded >= result.trials_requested and not result.is_precise:
        doubts.append(_short_of(result.precision, result))
    return doubts + against_theory(result)


def _short_of(precision: float, result: ScaleResult) -> str:
    missed = f"ΔF has not reached the precision of {precision:g} kT"
    if not (bar := result.delta_f.bar):
        return f"{missed}, as BAR gives no estimate."
    missed += f": BAR's error is {bar.error:.3g} kT"
    if not (factor := result.trials_factor(precision)):
        return f"{missed}, and the calibration alone leaves {result.bar_floor:.2g} kT."
    more = float(f"{1.1 * (factor - 1) * result.trials:.2g}")
    return f"{missed}. It needs about {max(more, 10):,.0f} more trials, which --add-trials gives."


def against_theory(result: ScaleResult) -> list[str]:
    """A warning for each result that is further from theory than chance allows."""
    doubts: list[str] = []
    if result.trials < ENOUGH_TO_JUDGE:
        return doubts
    mean, theory, bar = result.mean_work, result.theory_work, result.delta_f.bar
    if mean and theory and disagree(mean, theory):
        doubts.append(f"the mean work is {mean}, and theory gives {theory}. Check the calibration.")
    if result.delta_f.breaks_crooks_relation:
        doubts.append("the slope test of the Crooks relation fails, so every ΔF is in doubt.")
    if bar and result.true_delta_f is not None and disagree(bar, Measured(result.true_delta_f, 0)):
        doubts.append(f"BAR gives {bar}, and the true ΔF is {result.true_delta_f:.3f}.")
    off = result.landscape.largest_deviation if result.landscape else None
    if off and disagree(off, Measured(0, 0), _POTENTIAL_TOLERANCE):
        doubts.append(
            f"the recovered potential is off by {off} kT. Check the detector's linearity."
        )
    return doubts
