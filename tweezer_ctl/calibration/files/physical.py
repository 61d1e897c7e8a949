"""From a fit in the signal's unit to stiffness and diffusion."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from scipy.constants import Boltzmann

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.measured import Measured
from tweezer_ctl.base.tables.headers import in_si
from tweezer_ctl.base.tables.notes import settings, stated_quantity
from tweezer_ctl.base.tables.table import Floats
from tweezer_ctl.physics.spectrum import FitOptions, SpectrumFit

_PIXELS = re.compile(r"px|pix(els?)?", re.I)
COUNTED = re.compile(rf"{_PIXELS.pattern}|counts?", re.I)
_PIXEL_SIZE_KEYS = r"pixel ?size|pixel ?(scale|calibration)"
_LARGEST_PIXEL = 1e-6  # m. A larger one is the camera's own, before the magnification
_SCALE_KEYS = (
    r"(y ?|data ?|adc ?)?(scal(e|ing)|conversion|calibration|gain|slope|multiplier|factor|lsb)"
    r" ?(factor)?|.* per (count|bit|code)"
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


@dataclass(frozen=True)
class SignalScale:
    """One unit of the signal in SI."""

    size: float
    source: str
    is_force: bool = False


def signal_scale(
    unit: str | None, detector_gain: float | None, pixel_size: float | None, notes: Sequence[str]
) -> SignalScale | None:
    """A signal with no unit is in volts, given a gain in V/m, or in pixels, given their size."""
    metres, newtons = in_si(unit, "length"), in_si(unit, "force")
    volts = in_si(unit or "V", "voltage")
    for name, value in (("detector gain", detector_gain), ("pixel size", pixel_size)):
        if value is not None and not 0 < abs(value) < math.inf:
            raise InputError(f"the {name} cannot be {value:g}.")
    if detector_gain and pixel_size:
        raise InputError("give either a detector gain or a pixel size, not both.")
    if detector_gain:
        if volts is None:
            cure = "Leave the gain out."
            if COUNTED.fullmatch(unit or ""):
                cure = "Give the length of one, as in --pixel-size 80nm."
            raise InputError(
                f"the column is in {unit}, but a detector gain applies to volts. {cure}"
            )
        return SignalScale(volts / abs(detector_gain), "the detector gain")
    if pixel_size:
        if metres or newtons or (unit and volts):
            raise InputError(f"the column is in {unit}, not in pixels. Leave the pixel size out.")
        return SignalScale(abs(pixel_size), "the pixel size")
    if size := metres or newtons:
        return SignalScale(size, "the file's unit", is_force=not metres)
    stated = stated_quantity(notes, _PIXEL_SIZE_KEYS, "length")
    if stated and _PIXELS.fullmatch(unit or "") and 0 < stated < _LARGEST_PIXEL:
        return SignalScale(stated, f"the file's pixel size of {1e9 * stated:.4g} nm")
    return None


def to_physical(fit: SpectrumFit, scale: SignalScale | None, options: FitOptions) -> Physical:
    """By equipartition where the signal has a scale: ⟨x²⟩ = kT/κ, and so ⟨F²⟩ = κ·kT."""
    thermal = Boltzmann * options.temperature
    drag = options.bead_diameter and 3 * math.pi * options.fluid_viscosity * options.bead_diameter
    if scale is not None:
        variance, spread = fit.variance.value * scale.size**2, fit.variance.relative_error
        stiffness = variance / thermal if scale.is_force else thermal / variance
        diffusion = fit.diffusion.scaled(scale.size**2)
        if scale.is_force:
            # D goes as corner over variance. Their covariance follows from their product's error.
            corner, product = fit.corner_frequency.relative_error, diffusion.relative_error
            relative = math.sqrt(abs(2 * corner**2 + 2 * spread**2 - product**2))
            diffusion = Measured(1, relative).scaled(diffusion.value / stiffness**2)
        return Physical(
            Measured(stiffness, stiffness * spread),
            diffusion,
            scale_from=scale.source,
            warnings=_against_stokes(diffusion, thermal / drag, scale) if drag else [],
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


def unused_notes(
    notes: Sequence[str], physical: Physical, options: FitOptions, samples: Floats | None = None
) -> list[str]:
    """Warnings for what the file states, and could change the stiffness, but was not used."""
    if physical.stiffness is None:
        return []
    warnings = []
    stated = stated_quantity(notes, r"t|(sample |bath )?temp(erature)?", "temperature")
    if stated and abs(stated - options.temperature) > 2:
        warnings.append(
            f"the file states a temperature of {stated:.5g} K, but {options.temperature:.5g} K was "
            "used. Give the sample's with --temperature."
        )
    if samples is not None and not physical.detector_gain and not (samples[:1000] % 1).any():
        warnings += [
            f"the samples are whole numbers, and the file's {key.strip()!r} of {value[:40]} was "
            "not applied. If they are raw counts, the stiffness and the diffusion are wrong."
            for key, value in settings(notes, _SCALE_KEYS)
            if re.match(r"[-+]?\.?\d", value) and not re.fullmatch(r"1(\.0*)?", value)
        ][:1]
    return warnings


def _against_stokes(diffusion: Measured, stokes: float, scale: SignalScale) -> list[str]:
    ratio = diffusion.scaled(1 / stokes)
    if abs(ratio.value - 1) <= _STOKES_TOLERANCE:
        return []
    kind = "force" if scale.is_force else "length"
    return [
        f"the measured diffusion is {ratio} times the {1e12 * stokes:.3g} µm²/s of Stokes' drag. "
        f"Check the {kind} scale, the bead's diameter (not its radius), the viscosity and the "
        f"distance to the wall. The results rest on the {kind} scale."
    ]
