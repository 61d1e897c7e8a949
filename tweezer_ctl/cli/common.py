"""What every subcommand shares: exit statuses, error printing and JSON output."""

import json
import re
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

import click

from hal.errors import DeviceError, SettingError
from tweezer_ctl.base.errors import InputError, TweezerError
from tweezer_ctl.base.quantities import parse_either
from tweezer_ctl.cli.encoding import readable_output
from tweezer_ctl.cli.process import whole_process

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

HELP = {"help_option_names": ["-h", "--help"]}
PATH = click.Path(path_type=Path, readable=False)  # the product's own errors say more than click's

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)


class Program(click.Command):
    """A command, or a group of them, that can be started from a shell."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # The installed scripts pass nothing. A caller that passes arguments has other work to do.
        with nullcontext() if args or kwargs else whole_process():
            return self.main(*args, **kwargs)

    def main(self, *args: Any, **kwargs: Any) -> Any:
        with readable_output():
            return super().main(*args, **kwargs)


class Command(Program):
    """A subcommand that turns the product's errors into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, SettingError) as error:
            _fail(ctx, BAD_INPUT, str(error))
        except (TweezerError, DeviceError) as error:
            _fail(ctx, FAILED, str(error))
        except KeyboardInterrupt:
            _fail(ctx, INTERRUPTED, "interrupted.")


def _fail(ctx: click.Context, status: int, message: str) -> NoReturn:
    click.echo(f"error: {message}", err=True)
    if ctx.params.get("as_json"):
        outcome = "interrupted" if status == INTERRUPTED else "failed"
        print_json({"status": outcome, "error": message})
    ctx.exit(status)


def flag_of(name: str) -> str:
    """As it is typed."""
    return "--" + name.replace("_", "-")


def parse_flag(name: str, text: str, *dimensions: str) -> tuple[float, str]:
    """The value in SI, and which of the dimensions it has."""
    # A bare frequency can only be in hertz. A bare length or temperature could be anything.
    if "frequency" in dimensions and re.fullmatch(r"[0-9.]+(e[-+]?[0-9]+)?", text.strip(), re.I):
        text += " Hz"
    try:
        return parse_either(text, *dimensions)
    except ValueError as error:
        raise InputError(f"{flag_of(name)}: {error}") from None


def print_json(document: dict[str, Any]) -> None:
    click.echo(json.dumps(document, indent=2, allow_nan=False))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
