"""The order of a run's steps."""

from dataclasses import replace
from pathlib import Path

from tweezer_ctl.base.errors import CalibrationError, InputError
from tweezer_ctl.calibration import recheck, reuse
from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.calibration.procedure import measure_calibration
from tweezer_ctl.calibration.survey import survey_seconds
from tweezer_ctl.calibration.tuning import Tuner
from tweezer_ctl.config import Config
from tweezer_ctl.config.blind import blind
from tweezer_ctl.config.plan import Plan, make_plan
from tweezer_ctl.config.plan.limits import Reach, check_limits
from tweezer_ctl.experiment.sequencer.forecast import expected_plan, seconds_left
from tweezer_ctl.experiment.sequencer.players import player_of
from tweezer_ctl.experiment.sequencer.progress import Progress
from tweezer_ctl.experiment.sequencer.scale import ScaleRunner
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.rig import Bench
from tweezer_ctl.storage import Edit, Journal
from tweezer_ctl.storage.runfile.log import set_warnings


class Sequence:
    """It knows the rig only through the bench, and journals all that it learns."""

    def __init__(
        self, bench: Bench, journal: Journal, progress: Progress, sharing: Sharing
    ) -> None:
        self._bench, self._config, self._write = bench, bench.config, journal.write
        self._journal, self._sharing = journal, sharing
        self.began_trials = False
        self._progress, self._warnings = progress, list(progress.warnings)
        self._probe = Probe(bench, journal.write, progress.traces)

    def run(self, expected_seconds: float) -> None:
        """Calibrate, then tune and play each λ that has trials left."""
        self._bench.observer.forecast(expected_seconds)
        calibration = self._calibrate()
        plan = self._progress.planned(self._checked_plan(calibration))
        tuner = Tuner(self._probe, self._config, calibration)
        begun = self._progress.scales
        tunings = [tuning for state in begun for tuning in state.setup.tunings]
        likely = expected_plan(self._config, plan, self._progress)
        for index, planned in enumerate(plan.scales):
            self._bench.observer.forecast(seconds_left(self._config, likely, self._progress, index))
            if index < len(begun):
                state = begun[index]
                if state.trials == planned.trials:
                    continue
                scale = self._scale(index, state.setup.tunings, state.setup.origin, calibration)
            else:
                found = [tuner.tune(index, planned.lambda_, *at) for at in planned.states_to_tune]
                player = player_of(planned.schedule)
                found = player.tuned(self._probe, calibration, planned.schedule, found)
                tunings += found
                calibration = replace(calibration, tunings=list(tunings))
                scale = self._scale(index, found, found[-1].offset.value, calibration)
                self._warn(*tuner.warnings, *scale.warnings())
                state = scale.begin(planned.trials)
            rule = scale.stopping_rule(state, planned.fewest)
            if rule and (warning := rule.out_of_reach()):
                self._bench.observer.message(f"warning: {warning}")
            self.began_trials = True
            scale.play(state, self._progress.parts, rule)

    def calibrate_only(self) -> Calibration:
        """A calibration with the drive for each λ, and no trials."""
        config, bench = self._config, self._bench
        tuning = len(config.lambdas) * config.calibration.duration
        bench.observer.forecast(survey_seconds(config, self._sharing.covers) + tuning)
        calibration = self._measure()
        tuner = Tuner(self._probe, config, calibration)
        tunings = [tuner.tune(index, lambda_) for index, lambda_ in enumerate(config.lambdas)]
        warnings = calibration.warnings + tuner.warnings
        return self._keep(replace(calibration, tunings=tunings, warnings=warnings))

    def _calibrate(self) -> Calibration:
        """The first that serves: the file's own, the config's, an earlier run's, or a new one."""
        config, lender = self._config, self._sharing.lender
        if known := self._progress.calibration:
            return self._check(known)
        if config.calibration.file:
            known = reuse.stored_calibration(config)
            if not (reason := recheck.shortfall(known, config)):
                return self._adopt(known, config)
            self._warn(f"{config.calibration.file} was not used: {reason}. {recheck.CURE}")
        return (lender and self._borrow(lender)) or self._measure()

    def _borrow(self, lender: Path) -> Calibration | None:
        """Nobody asked for this calibration, so if it does not serve, that stops nothing."""
        section = self._config.calibration.model_copy(update={"file": lender})
        config = self._config.model_copy(update={"calibration": section})
        try:
            known = reuse.stored_calibration(config)
            if recheck.shortfall(known, config) or reuse.age_warnings(known, config):
                return None
            return self._adopt(known, config)
        except InputError:
            self._bench.observer.message(f"{lender} cannot be read, so this run calibrates anew.")
        except CalibrationError as error:
            cause = str(error).removesuffix(f" {recheck.START_ANEW}")
            self._warn(f"The rig has changed since {lender.name}, and was calibrated anew: {cause}")
        return None

    def _adopt(self, known: Calibration, config: Config) -> Calibration:
        copied = reuse.copy_traces(config, self._journal.write_patiently)
        self._probe = Probe(self._bench, self._write, max(copied, self._progress.traces))
        return self._check(known)

    def _check(self, known: Calibration) -> Calibration:
        self._warn(*reuse.age_warnings(known, self._config))
        self._probe.settle_for(known.clock.tau)
        return self._keep(recheck.check_against_bead(self._probe, self._config, known))

    def _measure(self) -> Calibration:
        covers = list(map(blind, self._sharing.covers))
        return self._keep(measure_calibration(self._probe, self._config, covers))

    def _scale(
        self, index: int, tunings: list[Tuning], origin: float, calibration: Calibration
    ) -> ScaleRunner:
        return ScaleRunner(index, tunings, origin, calibration, self._probe, self._write)

    def _keep(self, calibration: Calibration) -> Calibration:
        self._write(reuse.store_calibration(Edit(), calibration))
        self._bench.observer.calibrated(calibration)
        return calibration

    def _checked_plan(self, calibration: Calibration) -> Plan:
        config, rig = self._config, self._bench.rig
        plan = make_plan(config, calibration.clock, calibration.signal_delay.value)
        _, stiffness = calibration.power_curve.rising(rig.min_power, rig.max_power)
        # Tuning has the last word on a λ that lies within the curve's error of either end.
        reach = Reach(
            stiffness[-1],
            0.9 * stiffness[0],
            calibration.detector_reach(rig),
            calibration.saturation,
            doubt=max(0.02, 2 * calibration.corner_frequency.relative_error),
        )
        findings = check_limits(config, plan, reach)
        findings.enforce()
        self._warn(*findings.warnings)
        return plan

    def _warn(self, *warnings: str) -> None:
        if new := [warning for warning in warnings if warning not in self._warnings]:
            self._warnings += new
            self._write(set_warnings(self._warnings))
