"""Calibrating a rig on its own, into a file that runs can reuse."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.calibration.reuse import load_calibration
from tweezer_ctl.calibration.survey import survey_seconds
from tweezer_ctl.config import ConfigLike, load_config
from tweezer_ctl.config.schema import each_point
from tweezer_ctl.experiment.building import building
from tweezer_ctl.experiment.outputs import dated_name
from tweezer_ctl.experiment.recording import Recording
from tweezer_ctl.experiment.run import stoppable
from tweezer_ctl.experiment.sequencer.progress import Progress
from tweezer_ctl.experiment.sequencer.sequence import Sequence
from tweezer_ctl.experiment.sequencer.sharing import Sharing
from tweezer_ctl.physics.calibration import Calibration
from tweezer_ctl.rig import StopRequest
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.storage import require_space
from tweezer_ctl.storage.disk import require_folder
from tweezer_ctl.storage.formats import CALIBRATION

_BYTES_A_FRAME = 40  # in the journal and in the file, with some to spare


@dataclass(frozen=True)
class SavedCalibration:
    """A calibration, its file, and the picture of its fits if that could be drawn."""

    calibration: Calibration
    path: Path
    figure: Path | None
    warnings: list[str]


def calibrate(
    config: ConfigLike,
    output: Path | str | None = None,
    *,
    observers: Iterable[Observer] = (),
    stop: StopRequest | None = None,
) -> SavedCalibration:
    """Measure the rig and the drive for each λ. The fits are drawn beside the file.

    It goes as far as every run of a sweep needs.
    If it is stopped before it has finished, it raises KeyboardInterrupt.
    """
    stop = stop or StopRequest()
    stop.check_before_run()
    config = load_config(config)
    path = Path(output) if output else dated_name(config, "-calibration")
    require_folder(path)
    section, observer = config.calibration, Observers(observers)
    sharing = Sharing(covers=each_point(config))
    seconds = survey_seconds(config, sharing.covers) + 2 * len(config.lambdas) * section.duration
    require_space(path.parent, _BYTES_A_FRAME * seconds / config.device.tick)
    with stoppable(stop, observer, path):
        recording = Recording(config, path, CALIBRATION, Progress(), observer, stop, sharing)
        outcome = recording.make(Sequence.calibrate_only)
        with building(path, last=outcome.unsaved) as built:
            pass  # nothing is derived from a calibration's traces
        warnings = [*built.warnings, *outcome.warnings]
    kept = f"{path} has the traces taken so far."
    if outcome.status == "interrupted":
        observer.message(kept)
        raise KeyboardInterrupt
    if outcome.error:
        raise TweezerError("\n".join([outcome.reason, *outcome.warnings, kept])) from outcome.error
    calibration, figure = load_calibration(path), None
    observer.stage("Drawing the fits")
    try:
        from tweezer_ctl.report.calibration_sheet import save_figures

        figure = save_figures(path, config)
    except Exception as error:
        warnings.append(f"The fits could not be drawn: {error}. The calibration itself is safe.")
    return SavedCalibration(calibration, path, figure, calibration.warnings + warnings)
