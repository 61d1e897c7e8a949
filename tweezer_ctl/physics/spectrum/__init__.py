"""Passive calibration: the corner frequency and diffusion of a bead, from its power spectrum."""

from tweezer_ctl.physics.spectrum.fit import fit_spectrum, fit_trace
from tweezer_ctl.physics.spectrum.options import FitError, FitOptions, parse_model
from tweezer_ctl.physics.spectrum.result import SpectrumFit

__all__ = ["FitError", "FitOptions", "SpectrumFit", "fit_spectrum", "fit_trace", "parse_model"]
