"""Public: repeats of an experiment on an ideal rig. See docs/monte-carlo.md."""

from tweezer_ctl.analysis.montecarlo.ensemble import Ensemble, step_count
from tweezer_ctl.analysis.montecarlo.forecast import Forecast, ScaleForecast, simulate
from tweezer_ctl.analysis.montecarlo.repeats import ScaleSpread, simulate_scale
from tweezer_ctl.analysis.montecarlo.stepping import Motion, StepComparison, finer_steps

__all__ = [
    "Ensemble",
    "Forecast",
    "Motion",
    "ScaleForecast",
    "ScaleSpread",
    "StepComparison",
    "finer_steps",
    "simulate",
    "simulate_scale",
    "step_count",
]
