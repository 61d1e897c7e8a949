"""The `tweezer` command. Each subcommand imports its machinery late, so that --help is instant."""

import importlib

import click

from tweezer_ctl.cli.common import HELP, Program

_SUBCOMMANDS = ("init", "run", "calibrate", "list", "analyze", "compare", "simulate", "recover",
                "check", "monitor", "gateware")  # fmt: skip


class _Subcommands(Program, click.Group):
    """Subcommand NAME is the function NAME in the module NAME of this package."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _SUBCOMMANDS:
            return None
        return getattr(importlib.import_module(f"{__name__}.{cmd_name}"), cmd_name)


@click.group(cls=_Subcommands, context_settings=HELP)
@click.version_option(package_name="tweezer-ctl")
def tweezer() -> None:
    """Calibrate and run a feedback optical tweezer, real or simulated.

    Start with: tweezer init && tweezer-run paper.yaml
    """
