"""What every subcommand shares: exit statuses, error printing and JSON output."""

import io
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from hal.errors import DeviceError, SettingError
from tweezer_ctl.base.errors import InputError, TweezerError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

HELP = {"help_option_names": ["-h", "--help"]}
PATH = click.Path(path_type=Path, readable=False)  # the product's own errors say more than click's

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)


class Command(click.Command):
    """A subcommand that turns the product's errors into a message and an exit status."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        _tolerate_narrow_encodings()
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        _tolerate_narrow_encodings()
        try:
            return super().invoke(ctx)
        except (InputError, SettingError) as error:
            status, message = BAD_INPUT, str(error)
        except (TweezerError, DeviceError) as error:
            status, message = FAILED, str(error)
        except KeyboardInterrupt:
            status, message = INTERRUPTED, "interrupted."
        click.echo(f"error: {message}", err=True)
        if ctx.params.get("as_json"):
            outcome = "interrupted" if status == INTERRUPTED else "failed"
            print_json({"status": outcome, "error": message})
        ctx.exit(status)


def _tolerate_narrow_encodings() -> None:
    # Redirected output on Windows is in a code page that has no λ.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
