"""The `about` section: what the operator wants to find again."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from tweezer_ctl.base.units import Section
from tweezer_ctl.config.syntax import MAX_VALUE_LENGTH


def _text(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        raise ValueError("text is needed, and brackets make a list or a section. Put it in quotes.")
    text = "" if value is None else str(value)
    if len(text) > MAX_VALUE_LENGTH:
        raise ValueError(f"this passes the limit of {MAX_VALUE_LENGTH:,} characters. Shorten it.")
    if re.search("[\0\ud800-\udfff]", text):
        raise ValueError("this holds a byte that is no character. Retype it.")
    return text


Text = Annotated[str, BeforeValidator(_text)]


class About(Section):
    """Free text, which is stored and shown as it was typed and never changes a result."""

    operator: Text = ""
    sample: Text = ""
    notes: Text = ""
