"""The calibration from another lab's file, with its figure."""

import io
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import ParamSpec

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.files import calibrate
from tweezer_ctl.calibration.files.result import FileFit

_FORMATS = (".png", ".pdf", ".svg")
_Arguments = ParamSpec("_Arguments")


class FileCalibration(FileFit):
    """A passive calibration from a trace or a spectrum, in SI units."""

    def save_figure(self, path: Path) -> None:
        """The spectrum with its fit and residuals and, for a trace, the Allan deviation."""
        from matplotlib.figure import Figure

        from tweezer_ctl.report.spectrum import draw_allan, draw_residuals, draw_spectrum

        check_figure_path(path)
        panels = 1 if self.samples is None else 2
        figure = Figure(figsize=(0.5 + 5.5 * panels, 5), layout="constrained")
        grid = figure.add_gridspec(2, panels, height_ratios=(3, 1))
        top = figure.add_subplot(grid[0, 0])
        unit = (self.unit or "units").replace("um", "µm").replace("$", "")
        draw_spectrum(top, self.fit, unit, scale=1)
        draw_residuals(figure.add_subplot(grid[1, 0], sharex=top), self.fit)
        top.set_xlabel("")
        top.legend(frameon=False, fontsize="small", loc="best")
        if self.samples is not None:
            side = figure.add_subplot(grid[:, 1])
            draw_allan(side, self.samples, self.sample_rate, self.fit, unit, scale=1)
            side.legend(frameon=False, fontsize="small", loc="lower center")
        figure.suptitle(f"{self.path.name}, {self.column}", parse_math=False)
        image = io.BytesIO()
        figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
        try:
            with path.open("xb") as file:
                file.write(image.getvalue())
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name must end in one of {', '.join(_FORMATS)}.")
    if path.exists():
        raise InputError(f"{path} exists and will not be overwritten. Choose another name.")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another.")


def _with_figure(fit: Callable[_Arguments, FileFit]) -> Callable[_Arguments, FileCalibration]:
    @wraps(fit)
    def calibrated(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> FileCalibration:
        return FileCalibration(**vars(fit(*args, **kwargs)))

    return calibrated


calibrate_trace = _with_figure(calibrate.calibrate_trace)
calibrate_spectrum = _with_figure(calibrate.calibrate_spectrum)
