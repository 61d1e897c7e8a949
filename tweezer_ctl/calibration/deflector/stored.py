"""The deflector's file: its record, and the grid and the picture that it came from."""

from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.deflector.scan import Scan
from tweezer_ctl.config import Config
from tweezer_ctl.physics.deflection import Deflector
from tweezer_ctl.storage import write_file
from tweezer_ctl.storage.formats import Format, open_any
from tweezer_ctl.storage.pictures import add_picture

DEFLECTOR = Format("tweezer-ctl deflector", 1)
_RECORD = TypeAdapter(Deflector)


def store_deflector(path: Path, deflector: Deflector, scan: Scan, config: Config) -> None:
    """Write a new file, whole or not at all."""
    edit, grid = DEFLECTOR.stamp().attrs("/", status="complete"), scan.grid
    edit.text("config/resolved", config.resolved())
    edit.text("deflector/record", _RECORD.dump_json(deflector, indent=1).decode())
    scale = [deflector.scale.value, deflector.scale.error]
    edit.array("deflector/scale", scale, "m/V", "value and error, of the x axis")
    edit.array("grid/drive", grid.volts, "V", "x and y, from the centre")
    edit.array("grid/centroid", grid.centroids, "pixels", "the bead's mean column and row")
    edit.array("grid/time", grid.times, "s", "rig time")
    write_file(path, add_picture(edit, "before", scan.view, deflector.pixel_size.value))


def load_deflector(path: Path | str) -> Deflector:
    """The result in a file that `tweezer-calibrate --deflector` wrote."""
    with open_any(path, DEFLECTOR) as file:
        try:
            return _RECORD.validate_json(file["deflector/record"][()])
        except ValidationError:
            raise InputError(
                f"{path} is damaged: /deflector/record is not a deflector's calibration. "
                "Copy the file again from the original or from a backup."
            ) from None
