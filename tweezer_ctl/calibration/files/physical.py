"""From a fit in the signal's unit to stiffness and diffusion."""

import math
import re
import unicodedata
from dataclasses import dataclass, field

from scipy.constants import Boltzmann

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.calibration.files.columns import in_si
from tweezer_ctl.physics.spectrum import FitOptions, SpectrumFit

_POWER_UNIT = re.compile(r"(\w+?)(?:rms)?(?:\^|\*\*)?2 ?(?:/ ?Hz|[ *·]Hz\^?[-−]1)", re.I)
_AMPLITUDE_UNIT = re.compile(
    r"(\w+?)(?:rms)? ?/ ?(?:(?:sqrt|√|rt) ?\(?Hz\)?|Hz\^\(?(?:1/2|0.5)\)?)", re.I
)
_STOKES_TOLERANCE = 0.15  # a bead's size and the fluid's temperature are seldom known better


@dataclass(frozen=True)
class Physical:
    """In SI. Everything is None where neither a length scale nor the drag is known."""

    stiffness: Measured | None = None
    diffusion: Measured | None = None
    detector_gain: Measured | None = None  # signal units a metre, where Stokes' drag gives it
    scale_from: str | None = None
    warnings: list[str] = field(default_factory=list)


def signal_unit_of_spectrum(unit: str | None) -> tuple[str | None, int]:
    """The signal's unit, and the power that turns the column into unit²/Hz."""
    text = unicodedata.normalize("NFKC", unit or "").strip()
    if text.lower().startswith("db"):
        raise InputError(f"the spectrum is in {unit}. Save it on a linear scale, in unit²/Hz.")
    if match := _AMPLITUDE_UNIT.fullmatch(text):
        return match[1], 2
    match = _POWER_UNIT.fullmatch(text)
    return (match[1] if match else f"√({unit}·Hz)" if unit else None), 1


def metres_per_unit(unit: str | None, detector_gain: float | None) -> float | None:
    """A signal with no unit is taken to be in volts if a gain in V/m is given."""
    if detector_gain is None:
        return in_si(unit, "length")
    if not 0 < abs(detector_gain) < math.inf:
        raise InputError(f"the detector gain cannot be {detector_gain:g}.")
    volts = in_si(unit or "V", "voltage")
    if volts is None:
        raise InputError(
            f"the column is in {unit}, but a detector gain applies to volts. Leave the gain out."
        )
    return volts / abs(detector_gain)


def to_physical(
    fit: SpectrumFit, unit: str | None, detector_gain: float | None, options: FitOptions
) -> Physical:
    thermal = Boltzmann * options.temperature
    metres = metres_per_unit(unit, detector_gain)
    drag = options.bead_diameter and 3 * math.pi * options.fluid_viscosity * options.bead_diameter
    if metres is not None:
        stiffness = thermal / (fit.variance.value * metres**2)
        diffusion = fit.diffusion.scaled(metres**2)
        return Physical(
            Measured(stiffness, stiffness * fit.variance.relative_error),
            diffusion,
            scale_from="the file's unit" if detector_gain is None else "the detector gain",
            warnings=_against_stokes(diffusion, thermal / drag) if drag else [],
        )
    if not drag:
        return Physical()
    gain = math.sqrt(fit.diffusion.value * drag / thermal)
    return Physical(
        fit.corner_frequency.scaled(2 * math.pi * drag),
        Measured(thermal / drag, 0.0),
        Measured(gain, gain * fit.diffusion.relative_error / 2),
        scale_from="Stokes' drag",
    )


def _against_stokes(diffusion: Measured, stokes: float) -> list[str]:
    if abs(diffusion.value - stokes) < _STOKES_TOLERANCE * stokes + 3 * diffusion.error:
        return []
    return [
        f"the measured diffusion is {diffusion.value / stokes:.3g} times the {1e12 * stokes:.3g} "
        "µm²/s of Stokes' drag. Check the length scale, the bead's diameter (not its radius), the "
        "viscosity and the distance to the wall. The results rest on the length scale."
    ]
