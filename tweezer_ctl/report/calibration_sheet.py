"""All the figures of a calibration, on one sheet."""

from pathlib import Path

from tweezer_ctl.calibration.cross_checks import fit_options
from tweezer_ctl.config import Config
from tweezer_ctl.report.calibration import Fits, response_plate, spectrum_plate, stiffness_plate
from tweezer_ctl.report.destinations import write_png_beside
from tweezer_ctl.report.plate import Plate, encode, house_style
from tweezer_ctl.report.rig_model import model_plate
from tweezer_ctl.storage.formats import CALIBRATION, RUN, open_any


def save_figures(path: Path | str, config: Config) -> Path:
    """Draw the fits of a calibration file into a new PNG beside it, and return its path."""
    with open_any(path, CALIBRATION, RUN) as file, house_style():
        fits = Fits(file, fit_options(config))
        plates = (response_plate, spectrum_plate, stiffness_plate, model_plate)
        panels = [panel for plate in plates for panel in plate(fits).panels]
        image = encode(Plate("", panels).draw(), "png")
    return write_png_beside(Path(path), image)
