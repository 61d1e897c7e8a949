"""From a config's `kind` to its class: built in, from an entry point, or from a lab's file."""

import difflib
import importlib
import importlib.util
import sys
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from tweezer_ctl.config.protocols.table import TableProtocol, VirtualTable
from tweezer_ctl.physics.protocols.base import Protocol
from tweezer_ctl.physics.protocols.erasure import Erasure
from tweezer_ctl.physics.protocols.fluctuations import Fluctuations
from tweezer_ctl.physics.protocols.linear_system import LinearSystem
from tweezer_ctl.physics.protocols.pulls import Hold, LeastWorkPull, Pull, StiffnessRamp
from tweezer_ctl.physics.protocols.ratchet import Ratchet
from tweezer_ctl.physics.protocols.stirling import Stirling
from tweezer_ctl.physics.protocols.swift import SwiftEquilibration
from tweezer_ctl.physics.protocols.virtual import DoubleWell, VirtualHarmonic

_CLASSES: tuple[type[Protocol], ...] = (
    Pull, Hold, LeastWorkPull, StiffnessRamp, TableProtocol,
    Fluctuations, Stirling, SwiftEquilibration,
    VirtualHarmonic, DoubleWell, VirtualTable, Erasure, Ratchet, LinearSystem,
)  # fmt: skip
BUILT_IN = {protocol.model_fields["kind"].default: protocol for protocol in _CLASSES}


def find_protocol(kind: str, folder: Path) -> type[Protocol]:
    """`kind` is a name, `file.py:Class` or `module:Class`. Raises ValueError with the cure."""
    if kind in BUILT_IN:
        return BUILT_IN[kind]
    added = entry_points(group="tweezer_ctl.protocols")
    home, _, name = kind.rpartition(":")
    if not home and kind not in added.names:
        choices = [*BUILT_IN, *sorted(added.names)]
        close = difflib.get_close_matches(kind[:60].lower(), choices, n=1)
        guess = f" Did you mean '{close[0]}'?" if close else ""
        raise ValueError(
            f"'{kind}' is not a protocol.{guess} Write {', '.join(choices)}, "
            "or your own as file.py:ClassName."
        )
    try:
        found = getattr(_load(home, folder), name) if home else added[kind].load()
    except Exception as error:  # a lab's code may raise anything
        raise ValueError(
            f"'{kind}' could not be loaded: {type(error).__name__}: {error}. "
            "Check the name, and that the code runs."
        ) from None
    if not (isinstance(found, type) and issubclass(found, Protocol)) or found.__abstractmethods__:
        raise ValueError(
            f"'{kind}' is not a protocol. Derive it from tweezer_ctl.protocols.Protocol, "
            "and give it a 'schedule' method."
        )
    return found


def _load(home: str, folder: Path) -> ModuleType:
    if not home.endswith(".py"):
        return importlib.import_module(home)
    path = folder / home.replace("\\", "/")
    spec = importlib.util.spec_from_file_location(f"_tweezer_protocol_{path.stem}", path)
    assert spec and spec.loader  # there is a loader for every name that ends in .py
    # pydantic looks a class's annotations up in its module.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
