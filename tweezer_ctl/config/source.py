"""A config as it was typed, which can say on what line any problem stands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.base.text import read_text
from tweezer_ctl.config import changes
from tweezer_ctl.config.explain import explain
from tweezer_ctl.config.spelling import spell_config
from tweezer_ctl.config.syntax import LineError
from tweezer_ctl.config.tree import Node, parse

MAX_BYTES = 100_000
_MOST_PROBLEMS = 50

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    folder: Path  # relative paths in the config start here
    _root: Node = field(repr=False, compare=False)
    overrides: Mapping[str, Node] = field(default_factory=dict, repr=False, compare=False)
    swept: Mapping[str, Node] = field(default_factory=dict, repr=False, compare=False)
    original: str = ""  # the file's own text, if `text` is that with changes

    @classmethod
    def read(cls, path: Path | str) -> Self:
        return cls.from_text(read_text(path, MAX_BYTES), str(path), Path(path).absolute().parent)

    @classmethod
    def from_text(cls, text: str, name: str = "config", folder: Path | str | None = None) -> Self:
        """Parse `text`, or raise InputError. `folder` defaults to the current one."""
        if len(text) > MAX_BYTES:
            raise InputError(f"{name} is larger than the limit of {MAX_BYTES:,} bytes. Shorten it.")
        try:
            root = parse(text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"))
        except LineError as error:
            raise InputError(f"{name}:{error.line}: {error}") from None
        return cls(name, text, Path(folder or "").absolute(), root)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any]) -> Self:
        """A config that was given in Python, as nested or dotted keys."""
        empty = cls("config", "", Path.cwd(), Node(0, {}))
        return empty.changed(changes.nodes(keys))

    def changed(self, values: Mapping[str, Node], **fields: Any) -> Self:
        """A copy with these dotted keys set, whose `text` says what it now holds."""
        root = self._root
        for key, node in values.items():
            try:
                root = changes.put(root, key, node)
            except ValueError as error:
                raise InputError(f"{self.where(node)} {key}: {error}") from None
        original = self.original if self.original or not self._root.line else self.text
        return replace(self, text=spell_config(root), _root=root, original=original, **fields)

    def overridden(self, overrides: Mapping[str, Node]) -> Self:
        """A copy with these keys set. One that was swept no longer is."""
        values = dict(overrides)
        if (sweep := self.sweep()) and "sweep" not in values:
            kept = {key: node for key, node in sweep.items() if not changes.is_set(key, values)}
            values = {"sweep": Node(0, None), **{f"sweep.{k}": v for k, v in kept.items()}} | values
        return self.changed(values, overrides={**self.overrides, **overrides})

    def sweep(self) -> dict[str, Node]:
        """What the `sweep` section gives for each dotted key."""
        section = self._root.child("sweep")
        return changes.dotted(section.value) if section and isinstance(section.value, dict) else {}

    def validate(self, model: type[Model]) -> Model:
        """The config as `model`, or one InputError with a line for each problem."""
        try:
            return model.model_validate(self._root.plain(), context={"folder": self.folder})
        except ValidationError as error:
            raise InputError(self._report(error.errors(include_url=False), model)) from None

    def problem(self, place: Sequence[str | int], message: str) -> str:
        """`file:line: key.path: message`. A key left to its default gets its section's line."""
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
        where = f" {path.removeprefix('.')}:" if place else ""
        return f"{self.where(self._nearest(place)[0])}{where} {message}"

    def where(self, node: Node) -> str:
        """The file and the line, or whatever else gave this value, to lead a message."""
        if node.origin:
            return f"{self.name}, {node.origin}:"
        return f"{self.name}:{node.line}:" if node.line else f"{self.name}:"

    def _nearest(self, place: Sequence[str | int]) -> tuple[Node, bool]:
        """The node at `place` and True, or its nearest parent and False."""
        node = self._root
        for part in place:
            if (child := node.child(part)) is None:
                return node, False
            node = child
        return node, True

    def _place(self, error: ErrorDetails) -> Place:
        """The error's location without the names that pydantic gives to a union's members."""
        node, place, location = self._root, [], error["loc"]
        for index, part in enumerate(location, 1):
            could_be_key = isinstance(node.value, dict | None) and str(part).isidentifier()
            if child := node.child(part):
                node = child
                place.append(part)
            elif index == len(location) and (could_be_key or error["type"] == "missing"):
                place.append(part)
        return tuple(place)

    def _report(self, errors: list[ErrorDetails], model: type[BaseModel]) -> str:
        # A value that fits no member of a union fails once for each: keep the most specific.
        by_place: dict[Place, ErrorDetails] = {}
        for error in sorted(errors, key=lambda error: error["type"].endswith("_type")):
            by_place.setdefault(self._place(error), error)
        # A list is not "too short" merely because its entries were refused.
        parents = {place[:-1] for place in by_place}
        places = [p for p, e in by_place.items() if e["type"] != "too_short" or p not in parents]
        places.sort(key=lambda place: self._nearest(place)[0].line)
        lines = []
        for place in places[:_MOST_PROBLEMS]:
            node, found = self._nearest(place)
            typed = node.plain() if found else by_place[place]["input"]
            lines.append(self.problem(place, explain(by_place[place], typed, model)))
        if len(places) > _MOST_PROBLEMS:
            lines.append(f"{self.name}: and {len(places) - _MOST_PROBLEMS:,} more problems.")
        return "\n".join(lines)
