"""Control stack for a feedback optical tweezer. docs/python.md describes this interface."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tweezer_ctl.analysis.pooling.pool import pool
    from tweezer_ctl.analysis.run import open_run
    from tweezer_ctl.analysis.summary import analyze
    from tweezer_ctl.base.errors import InputError, TweezerError
    from tweezer_ctl.calibration.deflector.stored import load_deflector
    from tweezer_ctl.config import load_config
    from tweezer_ctl.experiment.batch import run_batch
    from tweezer_ctl.experiment.building import recover
    from tweezer_ctl.experiment.calibrate import calibrate
    from tweezer_ctl.experiment.deflector import calibrate_deflector
    from tweezer_ctl.experiment.run import run_experiment
    from tweezer_ctl.report import compare
    from tweezer_ctl.report.pulls.writing import analyze_pulls
    from tweezer_ctl.rig import StopRequest
    from tweezer_ctl.rig.observer import Observer
    from tweezer_ctl.storage.listing import list_runs

__all__ = [
    "InputError",
    "Observer",
    "StopRequest",
    "TweezerError",
    "analyze",
    "analyze_pulls",
    "calibrate",
    "calibrate_deflector",
    "compare",
    "list_runs",
    "load_config",
    "load_deflector",
    "open_run",
    "pool",
    "recover",
    "run_batch",
    "run_experiment",
]

_HOMES = {
    "InputError": "base.errors",
    "Observer": "rig.observer",
    "StopRequest": "rig",
    "TweezerError": "base.errors",
    "analyze": "analysis.summary",
    "analyze_pulls": "report.pulls.writing",
    "calibrate": "experiment.calibrate",
    "calibrate_deflector": "experiment.deflector",
    "compare": "report",
    "list_runs": "storage.listing",
    "load_config": "config",
    "load_deflector": "calibration.deflector.stored",
    "open_run": "analysis.run",
    "pool": "analysis.pooling.pool",
    "recover": "experiment.building",
    "run_batch": "experiment.batch",
    "run_experiment": "experiment.run",
}


def __getattr__(name: str) -> Any:
    # Late, so that --help does not wait for NumPy.
    if name not in _HOMES:
        raise AttributeError(f"module 'tweezer_ctl' has no attribute '{name}'")
    return getattr(importlib.import_module(f"tweezer_ctl.{_HOMES[name]}"), name)
