"""The results of a run. Energies are in kT_λ, and a result that failed is None."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.estimates import WorkResult
from tweezer_ctl.analysis.experiment import (
    Columns,
    combined,
    results_tables,
    results_to_json,
    upright,
)
from tweezer_ctl.analysis.stationary import Landscape
from tweezer_ctl.base.columns import one_line, text_table
from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.physics.protocols import Outcome, Protocol, ProtocolResults
from tweezer_ctl.storage.runfile.log import LoggedAlarm

_SHOWN, _LONGEST_WARNING = 3, 100


@dataclass(repr=False)
class ScaleResult(WorkResult):
    """One λ. Energies are in kT_λ, and variances in σ²."""

    lambda_requested: float
    lambda_: Measured
    variance_ratio: Measured
    variance_ratio_in_waits: Measured | None  # by the samples alone
    trials: int  # that the results use
    trials_flagged: int
    trials_requested: int
    clamped_ticks: int
    rig_time: float  # seconds, of the recorded trials and their waits
    true_delta_f: float | None  # None if the protocol has no ΔF
    closed_form_work: float | None
    theory_variance: float = 1.0  # what `variance_ratio` should be, which `scaling` changes
    precision: float | None = None  # that the config asked of ΔF
    landscape: Landscape | None = None
    experiment: ProtocolResults | None = None
    protocol: Protocol | None = None  # that gave `experiment`, if its code is at hand
    warnings: list[str] = field(default_factory=list)  # of the measurement, not of an estimator

    @property
    def does_work(self) -> bool:
        """False if the potential stands still."""
        return self.theory_work not in (None, Measured(0, 0))

    @property
    def is_precise(self) -> bool:
        """Whether BAR has the precision that was asked for."""
        bar = self.delta_f.bar
        return bool(bar and self.precision and bar.error <= self.precision)

    @property
    def outcome(self) -> Outcome | None:
        """What this λ brings to the results of all together."""
        if not (self.protocol and self.experiment):
            return None
        return Outcome(
            self.protocol, self.lambda_requested, self.lambda_, self.mean_work, self.experiment
        )

    def overview(self) -> dict[str, Any]:
        """The main results by their titles. One that this protocol does not give is None."""
        works, truth = self.does_work, self.true_delta_f
        return {
            "λ asked": self.lambda_requested,
            "λ": self.lambda_,
            "trials": self.trials,
            "mean work": self.mean_work if works else None,
            "theory": round(self.theory_work.value, 3) if self.theory_work and works else None,
            "Jarzynski": self.delta_f.jarzynski,
            "BAR": self.delta_f.bar,
            "true ΔF": round(truth, 3) + 0.0 if works and truth is not None else None,
            "variance/σ²": None if works else self.variance_ratio,
            "hops a second": self.landscape and self.landscape.hopping_rate,
        }

    def __repr__(self) -> str:
        shown = (f"{title} {cell}" for title, cell in self.overview().items() if cell is not None)
        return f"<ScaleResult: {', '.join(shown)}>"

    def to_json(self) -> dict[str, Any]:
        """One of the `scales` of a JSON document, in kT_λ."""
        document = {
            "lambda_requested": self.lambda_requested,
            "lambda": to_json(self.lambda_),
            "variance_ratio": to_json(self.variance_ratio),
            "variance_ratio_in_waits": to_json(self.variance_ratio_in_waits),
            "trials": self.trials,
            "trials_flagged": self.trials_flagged,
            "trials_requested": self.trials_requested,
            "clamped_ticks": self.clamped_ticks,
            "rig_time_s": self.rig_time,
            **self.work_to_json(),
            "theory": {
                "mean_work": to_json(self.theory_work),
                "variance_ratio": self.theory_variance,
                "closed_form_work": self.closed_form_work,
                "delta_f": self.true_delta_f,
            },
        }
        if self.precision:
            document["precision"] = {
                "asked": self.precision,
                "reached": self.is_precise,
                "floor": self.bar_floor if self.delta_f.bar else None,
            }
        if landscape := self.landscape:
            document["landscape"] = {
                "largest_deviation": to_json(landscape.largest_deviation),
                "hops": landscape.hops,
                "hopping_rate_per_s": to_json(landscape.hopping_rate),
                "hopping_rate_theory_per_s": landscape.hopping_rate_theory,
            }
        return document | results_to_json(self.experiment)


class Findings:
    """What the results of one run and those of a pool have in common."""

    scales: list[ScaleResult]
    run_warnings: list[str]

    @property
    def estimator_warnings(self) -> list[str]:
        """Those of the estimators alone, which a good run may have too."""
        return [
            f"At λ = {scale.lambda_requested:g}: {warning}"
            for scale in self.scales
            for warning in scale.delta_f.warnings
        ]

    @property
    def experiment(self) -> ProtocolResults | None:
        """What the protocol makes of all the λs together."""
        return combined(self.scales)

    def experiment_tables(self) -> tuple[Columns, Columns]:
        """The protocol's own values at each λ, and its own table. Each may be empty."""
        values, table = results_tables(
            [(s.lambda_requested, s.experiment) for s in self.scales if s.experiment]
        )
        return upright(values), table

    @property
    def warnings(self) -> list[str]:
        """The run's own warnings, and then the estimators'."""
        return self.run_warnings + self.estimator_warnings

    def _summary(self, title: str) -> str:
        """A few lines for a notebook or the prompt."""
        lines = [f"{one_line(title)}. Energies are in kT_λ."]
        if self.scales:
            lines.append(text_table(*_tabulated([scale.overview() for scale in self.scales])))
        warnings = self.warnings
        lines += [f"warning: {one_line(text, _LONGEST_WARNING)}" for text in warnings[:_SHOWN]]
        if len(warnings) > _SHOWN:
            lines.append(f"All {len(warnings)} warnings are in .warnings")
        return "\n".join(lines)


@dataclass(repr=False)
class Results(Findings):
    """A whole run: how it ended, its calibration, and in `scales` the results at each λ."""

    path: Path
    status: str  # complete, interrupted or failed
    stop_reason: str
    calibration: Calibration | None
    scales: list[ScaleResult]
    alarms: list[LoggedAlarm]
    run_warnings: list[str]  # all but the estimators' own
    report: Path | None = None
    about: dict[str, str] = field(default_factory=dict)  # operator, sample and notes
    swept: dict[str, str] = field(default_factory=dict)  # by dotted key, as typed
    overrides: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self._summary(f"{self.path} ({self.status})")

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints, and that docs/file-format.md describes."""
        return {
            "status": self.status,
            "stop_reason": self.stop_reason,
            "file": str(self.path),
            "report": self.report and str(self.report),
            "about": self.about,
            "swept": self.swept,
            "overrides": self.overrides,
            "calibration": self.calibration and self.calibration.to_json(),
            "scales": [scale.to_json() for scale in self.scales],
            **results_to_json(self.experiment),
            "alarms": [
                {
                    "kind": logged.alarm.kind,
                    "message": str(logged.alarm),
                    "part": logged.part,
                    "start_s": logged.alarm.start,
                    "stop_s": logged.alarm.stop,
                    "noticed_s": logged.alarm.noticed,
                }
                for logged in self.alarms
            ],
            "warnings": self.warnings,
        }


def overview_rows(runs: Sequence[Results]) -> tuple[list[str], list[list[Any]]]:
    """Titles, and a row for each λ of each run."""
    return _tabulated(
        [{"run": one_line(str(run.path)), **s.overview()} for run in runs for s in run.scales]
    )


def experiment_columns(runs: Sequence[Results]) -> Columns:
    """The protocols' own values, with a row for each λ of each run."""
    found = [(run, s) for run in runs for s in run.scales if s.experiment and s.experiment.values]
    values, _ = results_tables(
        [(s.lambda_requested, s.experiment) for _, s in found if s.experiment]
    )
    return values and {"run": [one_line(run.path.name) for run, _ in found]} | values


def _tabulated(rows: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    """Without the columns that are empty."""
    titles = [key for first in rows[:1] for key in first if any(r[key] is not None for r in rows)]
    return titles, [[row[title] for title in titles] for row in rows]
