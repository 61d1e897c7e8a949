"""Public: fits of a bead's power spectrum. See docs/spectrum-fits.md."""

from tweezer_ctl.physics.spectrum import (
    FitError,
    FitOptions,
    SpectrumFit,
    fit_spectrum,
    fit_trace,
    parse_model,
)

__all__ = ["FitError", "FitOptions", "SpectrumFit", "fit_spectrum", "fit_trace", "parse_model"]
