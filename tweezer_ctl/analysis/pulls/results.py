"""The results of recorded pulls. Energies are in the bead's effective kT."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.estimates import WorkResult
from tweezer_ctl.analysis.pulls.bead import Offset
from tweezer_ctl.analysis.pulls.delay import Delay
from tweezer_ctl.analysis.pulls.excerpt import Excerpt
from tweezer_ctl.analysis.pulls.fluctuations import Fluctuations
from tweezer_ctl.analysis.pulls.recording import Recording
from tweezer_ctl.analysis.pulls.response import Gain
from tweezer_ctl.analysis.pulls.work import Pulled
from tweezer_ctl.base.measured import to_json
from tweezer_ctl.physics.protocols.schedule import Floats


@dataclass(kw_only=True, eq=False, repr=False)
class PullResult(WorkResult):
    """One kind of pull. Lengths are in the position's unit, and times in samples."""

    distance: float
    duration: float
    forward: Pulled
    reverse: Pulled | None
    motion: Fluctuations
    gain: Gain
    offset: Offset
    delay: Delay
    trap_noise: float  # the rms that was taken off the trap's column
    first_row: int  # from which this result's times are counted
    excerpt: Excerpt

    @property
    def trials(self) -> int:
        """In both directions."""
        return len(self.forward_work) + len(self.reverse_work)

    @property
    def forward_work(self) -> Floats:
        """Of each pull, in the order of the file."""
        return self.forward.work

    @property
    def reverse_work(self) -> Floats:
        """Not negated. It is empty if the pulls go one way."""
        return self.reverse.work if self.reverse else self.forward.work[:0]

    def __repr__(self) -> str:
        bar = self.delta_f.bar
        return f"<PullResult: {self.trials} pulls, mean work {self.mean_work}, BAR {bar}>"

    def to_json(self) -> dict[str, Any]:
        return {
            "trials": self.trials,
            "forward_trials": len(self.forward_work),
            "reverse_trials": len(self.reverse_work),
            "distance": self.distance,
            "distance_sigma": self.distance / self.motion.sigma,
            "duration_samples": self.duration,
            **self.work_to_json(),
            "theory": {"mean_work": to_json(self.theory_work), "delta_f": 0.0},
            "variance": to_json(self.motion.variance),
            "relaxation_samples": to_json(self.motion.relaxation),
            "offset": {**self.offset.mean.to_json(), "source": self.offset.source},
            "gain": to_json(self.gain.factor),
            "position_is_relative": self.gain.is_relative,
            "trap_noise": self.trap_noise,
            "delay_samples": {**self.delay.samples.to_json(), "source": self.delay.source},
            "work_per_sample_of_delay": self.forward.per_sample,
        }


@dataclass
class PullResults:
    """A whole file. `to_json` gives the document that docs/recorded-pulls.md describes."""

    recording: Recording  # without its samples
    scales: list[PullResult]
    file_warnings: list[str]  # all but the estimators' own
    notes: list[str] = field(default_factory=list)  # what was found and assumed, and is no fault
    report: Path | None = None

    def label(self, scale: PullResult) -> str:
        """What tells one kind of pull from the others."""
        size = f"{self.recording.length(scale.distance)} in {self.recording.span(scale.duration)}"
        return f"{self.scales.index(scale) + 1}: {size}" if len(self.scales) > 1 else size

    def about(self, scale: PullResult, text: str) -> str:
        """The text, saying which pulls it is about if there are several kinds."""
        return f"Pulls {self.label(scale)}: {text}" if len(self.scales) > 1 else text

    @property
    def estimator_warnings(self) -> list[str]:
        return [self.about(s, text) for s in self.scales for text in s.delta_f.warnings]

    @property
    def warnings(self) -> list[str]:
        return self.file_warnings + self.estimator_warnings

    def to_json(self) -> dict[str, Any]:
        recording = self.recording
        return {
            "file": str(recording.path),
            "position": recording.names[0],
            "trap": recording.names[1],
            "unit": recording.unit,
            "sample_rate_Hz": recording.rate,
            "report": self.report and str(self.report),
            "scales": [scale.to_json() for scale in self.scales],
            "notes": self.notes,
            "warnings": self.warnings,
        }
