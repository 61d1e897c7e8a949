"""Protocols, scaling, spectra, estimators and the calibrated rig. Arrays in and out, no I/O."""
