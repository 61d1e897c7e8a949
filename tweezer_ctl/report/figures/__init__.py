"""Every figure, in the order of the page. One that does not apply to a run gives None."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tweezer_ctl.report import calibration
from tweezer_ctl.report.figures import (
    experiment,
    free_energy,
    limits,
    motion,
    stationary,
    stepping,
    work,
)
from tweezer_ctl.report.plate import Plate
from tweezer_ctl.report.study import Study


@dataclass(frozen=True)
class Entry:
    name: str  # of its files, and its anchor in the page
    title: str
    plate: Callable[[Study], Plate | None]
    waits: bool = False  # for the Monte Carlo


def _calibration(plate: Callable[[calibration.Fits], Plate], study: Study) -> Plate | None:
    return plate(study.fits) if study.fits else None


SECTIONS = {
    "The experiment": [Entry("experiment", "The protocol's own results", experiment.experiment)],
    "The bead": [
        Entry("position-density", "p(x, t) during the protocol", motion.position_density),
        Entry("mean-position", "Mean position against time", motion.mean_position),
        Entry("stationary", "The stationary state", stationary.stationary),
        Entry("potential", "The potential recovered from the data", stationary.potential),
        Entry("hopping", "Hopping rate against λ", stationary.hopping),
    ],
    "Work": [
        Entry("work-distributions", "Work distributions", work.work_distributions),
        Entry("mean-work", "Mean work against time and λ", work.mean_work),
        Entry("least-work", "The least-work and the linear pull", work.least_work_comparison),
    ],
    "Free energy": [
        Entry("crossing", "Forward and reverse work", work.crossing),
        Entry("crooks", "ΔF by Crooks against λ", free_energy.crooks, waits=True),
        Entry("jarzynski", "ΔF by Jarzynski against λ", free_energy.jarzynski, waits=True),
        Entry("uncertainty", "Uncertainty against λ", free_energy.uncertainty, waits=True),
    ],
    "Limits": [
        Entry("drift", "Drift", limits.drift),
        Entry("stepping", "Stepped against finer motion", stepping.stepping, waits=True),
        Entry("headroom", "Force, clamping and bandwidth", limits.headroom),
    ],
    "Calibration": [
        Entry(f"calibration-{name}", title, partial(_calibration, plate))
        for name, title, plate in (
            ("response", "The bead's response to the trap", calibration.response_plate),
            ("spectrum", "The bead left alone", calibration.spectrum_plate),
            ("stiffness", "Stiffness", calibration.stiffness_plate),
        )
    ],
}
ENTRIES = [entry for entries in SECTIONS.values() for entry in entries]
