"""One λ: from its tunings to its set-up, and from there to its trials."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hal.words import FRAME
from tweezer_ctl.analysis.running import RunningEstimate
from tweezer_ctl.calibration.probe import Probe
from tweezer_ctl.calibration.reuse import store_calibration
from tweezer_ctl.config.plan import plan_scale
from tweezer_ctl.config.plan.plan import relaxation_time
from tweezer_ctl.experiment.sequencer.forecast import priming_seconds
from tweezer_ctl.experiment.sequencer.players import player_of
from tweezer_ctl.experiment.sequencer.progress import ScaleProgress
from tweezer_ctl.experiment.sequencer.recorder import Recorder
from tweezer_ctl.experiment.sequencer.stopping import StoppingRule
from tweezer_ctl.physics.calibration import Calibration, Tuning
from tweezer_ctl.physics.protocols.schedule.drive import TunedRig
from tweezer_ctl.storage import Edit
from tweezer_ctl.storage.frames import append_frames
from tweezer_ctl.storage.runfile.scales import ScaleSetup, describe_scale, scale_path
from tweezer_ctl.storage.runfile.trials import TRIAL, append_trials

_LONGEST_SETTLING = 60.0  # s


@dataclass
class ScaleRunner:
    """Enters one λ in the file, and plays its trials. `origin` is the offset, in metres."""

    index: int
    tunings: list[Tuning]
    origin: float
    calibration: Calibration
    probe: Probe
    write: Callable[[Edit], None]

    def __post_init__(self) -> None:
        self._bench = bench = self.probe.bench
        self._clock, delay = self.calibration.clock, self.calibration.signal_delay.value
        asked, reached = bench.config.lambdas[self.index], self.tunings[0].lambda_.value
        self._label = f"λ = {asked:g}"
        self._plan = plan_scale(bench.config, self._clock, delay, asked, reached)
        tuned = TunedRig(bench.rig, self.calibration, self.tunings, self.origin)
        self._drive = self._plan.schedule.setpoints(tuned)

    def begin(self, trials: int) -> ScaleProgress:
        """Enter the λ in the file, with none of its `trials` yet."""
        plan, config, path = self._plan, self._bench.config, scale_path(self.index)
        waits = not (plan.schedule.is_static or plan.schedule.cyclic)
        formula = config.protocol.closed_form_work if plan.stiffening == 1 else None
        setup = ScaleSetup(
            tunings=self.tunings,
            layout=plan.layout,
            trials=trials,
            alternates=plan.alternates,
            quiet=plan.layout.lead if waits else plan.layout.ticks - 1,
            origin=self.origin,
            held_shifts=self._drive.held_shifts,
            closed_form_work=formula(self._clock, plan.lambda_) if formula else None,
            has_delta_f=plan.has_delta_f,
            stiffening=plan.stiffening,
            precision=plan.precision,
        )
        edit = describe_scale(self.index, setup, self._drive.schedule, config.record)
        append_frames(edit, f"{path}/frames", np.zeros(0, FRAME))
        append_trials(edit, path, np.zeros(0, TRIAL))
        self.write(store_calibration(edit, self.calibration))
        return ScaleProgress(setup, trials=0, rows=0)

    def warnings(self) -> list[str]:
        found, schedule, efficiency = [], self._plan.schedule, self.calibration.efficiency
        if (shortfall := self._drive.power_shortfall) > 0.01:
            found.append(
                f"At {self._label} the power reaches its limit, and the stiffness is off by up to "
                f"{shortfall:.1%} during a trial. Lower λ, or move the trap less far."
            )
        farthest = np.abs(schedule.trap_centre).max() * self._clock.sigma
        if farthest > 1.1 * efficiency.span > 0:
            found.append(
                f"The trap goes to {farthest * 1e6:.3g} µm, and the AOD's efficiency is known "
                f"to {efficiency.span * 1e6:.3g} µm. Raise calibration.efficiency_span."
            )
        return found

    def stopping_rule(self, state: ScaleProgress, fewest: int) -> StoppingRule | None:
        """None if there is no precision, or if all of the trials were asked for by their number."""
        if not state.setup.precision or fewest >= state.setup.trials:
            return None
        bench, schedule = self._bench, self._drive.schedule
        window = bench.config.calibration.offset_window
        running = RunningEstimate(state.setup, schedule, self.calibration, bench.rig, window)
        if state.earlier:
            running.resume(state.earlier)
        return StoppingRule(running, state.setup.precision, fewest, bench)

    def play(self, state: ScaleProgress, part: int, rule: StoppingRule | None) -> None:
        bench, setup, clock = self._bench, state.setup, self._clock
        record = bench.config.record
        recorder = Recorder(self.index, state, record, self.calibration, bench.rig, part)
        relaxation = relaxation_time(self._plan.schedule, self._plan.lambda_)
        player = player_of(self._drive.schedule)(
            bench, self.calibration, setup, self._drive, recorder
        )
        if seconds := priming_seconds(self._plan, clock):
            bench.observer.stage(f"{self._label}: measuring the detector's offset")
            player.prime(self.probe, seconds)
        aim = f"to {setup.precision:g} kT" if rule else f"{setup.trials:,} trials"
        bench.observer.stage(f"{self._label}: {aim}")
        bench.observer.scale(self.index, self._plan.factor)
        player.play(self.write, min(5 * relaxation, _LONGEST_SETTLING / clock.tau), rule)
