"""From several run files to one result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.experiment import combined, results_to_json
from tweezer_ctl.analysis.pooling.admission import Identity, admit
from tweezer_ctl.analysis.pooling.agreement import judge, share_noise
from tweezer_ctl.analysis.pooling.contribution import Contribution, calibration_key, contributions
from tweezer_ctl.analysis.pooling.scale import pool_scale
from tweezer_ctl.analysis.results import Findings, Results, ScaleResult
from tweezer_ctl.analysis.run import open_run
from tweezer_ctl.analysis.settings import Settings
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.physics.calibration import Calibration

_WORST_FIRST = ("failed", "interrupted", "complete")


@dataclass(repr=False)
class Pooled(Findings):
    """Several runs as one. `scales` are of all their trials, and `runs` has each run's own."""

    runs: list[Results]
    scales: list[ScaleResult]  # rising in λ
    run_warnings: list[str]
    settings: list[Settings] = field(default_factory=list)  # of each run
    parts: dict[float, list[Contribution]] = field(default_factory=dict)  # by the λ asked
    report: Path | None = None

    @property
    def status(self) -> str:
        """`complete` only if every run is."""
        statuses = {run.status for run in self.runs}
        return next((status for status in _WORST_FIRST if status in statuses), min(statuses))

    @property
    def calibration(self) -> Calibration | None:
        """The one that all runs used, or None if they had several."""
        used = [run.calibration for run in self.runs if run.calibration]
        return used[0] if len(set(map(calibration_key, used))) == 1 else None

    def to_json(self) -> dict[str, Any]:
        return {
            "status": self.status,
            "report": self.report and str(self.report),
            "calibration": self.calibration and self.calibration.to_json(),
            "scales": [scale.to_json() for scale in self.scales],
            **results_to_json(self.experiment),
            "runs": [{"path": str(run.path), **run.to_json()} for run in self.runs],
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return self._summary(f"{len(self.runs)} runs, pooled")


def pool(paths: Iterable[Path | str], calibration: Path | str | None = None) -> Pooled:
    """Analyse runs of one protocol together, λ by λ. Energies are in kT_λ.

    Each run is read with its own calibration, unless `calibration` names a file with one for all.
    Runs of unlike protocols, and the same data twice, raise InputError.
    """
    if isinstance(paths, Path | str) or len(paths := list(paths)) < 2:
        raise InputError("it takes a list of two runs or more to pool. Analyse a single run alone.")
    identities = []
    for path in paths:
        with open_run(path, calibration) as run:
            identities.append(Identity.of(run))
    admit(identities)
    runs, parts = [], dict[float, list[Contribution]]()
    for path in paths:
        with open_run(path, calibration, thorough=True) as run:
            results, found = contributions(run)
        runs.append(results)
        for part in found:
            parts.setdefault(part.result.lambda_requested, []).append(part)
    parts = dict(sorted(parts.items()))
    warnings = list(_shared_seeds(identities, parts.values()))
    scales = [pool_scale(each) for each in parts.values()]
    for scale, each in zip(scales, parts.values(), strict=True):
        judge(each, scale)
        if len(sources := {part.path for part in each}) == 1:
            scale.warnings.append(f"only {sources.pop()} has trials, so nothing is pooled.")
        warnings += [f"At λ = {scale.lambda_requested:g}: {text}" for text in scale.warnings]
    if together := combined(scales):
        warnings += together.warnings
    warnings += [
        f"{run.path} has no usable trials, and adds nothing."
        for run in runs
        if not any(scale.trials for scale in run.scales)
    ]
    warnings += [f"{run.path}: {text}" for run in runs for text in run.run_warnings]
    return Pooled(runs, scales, warnings, [identity.settings for identity in identities], parts)


def _shared_seeds(runs: list[Identity], scales: Iterable[list[Contribution]]) -> Iterator[str]:
    """On a real rig one seed gives two runs the same injected noise, but other thermal kicks."""
    for first, second in combinations(runs, 2):
        if not (shared := first.seeds & second.seeds):
            continue
        both = f"{first.path} and {second.path}"
        cause = f"had the seed {min(shared)}, and so the same injected noise"
        cure = "Leave device.seed out of the config of a real rig."
        for parts in scales:
            ours, theirs = ([p for p in parts if p.path == run.path] for run in (first, second))
            if any(share_noise(a.forward, b.forward) for a in ours for b in theirs if a.budget):
                raise InputError(
                    f"{both} cannot be pooled: they {cause}. Their work rises and falls together, "
                    f"so the same data would count twice. {cure}"
                )
        yield f"{both} {cause}. No echo was found in their work, so they are pooled. {cure}"
