"""Values written as YAML that this package's parser reads back unchanged."""

import re
from functools import lru_cache

from tweezer_ctl.config.syntax import LineError
from tweezer_ctl.config.tree import Node, parse_value

_PLAIN = re.compile(r"[\w/.+-]([\w/.+^ -]*[\w/.])?")


def spell_config(section: Node, indent: str = "") -> str:
    """A section, with a line for each key."""
    lines = []
    for key, node in section.value.items():
        opens = isinstance(node.value, dict) and node.value
        value = f"\n{spell_config(node, indent + '  ')}" if opens else f" {spell(node)}\n"
        lines.append(f"{indent}{_text(key)}:{value}")
    return "".join(lines)


def spell(node: Node) -> str:
    """A value on one line."""
    value = node.value
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_text(key)}: {spell(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(spell, value))}]"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    return str(value) if isinstance(value, int | float) else _text(str(value))


def shown(node: Node) -> str:
    """A value for people to read, so text has no quotes."""
    return str(node.value) if isinstance(node.value, str) else spell(node)


@lru_cache(maxsize=1024)
def _text(text: str) -> str:
    try:
        if _PLAIN.fullmatch(text) and parse_value(text, "").value == text:
            return text
    except LineError:
        pass
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    # The parser takes `\n` or a leading `C:` for a Windows path, so only `\u` escapes are safe.
    return '"' + "".join(map(_escaped, text)) + '"'


def _escaped(character: str) -> str:
    safe = (character.isprintable() and character not in '"\\:') or ord(character) > 0xFFFF
    return character if safe else f"\\u{ord(character):04X}"
