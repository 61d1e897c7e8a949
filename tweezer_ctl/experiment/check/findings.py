"""What a check of the rig found."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from tweezer_ctl.base.measured import Measured, to_json

CHECKS = ("config", "lock", "driver", "bitfile", "device", "laser", "light", "saturation", "bead",
          "x", "y", "power", "protocol", "stream")  # fmt: skip
ORDER = (*CHECKS[:6], "ghosting", *CHECKS[6:])
"""With the check that only a multiplexed card has."""
_QUANTITIES = ("x_gain_V_per_um", "y_gain_V_per_um", "x_delay_ticks", "y_delay_ticks",
               "power_stiffness_ratio", "x_ghosting", "y_ghosting", "sum_ghosting")  # fmt: skip

Status = Literal["ok", "warning", "problem", "skipped"]


@dataclass(frozen=True)
class Finding:
    """The verdict of one check. docs/check.md lists the checks by name."""

    check: str
    status: Status
    message: str  # what was seen and its cure, or why the check was not made


@dataclass
class Checkup:
    """Every check has at least one finding. A quantity that was not measured is None."""

    findings: list[Finding] = field(default_factory=list)
    measured: dict[str, Measured | None] = field(default_factory=lambda: dict.fromkeys(_QUANTITIES))

    @property
    def problems(self) -> list[Finding]:
        """The findings that have to be corrected before a run."""
        return [finding for finding in self.findings if finding.status == "problem"]

    @property
    def passed(self) -> bool:
        """Whether there is no problem. Warnings and skipped checks do not count."""
        return not self.problems

    def skip_unmade(self, reason: str, checks: Iterable[str] = CHECKS) -> None:
        """Record as skipped each of these checks that has no finding yet."""
        made = {finding.check for finding in self.findings}
        self.findings += skipped(reason, *(check for check in checks if check not in made))

    def to_json(self) -> dict[str, Any]:
        """The document of `tweezer check --json`, with the units in its names."""
        return {
            "status": "passed" if self.passed else "failed",
            "findings": [asdict(finding) for finding in self.findings],
            "measured": {name: to_json(value) for name, value in self.measured.items()},
        }


def skipped(reason: str, *checks: str) -> list[Finding]:
    return [Finding(check, "skipped", reason) for check in checks]


def any_problem(findings: list[Finding]) -> bool:
    return any(finding.status == "problem" for finding in findings)
