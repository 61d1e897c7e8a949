"""All that the figures and tables draw on."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import h5py

from tweezer_ctl.analysis.density import Series
from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble
from tweezer_ctl.analysis.results import Results, ScaleResult
from tweezer_ctl.analysis.run import Run
from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.physics.protocols.schedule import Floats
from tweezer_ctl.physics.spectrum import FitError, FitOptions, SpectrumFit, fit_trace
from tweezer_ctl.report import ideal, limits
from tweezer_ctl.report.calibration import Fits
from tweezer_ctl.report.marks import ranked_style
from tweezer_ctl.report.stored_config import stored_fit_options
from tweezer_ctl.report.trajectory import MeanTrajectory, mean_trajectory


@dataclass(eq=False)
class ScaleView:
    """One λ as the report shows it: its trials, its results and what is drawn from them."""

    study: "Study"
    scale: Scale
    result: ScaleResult
    style: dict[str, Any]
    simulation: Future[ideal.Ideal | None] | None = None

    @property
    def label(self) -> str:
        return f"λ = {self.result.lambda_requested:g}"

    @property
    def lambda_(self) -> float:
        return self.result.lambda_.value

    @property
    def does_work(self) -> bool:
        """Along a path that is the same in every trial, as the figures of work assume."""
        return self.result.work_variance is not None and self.scale.schedule.prescribed

    @property
    def has_gaussian_work(self) -> bool:
        return self.scale.schedule.has_gaussian_work

    def work(self, direction: int) -> Floats:
        return self._work[direction]

    @cached_property
    def _work(self) -> dict[int, Floats]:
        scale = self.scale
        return {sign: scale.work[scale.valid & (scale.direction == sign)] for sign in (1, -1)}

    def condense(self) -> None:
        """Take all that is needed from the trials, and free them before the next λ."""
        working = ("_work", "trajectory", "job") * self.does_work
        for name in ("at_rest", "excursion", "drift", "spectrum", *working):
            with suppress(Exception):  # it is raised again in the figure that needs it
                getattr(self, name)
        self.scale.forget()

    @property
    def ideal(self) -> ideal.Ideal | None:
        """Waits for the Monte Carlo. If that failed, the figures go without it."""
        if self.simulation is None or self.simulation.exception():
            return None
        return self.simulation.result()

    @cached_property
    def job(self) -> Ensemble:
        return ideal.job_of(self.scale)

    @cached_property
    def trajectory(self) -> MeanTrajectory:
        return mean_trajectory(self.scale)

    @cached_property
    def at_rest(self) -> Series | None:
        return self.scale.methods.density_at_rest(self.scale, self.result.landscape)

    @cached_property
    def excursion(self) -> limits.Excursion:
        return limits.excursion(self.scale, self.study.run.rig)

    @cached_property
    def drift(self) -> limits.Drift:
        return limits.drift(self.scale)

    @cached_property
    def spectrum(self) -> SpectrumFit | FitError:
        """Of the real trap with its noise on, from the trace that the drive was trimmed with."""
        run, tuning = self.study.run, self.scale.setup.tunings[0]
        at_baseline = abs(tuning.power - run.rig.baseline_power) < run.rig.volts_per_output_code
        undriven = at_baseline and not tuning.noise
        x, _ = run.trace(self.scale.calibration.traces["passive"] if undriven else tuning.trace)
        try:
            return fit_trace(x, 1 / run.rig.tick, self.study.fit_options)
        except FitError as error:
            return error.with_traceback(None)  # which would keep the trace alive


class Study:
    """A run and its results. `views` rise in λ, and `working` are those that did work."""

    def __init__(self, run: Run, results: Results, calibration_file: h5py.File) -> None:
        """`calibration_file` holds the calibration in use, and is usually the run's own."""
        self.run, self.results, self.calibration_file = run, results, calibration_file
        pairs = zip(run.scales, self.results.scales, strict=True)
        ordered = sorted((pair for pair in pairs if pair[1].trials), key=_lambda_of)
        self.views = [
            ScaleView(self, scale, result, ranked_style(rank, len(ordered)))
            for rank, (scale, result) in enumerate(ordered)
        ]
        self.working = [view for view in self.views if view.does_work]
        stiffenings = [scale.setup.stiffening for scale in run.scales]
        self.scales_both = all(each == 1 for each in stiffenings)
        self.scales_potential_only = any(each > 1 for each in stiffenings)
        self.has_delta_f = all(scale.setup.has_delta_f for scale in run.scales)

    @cached_property
    def fit_options(self) -> FitOptions:
        """With the model that the baseline's spectrum chose, as the detector is the same."""
        options, own = stored_fit_options(self.run.file), self.run.own_calibration
        return replace(options, model=own.spectrum_model) if own and own.spectrum_model else options

    @cached_property
    def fits(self) -> Fits | None:
        file = self.calibration_file
        return Fits(file, stored_fit_options(file)) if self.run.calibration else None

    @contextmanager
    def underway(self) -> Iterator[None]:
        """Read each λ's trials, and run its Monte Carlo on another thread, also in the block."""
        simulator = ThreadPoolExecutor(1)
        try:
            for view in self.views:
                view.condense()
                if view.does_work and self.has_delta_f:
                    budget = ideal.BUDGET / len(self.working)
                    view.simulation = simulator.submit(_repeat, view, budget)
            yield
        finally:
            simulator.shutdown(cancel_futures=True)

    def monte_carlo_notes(self) -> list[str]:
        """Wherever the Monte Carlo is less than it should be, or doubts an estimator."""
        notes = []
        for view in self.working:
            if view.simulation is None:
                continue
            where, found = f"At {view.label} the Monte Carlo", view.ideal
            if error := view.simulation.exception():
                notes.append(f"{where} failed, so its error bars are missing: {error!r}")
            elif found is None:
                notes.append(
                    f"{where} was left out, as the trials are too long to simulate in seconds. "
                    "'tweezer simulate' runs it in full."
                )
            elif found.trial_share < 1:
                notes.append(
                    f"{where} was scaled down to {found.repeats} repeats of "
                    f"{100 * found.trial_share:.2g}% of the trials. Its scatter is carried over to "
                    "the run as 1/√trials, which does not hold for Jarzynski's, so that is missing."
                )
            elif found.repeats < ideal.REPEATS:
                notes.append(f"{where} was scaled down to {found.repeats} repeats.")
            if found:
                notes += [f"At {view.label}, on an ideal rig: {w}" for w in found.spread.warnings]
        return notes


def _repeat(view: ScaleView, budget: float) -> ideal.Ideal | None:
    return ideal.repeat_ideally(view.job, budget)


def _lambda_of(pair: tuple[Scale, ScaleResult]) -> float:
    return pair[1].lambda_.value
