"""Tables as plain text, for a terminal or a notebook."""

from collections.abc import Callable, Container, Sequence


def text_table(
    titles: Sequence[str],
    rows: Sequence[Sequence[object]],
    left: Container[str] = (),
    spell: Callable[[str], str] = str,
) -> str:
    """Never wrapped or cut, so that it reads the same in a log. A dash is a missing result.

    The columns whose titles are in `left` are aligned there. `spell` gives a cell as it is printed.
    """
    cells = [[spell(_text(cell)) for cell in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    aligned = zip(titles, widths, strict=True)
    line = "  ".join(f"{{:{'<' if title in left else '>'}{width}}}" for title, width in aligned)
    return "\n".join(line.format(*row).rstrip() for row in cells)


def one_line(text: str, longest: int | None = None) -> str:
    """Free text with no line break, and no control character that a terminal would obey."""
    if not text.isprintable():
        text = "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))
    return text if longest is None or len(text) <= longest else f"{text[: longest - 1]}…"


def _text(cell: object) -> str:
    return "–" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell)
