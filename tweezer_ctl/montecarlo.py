"""Public: repeats of an experiment on an ideal rig. See docs/monte-carlo.md."""

from tweezer_ctl.analysis.montecarlo import (
    Ensemble,
    Forecast,
    Motion,
    ScaleForecast,
    ScaleSpread,
    StepComparison,
    finer_steps,
    simulate,
    simulate_scale,
    step_count,
)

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
