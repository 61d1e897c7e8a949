"""A run's trials as columns, for a spreadsheet, pandas or xarray."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from tweezer_ctl.base.errors import TweezerError
from tweezer_ctl.storage.runfile.labels import read_labels

if TYPE_CHECKING:
    from tweezer_ctl.analysis.run import Run
    from tweezer_ctl.analysis.scale import Scale

# Each column's type, its units, and its meaning.
COLUMNS = {
    "lambda_requested": (float, "1", "λ asked"),
    "lambda_measured": (float, "1", "λ measured"),
    "trial": (int, "1", "trial"),
    "direction": (np.int8, "1", "+1 forward, -1 reverse"),
    "valid": (bool, "1", "no fault touched the trial"),
    "work": (float, "kT_lambda", "work"),
    "offset": (float, "m", "the detector's offset"),
    "part": (int, "1", "part of the run"),
    "start_time": (float, "s", "rig time since its part began"),
}
_OF_A_SCALE = ("lambda_requested", "lambda_measured")


def trial_columns(scale: "Scale") -> dict[str, np.ndarray]:
    """`COLUMNS`, with one entry for each trial of this λ."""
    trials = scale.trials
    values = {
        "lambda_requested": scale.setup.lambda_requested,
        "lambda_measured": scale.lambda_.value,
        "trial": np.arange(len(trials)),
        **{name: getattr(scale, name) for name in ("direction", "valid", "work", "offset")},
        **{name: trials[name] for name in ("part", "start_time")},
    }
    return {name: np.full(len(trials), values[name], how[0]) for name, how in COLUMNS.items()}


def run_to_pandas(run: "Run") -> Any:
    pandas, each = _extra("pandas"), [trial_columns(scale) for scale in run.scales]
    table = pandas.DataFrame(
        {
            name: np.concatenate([np.empty(0, kind), *(columns[name] for columns in each)])
            for name, (kind, _, _) in COLUMNS.items()
        }
    )
    table.attrs = {"units": {name: how[1] for name, how in COLUMNS.items()}, **_provenance(run)}
    return table


def run_to_xarray(run: "Run") -> Any:
    xarray, each = _extra("xarray"), [trial_columns(scale) for scale in run.scales]
    longest, axis = max((len(columns["trial"]) for columns in each), default=0), _OF_A_SCALE[0]
    coordinates = {
        axis: _labelled(axis, axis, [scale.setup.lambda_requested for scale in run.scales]),
        "lambda_measured": _labelled(
            "lambda_measured", axis, [s.lambda_.value for s in run.scales]
        ),
        "trial": _labelled("trial", "trial", np.arange(longest)),
    }
    variables = {}
    for name in (name for name in COLUMNS if name not in coordinates):
        kind = COLUMNS[name][0]
        padded: np.ndarray = np.full((len(each), longest), np.nan if kind is float else 0, kind)
        for row, columns in zip(padded, each, strict=True):
            row[: len(columns[name])] = columns[name]
        variables[name] = _labelled(name, (axis, "trial"), padded)
    return xarray.Dataset(variables, coordinates, _provenance(run))


def scale_to_xarray(scale: "Scale", trials: slice) -> Any:
    xarray, columns = _extra("xarray"), trial_columns(scale)
    variables = {
        name: _labelled(name, "trial", values[trials])
        for name, values in columns.items()
        if name not in _OF_A_SCALE
    }
    lambdas = scale.setup.lambda_requested, scale.lambda_.value
    variables |= {
        name: _labelled(name, (), n) for name, n in zip(_OF_A_SCALE, lambdas, strict=True)
    }
    variables["time"] = ("time", scale.time, {"units": "s", "long_name": "time in the protocol"})
    labels = {"units": "m", "long_name": "position"}
    variables["x"] = (("trial", "time"), scale.trajectories(trials), labels)
    return xarray.Dataset(variables, attrs=_provenance(scale.run)).set_coords(_OF_A_SCALE)


def _labelled(name: str, dimensions: Any, values: Any) -> tuple[Any, Any, dict[str, str]]:
    _, units, meaning = COLUMNS[name]
    return dimensions, values, {"units": units, "long_name": meaning}


def _provenance(run: "Run") -> dict[str, Any]:
    """With what turns kT_λ into joules, and metres and seconds into σ and τ."""
    attrs = run.file.attrs
    found = {"file": str(run.path), "status": run.status, **read_labels(run.file).about}
    found |= {name: str(attrs[name]) for name in ("protocol", "started")}
    if run.calibration is None:
        return found
    clock = run.calibration.clock
    kelvins = run.calibration.temperature
    return {**found, "temperature_K": kelvins, "sigma_m": clock.sigma, "tau_s": clock.tau}


def _extra(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise TweezerError(
            f"this needs {name}, which could not be loaded ({error}). "
            'Install it with: pip install "tweezer-ctl[notebook]"'
        ) from None
