"""The configs of stored runs, key by key. No lab's protocol is loaded to read them."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import h5py

from tweezer_ctl.config import Config
from tweezer_ctl.config.protocols.registry import BUILT_IN
from tweezer_ctl.config.tree import parse
from tweezer_ctl.storage.runfile.log import read_config

Settings = dict[str, Any]  # by dotted key. A quantity is text, which one value spells in one way


def read_settings(file: h5py.File) -> Settings:
    """A key that came after the file was written has its default, as that is what then ran."""
    stored = dict(_flat(read_config(file)))
    defaults = _defaults(stored["protocol.kind"])
    return stored | {key: value for key, value in defaults.items() if key not in stored}


def differences(runs: Sequence[Settings]) -> dict[str, list[Any]]:
    """Each key that is not the same in all, with its value in each. None is unset."""
    keys = dict.fromkeys(key for settings in runs for key in settings)
    every = {key: [settings.get(key) for settings in runs] for key in keys}
    return {key: values for key, values in every.items() if values.count(values[0]) < len(runs)}


def spelled(value: Any) -> str:
    """A setting as a config would give it."""
    if isinstance(value, list):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {spelled(each)}' for key, each in value.items())}}}"
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return (
        "unset" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    )


@cache
def _defaults(kind: str) -> Settings:
    keys = parse(Config().resolved()).plain()
    protocol = BUILT_IN[kind].model_construct() if kind in BUILT_IN else None
    keys["protocol"] = protocol.model_dump(mode="json", warnings=False) if protocol else {}
    return dict(_flat(keys))


def _flat(keys: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{above}{key}.")
        else:
            yield f"{above}{key}", value
