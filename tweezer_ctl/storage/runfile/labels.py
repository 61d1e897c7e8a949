"""What tells one run from another: its `about`, and the values that were swept or overridden.

They are attributes of the root, so that a folder of runs can be listed without opening more.
"""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import h5py

from tweezer_ctl.config import Config
from tweezer_ctl.config.about import About
from tweezer_ctl.config.spelling import shown
from tweezer_ctl.storage import Edit


@dataclass(frozen=True)
class Labels:
    """All of it is text. `swept` and `overrides` go from a dotted key to its value as typed."""

    about: dict[str, str] = field(default_factory=lambda: About().model_dump())
    swept: dict[str, str] = field(default_factory=dict)
    overrides: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config) -> Self:
        source = config.source
        swept = {key: shown(node) for key, node in source.swept.items()}
        overrides = {key: shown(node) for key, node in source.overrides.items()}
        return cls(config.about.model_dump(), swept, overrides)


def describe_labels(edit: Edit, path: str, config: Config) -> Edit:
    labels = Labels.of(config)
    changes = {"swept": labels.swept, "overrides": labels.overrides}
    texts = {name: json.dumps(keys, ensure_ascii=False) for name, keys in changes.items() if keys}
    return edit.attrs(path, **labels.about, **texts)


def read_labels(group: h5py.Group) -> Labels:
    """Of a file, or of a later part of it. What an older file lacks is empty."""
    attrs = group.attrs
    about = {name: str(attrs.get(name, "")) for name in About.model_fields}
    return Labels(about, *(json.loads(attrs.get(name, "{}")) for name in ("swept", "overrides")))


def config_path(config: Config) -> str:
    """Where the config's file is, whichever folder it was named from."""
    source = config.source
    return str((source.folder / Path(source.name).name).resolve())
