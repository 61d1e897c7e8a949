"""A table on the terminal."""

from collections.abc import Container, Sequence

import click

from tweezer_ctl.base.columns import text_table
from tweezer_ctl.cli.encoding import as_printed


def print_table(
    titles: Sequence[str], rows: Sequence[Sequence[object]], left: Container[str] = ()
) -> None:
    click.echo(f"{text_table(titles, rows, left, as_printed)}\n")
