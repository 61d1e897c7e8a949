"""Public: calibration from a recorded trace or spectrum. See docs/lab-files.md."""

from tweezer_ctl.report.lab_file import FileCalibration, calibrate_spectrum, calibrate_trace

__all__ = ["FileCalibration", "calibrate_spectrum", "calibrate_trace"]
