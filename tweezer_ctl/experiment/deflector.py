"""Measuring the deflector with the camera, into a file of its own."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.calibration.deflector.result import config_lines, measured_deflector
from tweezer_ctl.calibration.deflector.scan import scan_grid
from tweezer_ctl.calibration.deflector.stored import store_deflector
from tweezer_ctl.config import Config, load_config
from tweezer_ctl.config.blind import blind
from tweezer_ctl.experiment.outputs import dated_name
from tweezer_ctl.physics.deflection import Deflector
from tweezer_ctl.rig import Stopped, StopRequest, open_bench
from tweezer_ctl.rig.camera import open_camera
from tweezer_ctl.rig.observer import Observer, Observers
from tweezer_ctl.storage import StorageError, require_space
from tweezer_ctl.storage.disk import require_folder

_DISK = 50e6  # bytes, for a large camera's picture and the figure
_STOPPING = "Stopping: the trap is going back to rest. Press Ctrl-C again to stop at once."


@dataclass(frozen=True)
class SavedDeflector:
    """`config_lines` is the YAML with which a run uses the result."""

    deflector: Deflector
    path: Path
    figure: Path | None
    config_lines: str
    warnings: list[str]


def calibrate_deflector(
    config: Config | Path | str,
    output: Path | str | None = None,
    *,
    observers: Iterable[Observer] = (),
    stop: StopRequest | None = None,
) -> SavedDeflector:
    """Measure the scale, rotation and skew of the deflector. The fit is drawn beside the file.

    A measurement that fails raises TweezerError, and one that is stopped raises KeyboardInterrupt.
    Neither leaves a file.
    """
    stop = stop or StopRequest()
    stop.check_before_run()
    config = load_config(config)
    _require_camera(config)
    path = Path(output) if output else dated_name(config, "-deflector")
    require_folder(path)
    if os.path.lexists(path):
        raise InputError(f"{path} already exists, and is never overwritten. Choose another name.")
    require_space(path.parent, _DISK)
    observer = Observers(observers)
    purpose = f"the deflector's calibration from {config.source.name}"
    try:
        with (
            stop.on_signals(lambda: observer.message(_STOPPING)),
            open_bench(config, purpose, observer, stop) as bench,
            open_camera(config, bench.device) as viewfinder,
        ):
            bench.config = blind(config)
            scan = scan_grid(bench, viewfinder)
    except Stopped:
        raise KeyboardInterrupt from None
    deflector = measured_deflector(scan, config, viewfinder.camera.identity)
    try:
        store_deflector(path, deflector, scan, config)
    except (StorageError, InputError) as error:
        raise StorageError(f"{error} The result was:\n{deflector}") from None
    figure, warnings = None, list(deflector.warnings)
    observer.stage("Drawing the fit")
    try:
        from tweezer_ctl.report.camera import save_deflector_figure

        figure = save_deflector_figure(path, deflector, scan)
    except Exception as error:
        warnings.append(f"The fit could not be drawn: {error}. The result itself is safe.")
    return SavedDeflector(deflector, path, figure, config_lines(deflector, config), warnings)


def _require_camera(config: Config) -> None:
    if config.camera is None:
        backend = "gentl" if config.device.card() else "sim"
        raise InputError(
            f"{config.source.name} has no camera, and the deflector is measured with one. Add a "
            f"line such as 'camera: {{backend: {backend}, pixel_size: 115 nm}}'."
        )
    if config.camera.pixel_size is None and config.camera.backend != "sim":
        message = (
            "every length will rest on the size of a pixel in the sample, so it has no default. "
            "Measure it with a stage micrometer, and write it as in 'pixel_size: 115 nm'."
        )
        raise InputError(config.problem(("camera",), message))
