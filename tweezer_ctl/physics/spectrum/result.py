"""What a spectrum fit returns."""

from dataclasses import asdict, dataclass, field
from typing import Any

from tweezer_ctl.base.measured import Measured, to_json
from tweezer_ctl.physics.spectrum.blocks import Blocks
from tweezer_ctl.physics.spectrum.likelihood import Goodness, Solution
from tweezer_ctl.physics.spectrum.models import Floats
from tweezer_ctl.physics.spectrum.options import model_name

_JSON_NAMES = {
    "diode_frequency": "diode_frequency_Hz",
    "antialias_frequency": "antialias_frequency_Hz",
    "exposure": "exposure_s",
    "bead_density": "bead_density_kg_per_m3",
    "memory_time": "memory_time_s",
    "resonance_frequency": "resonance_frequency_Hz",
    "wander_corner": "wander_corner_Hz",
    "wander_diffusion": "wander_diffusion_per_s",
    "floor": "floor_per_Hz",
}


@dataclass(frozen=True)
class ExcludedPeak:
    """A peak, and the band around it that the fit left out, in Hz."""

    frequency: float
    band: tuple[float, float]
    height: float  # over the spectrum around it


@dataclass(frozen=True)
class SpectrumFit:
    """Frequencies are in Hz, and amplitudes in the unit of the signal that was fitted."""

    corner_frequency: Measured
    diffusion: Measured  # unit²/s
    variance: Measured  # unit²: the bead's own, without noise, peaks or filters
    fit_range: tuple[float, float]
    excluded_peaks: list[ExcludedPeak]
    warnings: list[str]
    drift: Measured | None  # unit/s, subtracted before the fit; None for a ready-made spectrum
    solution: Solution = field(repr=False)
    blocks: Blocks = field(repr=False)  # the whole spectrum, fitted or not
    # The aliased Lorentzian and floor that labs publish, where the result is another model.
    customary: Solution | None = field(default=None, repr=False)
    component_note: str | None = None  # which of two corners was taken for the bead's, and why

    @property
    def model(self) -> str:
        """The terms that were fitted, as in "aliased+floor"."""
        return model_name(self.solution.shape.model)

    @property
    def goodness(self) -> Goodness:
        """How well the model fits the spectrum within `fit_range`."""
        return self.solution.goodness

    @property
    def detector(self) -> dict[str, Measured]:
        """The model's other parameters, such as `floor` (unit²/Hz) and `memory_time` (s)."""
        values, errors = self.solution.values, self.solution.errors
        found = {name: Measured(values[name], errors[name]) for name in list(values)[2:]}
        if root := found.pop("memory_root", None):
            found["memory_time"] = Measured(root.value**2, 2 * root.value * root.error)
        return found

    @property
    def customary_corner(self) -> Measured | None:
        """The customary fit's corner in Hz. Its error assumes that this model fits."""
        fit = self.customary
        return Measured(fit.values["corner"], fit.errors["corner"]) if fit else None

    def power(self, frequency: Floats) -> Floats:
        """The fitted one-sided spectrum, in unit²/Hz."""
        return self.solution(frequency)

    def bead_power(self, frequency: Floats) -> Floats:
        """The bead's part of it, without disturbances or the floor."""
        shape = self.solution.shape
        return shape.without_terms(*shape.disturbances)(
            frequency, self.solution.values | {"floor": 0}
        )

    def to_json(self) -> dict[str, Any]:
        """The fit's fields in a JSON document, with the units in their names."""
        return {
            "model": self.model,
            "fit_range_Hz": list(self.fit_range),
            "corner_frequency_Hz": self.corner_frequency.to_json(),
            "diffusion_per_s": self.diffusion.to_json(),
            "variance": self.variance.to_json(),
            "drift_per_s": to_json(self.drift),
            "detector": {
                _JSON_NAMES.get(name, name): value.to_json()
                for name, value in self.detector.items()
            },
            "excluded_peaks": [
                {"frequency_Hz": peak.frequency, "band_Hz": list(peak.band), "height": peak.height}
                for peak in self.excluded_peaks
            ],
            "goodness_of_fit": asdict(self.goodness),
            "component_note": self.component_note,
            "customary": self.customary
            and {
                "model": model_name(self.customary.shape.model),
                "corner_frequency_Hz": to_json(self.customary_corner),
                "goodness_of_fit": asdict(self.customary.goodness),
            },
            "warnings": list(self.warnings),
        }
