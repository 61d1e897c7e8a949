"""Every figure, in the order of the page. One that does not apply to a run gives None."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from tweezer_ctl.report import calibration, camera, rig_model
from tweezer_ctl.report.figures import (
    experiment,
    free_energy,
    limits,
    motion,
    precision,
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
    simulated: bool = False  # whether it waits for the Monte Carlo, and so is drawn last


def _of_work(
    name: str, title: str, plate: Callable[[Study], Plate | None], simulated: bool = False
) -> Entry:
    return Entry(name, title, lambda study: plate(study) if study.working else None, simulated)


def _of_delta_f(
    name: str, title: str, plate: Callable[[Study], Plate | None], simulated: bool = False
) -> Entry:
    return _of_work(
        name, title, lambda study: plate(study) if study.has_delta_f else None, simulated
    )


def _calibration(plate: Callable[[calibration.Fits], Plate], study: Study) -> Plate | None:
    return plate(study.fits) if study.fits else None


def _pictures(study: Study) -> Plate | None:
    return camera.pictures_plate(study.run.file)


SECTIONS = {
    "The experiment": [
        Entry("experiment", "The protocol's own results", experiment.experiment),
        Entry("together", "All λ together", lambda s: experiment.together(s.results.experiment)),
    ],
    "The bead": [
        _of_work("position-density", "p(x, t) during the protocol", motion.position_density),
        _of_work("mean-position", "Mean position against time", motion.mean_position),
        Entry("stationary", "The stationary state", stationary.stationary),
        Entry("potential", "The potential recovered from the data", stationary.potential),
        Entry("hopping", "Hopping rate against λ", stationary.hopping),
        Entry("camera", "The sample before and after", _pictures),
    ],
    "Work": [
        _of_work("work-distributions", "Work distributions", work.work_distributions),
        _of_work("mean-work", "Mean work against time and λ", work.mean_work),
        _of_work("least-work", "The least-work and the linear pull", work.least_work_comparison),
    ],
    "Free energy": [
        _of_delta_f("crossing", "Forward and reverse work", work.crossing),
        _of_delta_f("crooks", "ΔF by Crooks against λ", free_energy.crooks, simulated=True),
        _of_delta_f(
            "jarzynski", "ΔF by Jarzynski against λ", free_energy.jarzynski, simulated=True
        ),
        _of_delta_f(
            "uncertainty", "Uncertainty against λ", free_energy.uncertainty, simulated=True
        ),
        _of_delta_f("precision", "Time to a precision against λ", precision.time_to_precision),
    ],
    "Limits": [
        Entry("drift", "Drift", limits.drift),
        Entry("stepping", "Stepped against finer motion", stepping.stepping, simulated=True),
        Entry("headroom", "Force, clamping and bandwidth", limits.headroom),
    ],
    "Calibration": [
        Entry(f"calibration-{name}", title, partial(_calibration, plate))
        for name, title, plate in (
            ("response", "The bead's response to the trap", calibration.response_plate),
            ("spectrum", "The bead left alone", calibration.spectrum_plate),
            ("stiffness", "Stiffness", calibration.stiffness_plate),
            ("model", "The rig's model", rig_model.model_plate),
        )
    ],
}
ENTRIES = [entry for entries in SECTIONS.values() for entry in entries]
