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
    """Amplitudes are in the unit of the signal that was fitted."""

    corner_frequency: Measured
    diffusion: Measured  # unit²/s
    variance: Measured  # unit²: the bead's own, without noise, peaks or filters
    fit_range: tuple[float, float]
    excluded_peaks: list[ExcludedPeak]
    warnings: list[str]
    drift: Measured | None  # unit/s, subtracted before the fit; None for a ready-made spectrum
    solution: Solution = field(repr=False)
    blocks: Blocks = field(repr=False)  # the whole spectrum, fitted or not

    @property
    def model(self) -> str:
        return model_name(self.solution.shape.model)

    @property
    def goodness(self) -> Goodness:
        return self.solution.goodness

    @property
    def detector(self) -> dict[str, Measured]:
        """The model's other parameters, such as `floor` (unit²/Hz) and `diode_frequency`."""
        values, errors = self.solution.values, self.solution.errors
        return {name: Measured(values[name], errors[name]) for name in list(values)[2:]}

    def power(self, frequency: Floats) -> Floats:
        """The fitted one-sided spectrum, in unit²/Hz."""
        return self.solution(frequency)

    def to_json(self) -> dict[str, Any]:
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
            "warnings": list(self.warnings),
        }
