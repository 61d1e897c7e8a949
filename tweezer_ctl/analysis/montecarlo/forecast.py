"""What a config's experiment would give on an ideal rig, and how many trials it needs."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.experiment import combined, results_to_json
from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, Experiment
from tweezer_ctl.analysis.montecarlo.precision import (
    FINEST_PRECISION,
    TrialsNeeded,
    check_precision,
    trials_needed,
)
from tweezer_ctl.analysis.montecarlo.repeats import ScaleSpread, check_repeats, spread_over_repeats
from tweezer_ctl.analysis.montecarlo.trials import results_over_repeats
from tweezer_ctl.analysis.montecarlo.workers import Workers, open_workers
from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.calibration.nominal import nominal_plan
from tweezer_ctl.config import Config, load_config
from tweezer_ctl.config.device import SIMULATION_SEED
from tweezer_ctl.config.plan import Plan, ScalePlan
from tweezer_ctl.config.plan.errors import offset_warnings
from tweezer_ctl.config.plan.limits import check_limits
from tweezer_ctl.config.protocols.registry import BUILT_IN
from tweezer_ctl.physics.estimators import SPLIT_LABEL, estimate
from tweezer_ctl.physics.protocols import Outcome, Protocol, ProtocolResults
from tweezer_ctl.physics.rig_model import Dynamics

_USUAL_PRECISION = 0.05  # kT
_FEW_REPEATS = 20  # with which each error is known to 16%


@dataclass(frozen=True)
class ScaleForecast:
    """One λ. Energies are in kT_λ."""

    lambda_: float
    forward_trials: int
    reverse_trials: int
    spread: ScaleSpread
    theory_mean_work: float
    """Solved, not sampled, for a start in equilibrium and no loop delay."""
    trials_needed: TrialsNeeded
    seconds_per_trial: float
    """On the rig, the wait included."""
    protocol: Protocol | None = None
    experiment: ProtocolResults | None = None
    """The protocol's own values, each as mean ± scatter over the repeats."""

    @property
    def outcome(self) -> Outcome | None:
        """What this λ brings to the results of all together."""
        if not (self.protocol and self.experiment):
            return None
        exact = Measured(self.lambda_, 0)
        return Outcome(self.protocol, self.lambda_, exact, self.spread.mean_work, self.experiment)

    def to_json(self) -> dict[str, Any]:
        """One of the `scales` of `tweezer simulate --json`, in kT_λ."""
        spread, split = self.spread, self.spread.split_crooks
        trials = self.forward_trials + self.reverse_trials
        return {
            "lambda": self.lambda_,
            "trials": trials,
            "mean_work": to_json(spread.mean_work),
            "delta_f": {
                "jarzynski": to_json(spread.jarzynski),
                "crooks": to_json(spread.crooks),
                "bar": to_json(spread.bar),
            },
            "split_crooks": None if split is None else {**split.to_json(), "note": SPLIT_LABEL},
            "theory": {"mean_work": self.theory_mean_work, "delta_f": spread.delta_f},
            "trials_needed": asdict(self.trials_needed),
            "seconds_per_trial": self.seconds_per_trial,
            "rig_time_s": trials * self.seconds_per_trial,
            **results_to_json(self.experiment),
        }


@dataclass(frozen=True)
class Forecast:
    """What `simulate` found at each λ. `precision` is in kT_λ."""

    repeats: int
    seed: int
    precision: float
    scales: list[ScaleForecast]
    warnings: list[str]

    @property
    def experiment(self) -> ProtocolResults | None:
        """What the protocol makes of all the λs together."""
        return combined(self.scales)

    def to_json(self) -> dict[str, Any]:
        """The document of `tweezer simulate --json`."""
        return {
            "status": "complete",
            "repeats": self.repeats,
            "seed": self.seed,
            "precision": self.precision,
            "scales": [scale.to_json() for scale in self.scales],
            **results_to_json(self.experiment),
            "warnings": self.warnings,
        }


def simulate(
    config: Config | Path | str,
    repeats: int = 100,
    *,
    precision: float | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Forecast:
    """Repeat the config's whole experiment, seeded by `device.seed`. No device is opened.

    `precision`, in kT_λ, is the error that `trials_needed` is worked out for: by default the
    config's own, or else 0.05. `scheduler` is the address of a Dask cluster to use in place of this
    computer's cores. A config that a run would refuse raises the same InputError here.
    """
    check_repeats(repeats)
    config = load_config(config)
    plan = nominal_plan(config)
    if precision is None:
        precision = max(plan.scales[0].precision or _USUAL_PRECISION, FINEST_PRECISION)
    check_precision(precision)
    findings = check_limits(config, plan)
    findings.enforce()
    warnings = list(findings.warnings)
    if config.sweep:
        warnings.append("The config has a sweep, and only its first run is simulated.")
    if plan.scales[0].precision:
        warnings.append(
            f"Each repeat has all {config.protocol.trials:,} trials. For the time after which a "
            "run stops at its precision, see 'tweezer-run --dry-run'."
        )
    if repeats < _FEW_REPEATS:
        warnings.append(f"With only {repeats} repeats, the errors are themselves rough.")
    protocol = config.protocol
    moving = sum(scale.has_delta_f and not scale.schedule.is_static for scale in plan.scales)
    reading = sum(_reads_trials(protocol, scale) for scale in plan.scales)
    if not (moving or reading):
        warnings.append("The protocol holds still and does no work, so there is no ΔF to estimate.")
    seed = SIMULATION_SEED if config.device.seed is None else config.device.seed
    passes = moving + reading
    done = count(1)

    def advance() -> None:
        progress(next(done), passes * repeats)

    with open_workers(scheduler, advance) as workers, open_workers(None, advance) as threads:
        # A cluster's workers do not have a lab's own code.
        readers = workers if type(protocol) in BUILT_IN.values() else threads
        campaign = _Campaign(protocol, plan, repeats, seed, precision, workers, readers, warnings)
        scales = [campaign.forecast(scale) for scale in plan.scales]
    if together := combined(scales):
        warnings += together.warnings
    return Forecast(int(repeats), seed, float(precision), scales, warnings)


def _reads_trials(protocol: Protocol, scale: ScalePlan) -> bool:
    return protocol.has_results() or not scale.has_delta_f


@dataclass(frozen=True)
class _Campaign:
    protocol: Protocol
    plan: Plan
    repeats: int
    seed: int
    precision: float
    workers: Workers
    readers: Workers  # run the protocol's `results`
    warnings: list[str]

    def forecast(self, scale: ScalePlan) -> ScaleForecast:
        clock = self.plan.clock
        job = Ensemble(
            scale.schedule,
            scale.lambda_,
            clock.tick / clock.tau,
            scale.forward_trials,
            scale.reverse_trials,
            scale.wait_ticks,
            self.plan.loop_delay,
            scale.stiffening,
        )
        offset, moves = scale.offset_error(clock, job.loop_delay), not job.schedule.is_static
        spread, needed = ScaleSpread(None, None, None, None, None), TrialsNeeded(None, None, None)
        mean_work, experiment, found = 0.0, None, []
        if _reads_trials(self.protocol, scale):
            work, experiment = results_over_repeats(
                self.protocol, job, clock, self.repeats, self.seed, self.readers
            )
            spread = replace(spread, mean_work=work)
            found += experiment.warnings if experiment else []
        if scale.has_delta_f:
            spread = spread_over_repeats(job, self.repeats, self.seed, self.workers)
            needed = trials_needed(job, self.precision, self.seed, offset)
            found += _analysis_warnings(job, self.seed) + spread.warnings if moves else []
        if moves:
            mean_work = job.schedule.theory(job.scaled_tick, rig=Dynamics(job.loop_delay)).mean_work
            found += _wait_warnings(job, scale.layout.waits, mean_work, spread)
            found += offset_warnings(scale, clock)
        self.warnings.extend(f"λ = {scale.factor:g}: {text}" for text in found)
        return ScaleForecast(
            scale.factor,
            scale.forward_trials,
            scale.reverse_trials,
            spread.widened(offset / math.sqrt(scale.trials)),
            mean_work,
            needed,
            scale.layout.ticks * clock.tick,
            self.protocol,
            experiment,
        )


def _analysis_warnings(job: Ensemble, seed: int) -> list[str]:
    """What the analysis says of the first repeat, and so is likely to say of the run."""
    forward, reverse = Experiment(job, seed).work(0)
    return estimate(forward, reverse if job.reverse_trials else None).warnings


def _wait_warnings(
    job: Ensemble, waits: tuple[int, int], from_equilibrium: float, spread: ScaleSpread
) -> list[str]:
    if spread.mean_work is None:
        return []
    waited = job.schedule.theory(job.scaled_tick, waits, Dynamics(job.loop_delay))
    shift = waited.mean_work - from_equilibrium
    if abs(shift) <= spread.mean_work.error:
        return []
    return [
        f"These trials start in equilibrium. After its wait of {waits[0] * job.tick_over_tau:.3g} "
        f"τ, a run's mean work will differ by {shift:+.2g} kT. A longer equilibrate removes that."
    ]
