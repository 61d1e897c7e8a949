"""The results of a batch."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tweezer_ctl.analysis.experiment import combined, results_to_json
from tweezer_ctl.analysis.results import Results
from tweezer_ctl.physics.protocols import ProtocolResults


@dataclass
class BatchResults:
    """`runs` has the results of each run that the batch reached, and `left` names the others."""

    folder: Path
    status: str = "complete"  # or interrupted, or failed
    stop_reason: str = ""
    runs: list[Results] = field(default_factory=list)
    left: list[Path] = field(default_factory=list)
    error: Exception | None = None  # what a run raised, if that ended the batch
    report: Path | None = None  # of the runs together, if their protocol makes anything of that
    report_failure: str = ""

    @property
    def experiment(self) -> ProtocolResults | None:
        """What their protocol makes of all the runs together."""
        return combined(scale for run in self.runs for scale in run.scales)

    @property
    def warnings(self) -> list[str]:
        """Those of the runs, each once, led by the runs that have it, and then the batch's."""
        together = self.experiment
        own = together.warnings if together and len(self.runs) > 1 else []
        failure = [self.report_failure] if self.report_failure else []
        return by_run({run.path.name: run.warnings for run in self.runs}) + own + failure

    def to_json(self) -> dict[str, Any]:
        """The document that docs/batches.md describes."""
        return {
            "status": self.status,
            "stop_reason": self.stop_reason,
            "folder": str(self.folder),
            "report": self.report and str(self.report),
            "runs": [{"path": str(run.path), **run.to_json()} for run in self.runs],
            **results_to_json(self.experiment),
            "runs_left": list(map(str, self.left)),
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        total = len(self.runs) + len(self.left)
        done = sum(run.status == "complete" for run in self.runs)
        return f"<batch in {self.folder}: {self.status}, {done} of {total} runs complete>"


def by_run(warnings: dict[str, list[str]]) -> list[str]:
    """Each warning once, led by the names of the runs that have it."""
    names: dict[str, list[str]] = {}
    for name, of_one in warnings.items():
        for warning in dict.fromkeys(of_one):
            names.setdefault(warning, []).append(name)
    return [
        f"{'Every run' if len(runs) == len(warnings) > 1 else ', '.join(runs)}: {warning}"
        for warning, runs in names.items()
    ]
