"""What one λ of one run brings to a pool, so that its file need not stay open."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path

from tweezer_ctl.analysis.budget import Budget
from tweezer_ctl.analysis.results import Results, ScaleResult
from tweezer_ctl.analysis.run import Run
from tweezer_ctl.analysis.summary import summarise
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols.schedule import Floats


@dataclass(frozen=True, eq=False)
class Contribution:
    """Work is that of the valid trials, in kT_λ, by the run's own calibration."""

    path: Path
    result: ScaleResult
    calibration: Calibration
    forward: Floats
    reverse: Floats
    alternates: bool
    budget: Budget | None  # None if no work was done, or too little to estimate from


def calibration_key(calibration: Calibration) -> Hashable:
    """The same for runs that reuse one calibration, although each measures its offset anew."""
    return calibration.created, calibration.stiffness, calibration.detector_gain


def contributions(run: Run) -> tuple[Results, list[Contribution]]:
    """The run's own results, and a contribution for each λ that has a valid trial."""
    taken = []
    for scale in run.scales:
        forward, reverse = (scale.work[scale.valid & (scale.direction == s)] for s in (1, -1))
        works = len(forward) >= 2 and not scale.schedule.is_static
        budget = scale.methods.budget(scale, scale.schedule) if works else None
        taken.append((scale.calibration, forward, reverse, scale.setup.alternates, budget))
    results = summarise(run)
    pairs = zip(results.scales, taken, strict=True)
    return results, [Contribution(run.path, own, *rest) for own, rest in pairs if own.trials]
