"""Text that stays readable when it is redirected on Windows.

There a file or a pipe gets the ANSI code page, which has no λ. Its ± and µ are no better, since
the console that later shows the file uses another code page. So symbols are spelled out in ASCII.
"""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

_SYMBOLS = {
    "±": "+/-", "µ": "u", "λ": "lambda", "²": "^2", "³": "^3", "×": "x", "·": "*", "°": "deg",
    "−": "-", "–": "-", "—": "-", "…": "...", "≈": "~", "≤": "<=", "≥": ">=", "≠": "!=", "→": "->",
    "√": "sqrt ", "∞": "inf", "⟨": "<", "⟩": ">", "Ω": "ohm", "½": "1/2", "⁻": "^-", "’": "'",
    "⋅": "*", "⁄": "/",
}  # fmt: skip
_WORD = re.compile(r"\S*[^\x00-\x7f]\S*")
_FILE_NAME = re.compile(r"\\|\w\.[a-z]\w")


def as_printed(text: str) -> str:
    """`text` as standard output will show it, for whoever has to line up columns."""
    return sys.stdout.spell(text) if isinstance(sys.stdout, _SpelledOut) else text


@contextmanager
def readable_output() -> Iterator[None]:
    """Meanwhile nothing that is printed can fail to be encoded."""
    with redirect_stdout(_readable(sys.stdout)), redirect_stderr(_readable(sys.stderr)):
        yield


def _readable(stream: Any) -> Any:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    stream.reconfigure(errors="backslashreplace")  # for a name in another script
    return stream if codecs.lookup(stream.encoding).name.startswith("utf") else _SpelledOut(stream)


class _SpelledOut:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(self.spell(text))
        return len(text)

    def spell(self, text: str) -> str:
        return _WORD.sub(lambda word: self._spell_word(word[0]), text)

    def _spell_word(self, word: str) -> str:
        encoding = self._stream.encoding
        if _FILE_NAME.search(word) and word.encode(encoding, "replace").decode(encoding) == word:
            return word  # 5µm.h5 is not 5um.h5
        return "".join(map(_spell_character, word))

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # click would write to it directly
            raise AttributeError(name)
        return getattr(self._stream, name)


def _spell_character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL", "LETTER", name]:
            return name.lower()
        case ["GREEK", "CAPITAL", "LETTER", name]:
            return name.title()
    plain = unicodedata.normalize("NFKC", character)  # subscripts, and special spaces
    return plain if plain.isascii() else character
