"""From a scan to the deflector's record, and the config lines that put it to use."""

import math
from datetime import datetime

from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.deflector.scan import Scan
from tweezer_ctl.config import Config
from tweezer_ctl.physics.deflection import Deflector, GridFit, fit_grid

_MATTERS = 0.005  # of a length, which is 1% of κ and of D
_SIGNIFICANT = 4.0  # standard errors


def measured_deflector(scan: Scan, config: Config, camera: dict[str, str]) -> Deflector:
    """Fit the grid, and turn pixels into metres by the config's pixel size."""
    assert config.camera
    pixel = Measured(config.camera.metres_per_pixel, config.camera.pixel_size_error)
    fit, curved = fit_grid(scan.grid)
    warnings = scan.warnings + _doubts(fit, GridFit(scan.grid) if curved else None, pixel.value)
    x, *y = (fit.scale(axis).scaled(pixel.value) for axis in range(fit.axes))
    x, *y = (scale.widened(scale.value * pixel.relative_error) for scale in (x, *y))
    turn = fit.turn() if y else None
    stated = config.device.deflection_scale
    if _differs(x.scaled(1 / stated)):
        ratio = x.value / stated
        warnings.append(
            f"The scale is {ratio:.4f} times device.deflection_scale. Where that value was used, "
            f"multiply lengths by {ratio:.4f}, D by {ratio**2:.4f} and κ by {ratio**-2:.4f}. "
            "λ and the work in kT stand."
        )
    return Deflector(
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        rig=config.device.rig().name,
        camera=camera,
        pixel_size=pixel,
        stated_scale=stated,
        scale=x,
        scale_y=y[0] if y else None,
        rotation=fit.rotation(),
        skew=turn and Measured(abs(turn.value) - math.pi / 2, turn.error),
        mirrored=turn.value < 0 if turn else None,
        scatter=fit.scatter * pixel.value,
        points=len(scan.grid.times),
        warnings=warnings,
    )


def config_lines(deflector: Deflector, config: Config) -> str:
    """What to write under `device:`. The limit is lowered if it would now allow more volts."""
    scale = round(deflector.scale.value * 1e6, 5)
    lines = [
        f"deflection_scale: {scale} um/V",
        f"deflection_scale_error: {deflector.scale.error * 1e6:.5f} um/V",
    ]
    if (ratio := scale * 1e-6 / config.device.deflection_scale) < 1:
        limit = math.floor(config.device.limits.max_deflection * ratio * 1e9) / 1e3
        lines.append(f"limits:\n    max_deflection: {limit} um")
    return "device:\n" + "\n".join(f"  {line}" for line in lines)


def _differs(ratio: Measured) -> bool:
    return abs(ratio.value - 1) > max(_MATTERS, _SIGNIFICANT * ratio.error)


def _doubts(fit: GridFit, straight: GridFit | None, pixel_size: float) -> list[str]:
    warnings, x = [], fit.scale(0)
    if straight:
        warnings.append(
            f"The grid is curved, by up to {abs(straight.residuals).max() * pixel_size * 1e9:.0f} "
            "nm. The result is that of a cubic fit, and holds at the centre. Lower camera.span to "
            "see how far it holds."
        )
    if x.relative_error > _MATTERS:
        warnings.append(
            f"The scale is known only to {x.relative_error:.1%}. Look at the figure for a point "
            "that is astray, or raise camera.dwell or camera.span."
        )
    if fit.axes == 2:
        y = fit.scale(1)
        ratio = y.scaled(1 / x.value).widened(x.relative_error)
        if _differs(ratio):
            warnings.append(
                f"The scale of y is {ratio} times that of x. Runs use x's for both axes."
            )
    return warnings
