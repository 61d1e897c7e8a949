"""The calibration from a file, as JSON and as text."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tweezer_ctl.base.tables.table import Floats
from tweezer_ctl.calibration.files.physical import COUNTED, Physical
from tweezer_ctl.physics.spectrum import SpectrumFit

_PEAKS_SHOWN = 8


@dataclass(frozen=True)
class FileFit:
    path: Path
    column: str
    unit: str | None  # of the signal, and so of `fit`
    sample_rate: float
    temperature: float
    fit: SpectrumFit
    physical: Physical
    warnings: list[str]
    samples: Floats | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        physical = self.physical
        allowed = {
            "corner_frequency_Hz": (self.fit.corner_frequency, 1.0),
            "stiffness_pN_per_um": (physical.stiffness, 1e6),
            "diffusion_um2_per_s": (physical.diffusion, 1e12),
            "detector_gain_per_um": (physical.detector_gain, 1e-6),
        }
        return {
            "format_version": 1,
            **{key: q.scaled(factor).to_json() for key, (q, factor) in allowed.items() if q},
            "scale_from": physical.scale_from,
            "temperature_K": self.temperature,
            "file": str(self.path),
            "column": self.column,
            "unit": self.unit,
            "sample_rate_Hz": self.sample_rate,
            "samples": None if self.samples is None else len(self.samples),
            "fit": self.fit.to_json(),
            "warnings": self.warnings,
        }

    def summary(self) -> str:
        fit, physical, unit = self.fit, self.physical, self.unit or "units"
        amount = "a spectrum" if self.samples is None else f"{len(self.samples):,} samples"
        rows = {
            "data": f"{self.path.name}, {self.column}: {amount} at {self.sample_rate:.6g} Hz",
            "corner frequency": f"{fit.corner_frequency} Hz",
        }
        if physical.stiffness and physical.diffusion:
            diffusion = physical.diffusion.scaled(1e12)
            rows["stiffness"] = f"{physical.stiffness.scaled(1e6)} pN/µm"
            rows["diffusion"] = (
                f"{diffusion} µm²/s" if diffusion.error else f"{diffusion.value:.3g} µm²/s, assumed"
            )
            if physical.detector_gain:
                rows["detector gain"] = f"{physical.detector_gain.scaled(1e-6)} {unit}/µm"
            rows["scale"] = f"from {physical.scale_from}, at {self.temperature:.5g} K"
        else:
            scale = "--pixel-size" if COUNTED.fullmatch(self.unit or "") else "--detector-gain"
            rows["stiffness"] = f"unknown: give --bead-diameter or {scale}"
            rows["diffusion"] = f"{fit.diffusion} {unit}²/s"
        rows["model"] = f"{fit.model}, from {fit.fit_range[0]:.4g} to {fit.fit_range[1]:.5g} Hz"
        goodness = fit.goodness
        rows["goodness of fit"] = (
            f"reduced χ² {goodness.reduced_chi_square:.2f} on {goodness.degrees_of_freedom} "
            f"degrees of freedom, p = {goodness.p_value:.2g}"
        )
        if memory := fit.detector.get("memory_time"):
            rows["memory time"] = f"{memory.scaled(1e6)} µs"
        if fit.customary:
            rows["customary fit"] = (
                f"aliased+floor gives {fit.customary_corner} Hz, at a reduced χ² of "
                f"{fit.customary.goodness.reduced_chi_square:.2f}"
            )
        if fit.component_note and not any(fit.component_note in each for each in self.warnings):
            rows["two corners"] = fit.component_note
        if peaks := [f"{peak.frequency:.5g}" for peak in fit.excluded_peaks]:
            more = f", and {len(peaks) - _PEAKS_SHOWN} more" * (len(peaks) > _PEAKS_SHOWN)
            rows["peaks left out"] = f"{', '.join(peaks[:_PEAKS_SHOWN])} Hz{more}"
        return "\n".join(f"{name:<18}{text}" for name, text in rows.items())
