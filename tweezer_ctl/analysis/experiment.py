"""A protocol's own results: computed while its code is at hand, and otherwise read back."""

import typing
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import h5py

from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.config.protocols.registry import BUILT_IN
from tweezer_ctl.physics.protocols import Clock, Outcome, Protocol, ProtocolResults, Trials
from tweezer_ctl.storage.runfile.log import read_config
from tweezer_ctl.storage.runfile.scales import read_experiment

Columns = dict[str, list[Any]]
_WIDEST = 10  # columns


def built_in_protocol(file: h5py.File) -> Protocol | None:
    """The file's protocol, if it is built in and has results. A lab's code is never loaded."""
    kind = BUILT_IN.get(str(file.attrs["protocol"]))
    if kind is None or not kind.has_results():
        return None
    return kind.model_validate(read_config(file)["protocol"])


def compute_results(scale: Scale) -> ProtocolResults | None:
    """By the run's protocol."""
    if scale.run.protocol is None or not scale.valid.any():
        return None
    return results_of(scale.run.protocol, scale, scale.clock)


def results_of(protocol: Protocol, trials: Trials, clock: Clock) -> ProtocolResults | None:
    """If the protocol fails, they hold only a warning."""
    try:
        found = protocol.results(trials, clock)
        if not isinstance(found, ProtocolResults | None):
            raise TypeError(f"it must return ProtocolResults, not {type(found).__name__}")
        return found and replace(found)  # checked again, as its lists may have been added to
    except Exception as error:  # a lab's own protocol may raise anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        return ProtocolResults(warnings=[f"the protocol's own results failed ({cause})."])


def protocol_results(scale: Scale) -> ProtocolResults | None:
    """Computed if they can be and the run has not just stored them. Otherwise as stored."""
    run, stored = scale.run, read_experiment(scale.group)
    if stored and run.just_recorded:
        return stored
    if run.protocol:
        return compute_results(scale)
    if stored and run.calibration is not run.own_calibration:
        stale = "the protocol's own results are as stored, and so use the run's own calibration."
        return replace(stored, warnings=[*stored.warnings, stale])
    if not stored and run.file.attrs.get("protocol_has_results") and scale.valid.any():
        missing = (
            "the protocol's own results are missing, because recovery never runs a lab's code. "
            "Run its config with --resume to get them."
        )
        return ProtocolResults(warnings=[missing])
    return stored


class HasOutcome(typing.Protocol):
    @property
    def outcome(self) -> Outcome | None: ...


def combined(scales: Iterable[HasOutcome]) -> ProtocolResults | None:
    """What follows from these λs together, if they are all of one built-in kind."""
    outcomes = [outcome for scale in scales if (outcome := scale.outcome)]
    kinds = {type(outcome.protocol) for outcome in outcomes}
    if len(kinds) != 1 or (kind := kinds.pop()) not in BUILT_IN.values():
        return None
    return kind.combine(outcomes)


def results_to_json(results: ProtocolResults | None) -> dict[str, Any]:
    """The fields that these results add to a JSON document, or to one of its scales."""
    if results is None:
        return {}
    own = asdict(results)
    return {
        "experiment": own["values"],
        "experiment_table": own["table"],
        "experiment_plots": own["plots"],
    }


def combined_tables(results: ProtocolResults | None) -> tuple[Columns, Columns]:
    """The values as one row, and the table. Each may be empty."""
    return (_columns([_flat(results.values)]), results.table) if results else ({}, {})


def results_tables(found: list[tuple[float, ProtocolResults]]) -> tuple[Columns, Columns]:
    """From each λ's results: their values with a row for each λ, and their tables end to end."""
    values, rows = [], []
    for lambda_, results in found:
        first = {"λ asked": lambda_}
        if results.values:
            values.append(first | _flat(results.values))
        cells = zip(*results.table.values(), strict=True)
        rows += [first | dict(zip(results.table, row, strict=True)) for row in cells]
    return _columns(values), _columns(rows)


def upright(values: Columns) -> Columns:
    """With a column for each λ instead, if they are too many to stand side by side."""
    lambdas, *_ = values.values() or [[]]
    if len(values) <= max(_WIDEST, len(lambdas)):
        return values
    _, *names = values
    each = {f"λ = {at:g}": [values[name][n] for name in names] for n, at in enumerate(lambdas)}
    return {"result": names} | each


def _flat(values: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, list):
            flat |= _flat({f"{name}[{n}]": each for n, each in enumerate(value)})
        else:
            flat[name] = value
    return flat


def _columns(rows: list[dict[str, Any]]) -> Columns:
    titles = dict.fromkeys(title for row in rows for title in row)
    return {title: [row.get(title) for row in rows] for title in titles}
