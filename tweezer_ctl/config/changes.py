"""Values that are put into a config from outside its text: by `--set`, a sweep or Python."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from pydantic import BaseModel

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.units import GivenHere
from tweezer_ctl.config.syntax import MAX_DEPTH, LineError
from tweezer_ctl.config.tree import Node, parse_value
from tweezer_ctl.physics.protocols.base import Protocol

_KEY = re.compile(r"[^.\[\]\s]+(\.[^.\[\]\s]+|\[[0-9]{1,4}\])*")


class KindOf(str):
    """The `kind` of a protocol that was made in Python, whose class no name may lead to."""

    protocol: type[Protocol]


def parse_settings(settings: Iterable[str]) -> dict[str, Node]:
    """Overrides from the command line's `KEY=VALUE`s. A value is read as in a config file."""
    found: dict[str, Node] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not (equals and (key := key.strip())):
            raise InputError(
                f"--set {setting}: a key and a value are needed. Write them as in "
                '--set "protocol.duration=2 tau", in quotes if there is a space.'
            )
        if key in found:
            raise InputError(
                f"--set gives {key} twice. Keep one or, for a run with each value, write "
                f'--set "sweep.{key}=[first, second]".'
            )
        try:
            value = text if key.startswith("about.") else parse_value(text, key).plain()
        except LineError as error:
            raise InputError(f"--set {key}: {error}") from None
        found[key] = node_of(value, "--set")
    return found


def nodes(keys: Mapping[str, Any], origin: str = "") -> dict[str, Node]:
    """Python values under dotted or nested keys, as nodes under dotted ones."""
    if not isinstance(keys, Mapping):
        raise InputError("a dict of keys is needed. Write it as in {'protocol.trials': 500}.")
    return dotted(node_of(keys, origin).value)


def node_of(value: Any, origin: str = "", depth: int = 0) -> Node:
    """Python data as the tree that a config's text would give."""
    if isinstance(value, Node):
        return value
    if depth > MAX_DEPTH:
        raise InputError(f"the config is nested deeper than {MAX_DEPTH} levels. Flatten it.")
    if isinstance(value, BaseModel):
        value = _keys_of(value)
    elif hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, Mapping):
        value = {str(key): node_of(item, origin, depth + 1) for key, item in value.items()}
    elif isinstance(value, list | tuple | range):
        value = [node_of(item, origin, depth + 1) for item in value]
    elif isinstance(value, PurePath) or type(value) is str:
        value = GivenHere(value)
    return Node(0, value, origin=origin)


def _keys_of(section: BaseModel) -> dict[str, Any]:
    keys = section.model_dump(mode="json", warnings=False)
    if isinstance(section, Protocol):
        keys["kind"] = kind = KindOf(section.kind)
        kind.protocol = type(section)
    return keys


def dotted(section: Mapping[str, Node]) -> dict[str, Node]:
    """One entry for each value. A protocol that names its `kind` is one value, as its other keys
    mean nothing to another kind.
    """
    found: dict[str, Node] = {}
    for key, node in section.items():
        if isinstance(node.value, dict) and node.value and not _is_whole(key, node):
            found |= {f"{key}.{inner}": item for inner, item in dotted(node.value).items()}
        else:
            found[key] = node
    return found


def _is_whole(key: str, node: Node) -> bool:
    kind = node.child("kind")
    names_kind = key == "protocol" and kind is not None and not isinstance(kind.value, list)
    return names_kind or key == "options"  # a back end's own, whose keys may hold dots


def is_set(key: str, values: Iterable[str]) -> bool:
    """Whether setting these keys replaces `key`, alone or with its section or its list."""
    return any(re.match(rf"{re.escape(other)}($|[.\[])", key) for other in values)


def put(root: Node, key: str, node: Node) -> Node:
    """A copy of the tree with `node` at the dotted `key`. Raises ValueError with the cure."""
    if not _KEY.fullmatch(key):
        raise ValueError("this is not a key. Write it as in protocol.duration or lambdas[0].")
    parts = key.split(".", 1) if key.startswith("sweep.") else re.findall(r"[^.\[\]]+", key)
    if key == "lambdas" and isinstance(node.value, int | float):
        node = replace(node, value=[node])  # as in a sweep with one λ in each run
    if key == "sweep" and node.value in (None, {}):
        return replace(root, value={k: item for k, item in root.value.items() if k != key})
    return _put(root, parts, node)


def _put(parent: Node, parts: list[str], node: Node) -> Node:
    if not parts:
        return parent if node.value == {} and isinstance(parent.value, dict) else node
    name, *rest = parts
    if isinstance(parent.value, list) and name.isdecimal() and int(name) < len(parent.value):
        items = list(parent.value)
        items[int(name)] = _put(items[int(name)], rest, node)
        return replace(parent, value=items)
    if name.isdecimal() and not isinstance(parent.value, dict):
        raise ValueError(f"the config has no entry {name} here. Give the whole list, as in [1, 2].")
    if not isinstance(parent.value, dict | None):
        raise ValueError(f"what comes before '{name}' is a value, not a section. Check the key.")
    section = parent.value or {}
    child = section.get(name, replace(node, value=None))
    return replace(parent, value=section | {name: _put(child, rest, node)})
