"""Pydantic's errors, reworded as a cause and a cure."""

import difflib
import re
from collections.abc import Iterable, Iterator
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from tweezer_ctl.base.quantities import format_like
from tweezer_ctl.base.units import UnknownKey
from tweezer_ctl.config.syntax import missing_colon

_BOUNDS = {
    "greater_than": ("gt", "too small. Give more than {}."),
    "greater_than_equal": ("ge", "too small. Give at least {}."),
    "less_than": ("lt", "too large. Give less than {}."),
    "less_than_equal": ("le", "too large. Give at most {}."),
}
_SECTION = "a section is needed. Put its 'key: value' lines below, indented."
_LIST = "a list is needed. Write it in brackets, as in [1, 2]."
_NEEDED = {
    "model": _SECTION,
    "dict": _SECTION,
    "list": _LIST,
    "tuple": _LIST,
    "int": "a whole number is needed. Write one without a unit.",
    "float": "a number is needed. Write one without a unit.",
    "finite": "a finite number is needed. Write an ordinary number.",
    "bool": "a switch is needed. Write true or false.",
    "string": "text is needed. Put it in quotes.",
}


def explain(error: ErrorDetails, typed: Any, root: type[BaseModel]) -> str:
    """Why `typed`, the value at the error's place, is refused."""
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_key(str(error["loc"][-1]), error["input"], root)
    if kind == "missing":
        return "this is required and missing. Add it."
    if kind in ("value_error", "assertion_error"):
        return str(context.get("error", error["msg"]))
    if kind in _BOUNDS:
        bound, wording = _BOUNDS[kind]
        return f"{_show(typed)} is " + wording.format(format_like(context[bound], typed))
    if kind in ("literal_error", "enum"):
        return _not_a_choice(typed, context["expected"])
    if kind == "union_tag_invalid":
        return _not_a_choice(context["tag"], context["expected_tags"])
    if kind == "too_short":
        return f"the list is too short. Give at least {context['min_length']}."
    if kind == "too_long":
        return f"the list is too long. Give at most {context['max_length']}."
    needed = (
        _NEEDED.get(kind.split("_")[0]) if re.search("_(type|parsing|number|from)", kind) else None
    )
    if needed is None:
        return f"{_show(typed)} is refused. {error['msg']}."
    if needed is _SECTION and isinstance(typed, str) and (cure := missing_colon(typed)):
        return cure
    return f"{_show(typed)} is given, but {needed}"


def _show(typed: Any) -> str:
    if isinstance(typed, dict | list):
        return "a section" if isinstance(typed, dict) else "a list"
    if typed is None or isinstance(typed, bool):
        return "nothing" if typed is None else str(typed).lower()
    return repr(typed[:60]) if isinstance(typed, str) else str(typed)


def _closest(word: str, choices: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(word[:60].lower(), list(choices), n=1)), None)


def _not_a_choice(typed: Any, expected: str) -> str:
    close = _closest(str(typed), re.findall("'([^']*)'", expected))
    guess = f" Did you mean '{close}'?" if close else ""
    return f"{_show(typed)} is not one of the choices.{guess} Write {expected}."


def _unknown_key(key: str, stand_in: Any, root: type[BaseModel]) -> str:
    allowed = stand_in.allowed if isinstance(stand_in, UnknownKey) else ()
    if not key.isprintable():
        return f"unknown key: {key!a} holds an invisible character. Retype it."
    close = _closest(key, allowed)
    homes = list(dict.fromkeys(_homes(key, root, ())))
    if homes:
        guess = f"Did you mean '{close}'? As spelt, it" if close else "It"
        return f"unknown key here. {guess} belongs {' or '.join(homes)}; check the indentation."
    if close:
        return f"unknown key. Did you mean '{close}'?"
    return "unknown key. Remove it" + (
        f", or use one of: {', '.join(allowed)}." if allowed else "."
    )


def _homes(key: str, annotation: Any, path: tuple[str, ...]) -> Iterator[str]:
    """The sections that do have this key."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            if name == key:
                yield f"under {'.'.join(path)}" if path else "at the top level"
            if name not in path:
                yield from _homes(key, field.annotation, (*path, name))
    for argument in get_args(annotation):
        yield from _homes(key, argument, path)
