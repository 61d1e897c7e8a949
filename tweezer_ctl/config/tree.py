"""YAML events to plain data that remembers its lines, within limits on size and nesting."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from ruamel.yaml import events as ev

from tweezer_ctl.config.syntax import (
    MAX_DEPTH,
    MAX_VALUE_LENGTH,
    LineError,
    events,
    missing_colon,
    too_deep,
)

MAX_VALUES = 4000

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}(_[0-9]{3}){0,30}")
_HEX = re.compile(r"0x[0-9A-Fa-f]{1,100}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TEXT_KEY = re.compile(r"(sweep\.)?about\.")  # a sample called 007 is not the number 7


@dataclass(frozen=True)
class Node:
    """A value and where it stands. Within a section, `line` is that of its key."""

    line: int  # 0 if it is from no file
    value: Any  # a scalar, a list of nodes, or a dict of nodes
    size: int = 1  # values within, with aliases expanded
    height: int = 0
    origin: str = ""  # what gave the value, if the config itself did not

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        if isinstance(self.value, list):
            return [node.plain() for node in self.value]
        return self.value

    def child(self, part: str | int) -> "Node | None":
        if isinstance(self.value, list) and isinstance(part, int):
            return self.value[part] if 0 <= part < len(self.value) else None
        return self.value.get(str(part)) if isinstance(self.value, dict) else None


class _TypedFloat(float):
    """Prints as it was typed, so that `23.000` can be told from `23.0`."""

    typed: str

    def __str__(self) -> str:
        return self.typed


def parse(text: str) -> Node:
    """The config's top section. Raises LineError."""
    return _Builder(text).document()


def parse_value(text: str, key: str) -> Node:
    """One value, read as it would be after the dotted `key` in a config. Raises LineError."""
    return _Builder(text).value(key)


class _Builder:
    def __init__(self, text: str) -> None:
        self._text = text
        self._events = events(text)
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def document(self) -> Node:
        root = None
        for event in self._events:
            if not isinstance(event, ev.NodeEvent):
                continue
            node = self._node(event, 0, "")
            if node.value is None:
                continue
            if root is not None:
                raise LineError(node.line, "a second config starts here, after '---'. Keep one.")
            root = node
        if root is None:
            raise LineError(1, "the config is empty. 'tweezer init' writes one to start from.")
        if not isinstance(root.value, dict):
            cure = missing_colon(root.value) if isinstance(root.value, str) else None
            raise LineError(
                root.line,
                cure or "this is not a config of 'key: value' lines. 'tweezer init' writes one.",
            )
        return root

    def value(self, key: str) -> Node:
        heads = (event for event in self._events if isinstance(event, ev.NodeEvent))
        nodes = [self._node(event, 1, key) for event in heads]
        if len(nodes) > 1:
            raise LineError(nodes[1].line, "a second value starts after '---'. Keep one.")
        return nodes[0] if nodes else Node(1, None)

    def _node(self, event: Any, depth: int, key: str) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, ev.AliasEvent):
            return self._alias(event.anchor, line, depth)
        self._count(1, line)
        if event.tag is not None:
            raise LineError(line, "tags (!...) are not read. Remove it, or quote the value.")
        if isinstance(event, ev.ScalarEvent):
            node = Node(line, _scalar(event, line, as_text=bool(_TEXT_KEY.match(key))))
        elif depth >= MAX_DEPTH:
            raise too_deep(line)
        else:
            node = self._collection(event, line, depth, key)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _alias(self, name: str, line: int, depth: int) -> Node:
        if (node := self._anchors.get(name)) is None:
            raise LineError(
                line, f"the alias *{name} has no complete &{name} above it. Define it, or quote it."
            )
        self._count(node.size, line)
        if depth + node.height > MAX_DEPTH:
            raise too_deep(line)
        return Node(line, node.value, node.size, node.height)

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise LineError(
                line,
                f"the config passes the limit of {MAX_VALUES:,} keys and values, counting what "
                "aliases expand to. Shorten it.",
            )

    def _collection(self, start: Any, line: int, depth: int, key: str) -> Node:
        heads: list[Any] = []
        nodes, is_section = [], isinstance(start, ev.MappingStartEvent)
        while not isinstance(event := next(self._events), ev.CollectionEndEvent):
            name = getattr(heads[-1], "value", "") if is_section and len(heads) % 2 else ""
            heads.append(event)
            nodes.append(self._node(event, depth + 1, ".".join(filter(None, (key, name)))))
        if start.flow_style:
            self._refuse_decimal_commas(heads, is_section)
        return Node(
            line,
            _section(heads[0::2], nodes[1::2]) if is_section else nodes,
            1 + sum(node.size for node in nodes),
            1 + max((node.height for node in nodes), default=0),
        )

    def _refuse_decimal_commas(self, items: list[Any], is_section: bool) -> None:
        """In brackets a comma separates, so `[1, 10,8]` would silently be three values."""
        gaps = [
            (a, b, self._text[a.end_mark.index : b.start_mark.index]) for a, b in pairwise(items)
        ]
        spaced = any(gap != "," for _, _, gap in gaps)
        for left, right, gap in gaps:
            if gap != "," or not (_is_plain(left) and _is_plain(right)):
                continue
            fraction = re.fullmatch(r"([0-9]+)([eE][-+]?[0-9]+)?([^.0-9].*)?", right.value)
            if not fraction or not _INTEGER.fullmatch(left.value):
                continue
            if is_section or spaced or fraction[3] or re.match("0[0-9]", fraction[1]):
                raise LineError(
                    left.start_mark.line + 1,
                    f"'{left.value},{right.value}' may be one number with a comma, or two values. "
                    "Use a point for decimals, nothing between thousands, and ', ' between values.",
                )


def _is_plain(event: Any) -> bool:
    return isinstance(event, ev.ScalarEvent) and not event.style


def _section(keys: list[Any], values: list[Node]) -> dict[str, Node]:
    section: dict[str, Node] = {}
    for key, node in zip(keys, values, strict=True):
        line = key.start_mark.line + 1
        if not isinstance(key, ev.ScalarEvent):
            raise LineError(line, "a key must be a plain name. Remove the brackets or the alias.")
        if first := section.get(key.value):
            raise LineError(
                line, f"duplicate key '{key.value}', first given on line {first.line}. Keep one."
            )
        section[key.value] = Node(line, node.value, node.size, node.height)
    if merge := section.pop("<<", None):
        for base in merge.value if isinstance(merge.value, list) else [merge]:
            if not isinstance(base.value, dict):
                raise LineError(merge.line, "'<<' merges sections only. Give it an alias of one.")
            section = base.value | section
    return section


def _scalar(event: Any, line: int, as_text: bool) -> Any:
    """YAML 1.2's core types, without its octal numbers: `010` is ten and `no` is a word."""
    text: str = event.value
    if len(text) > MAX_VALUE_LENGTH:
        raise LineError(
            line, f"a value passes the limit of {MAX_VALUE_LENGTH:,} characters. Shorten it."
        )
    if re.search("[\0\ud800-\udfff]", text):
        raise LineError(line, "an escape here is no character. Type the character itself.")
    if event.style or as_text:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = text.replace("−", "-")
    if _INTEGER.fullmatch(number):
        return int(number)
    if _HEX.fullmatch(number):
        return int(number, 16)
    if _NOT_FINITE.fullmatch(number):
        return float(number.replace(".", ""))
    if _FLOAT.fullmatch(number):
        value = _TypedFloat(number)
        if value == 0 and re.match("[^eE]*[1-9]", number):
            raise LineError(line, f"{text[:60]} is too small to be held. Check the exponent.")
        value.typed = text
        return value
    return text
