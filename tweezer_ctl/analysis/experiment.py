"""A protocol's own results: computed while its code is at hand, and otherwise read back."""

from dataclasses import replace
from typing import Any

import h5py

from tweezer_ctl.analysis.scale import Scale
from tweezer_ctl.config.protocols.registry import BUILT_IN
from tweezer_ctl.physics.protocols import Protocol, ProtocolResults
from tweezer_ctl.storage.runfile.log import read_config
from tweezer_ctl.storage.runfile.scales import read_experiment

Columns = dict[str, list[Any]]


def built_in_protocol(file: h5py.File) -> Protocol | None:
    """The file's protocol, if it is built in and has results. A lab's code is never loaded."""
    kind = BUILT_IN.get(str(file.attrs["protocol"]))
    if kind is None or not kind.has_results():
        return None
    return kind.model_validate(read_config(file)["protocol"])


def compute_results(scale: Scale) -> ProtocolResults | None:
    """By the run's protocol. If that fails, they hold only a warning."""
    if scale.run.protocol is None or not scale.valid.any():
        return None
    try:
        found = scale.run.protocol.results(scale, scale.clock)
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
