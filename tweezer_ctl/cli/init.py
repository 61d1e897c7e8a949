"""`tweezer init`: an example config to start from."""

import difflib
from pathlib import Path

import click

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.cli.common import HELP, Command


def _examples() -> Path:
    package = Path(__file__).parent.parent
    shipped = package / "examples"
    return shipped if shipped.is_dir() else package.parent / "configs"  # as in a checkout


@click.command(cls=Command, context_settings=HELP)
@click.argument("example", default="paper")
@click.option("--list", "list_them", is_flag=True, help="List the examples.")
def init(example: str, list_them: bool) -> None:
    """Write an example config here (default: paper.yaml)."""
    configs = {path.stem: path for path in sorted(_examples().glob("*.yaml"))}
    if list_them:
        for name, path in configs.items():
            click.echo(f"{name:17} {_purpose(path)}")
        return
    name = example.removesuffix(".yaml")
    if name not in configs:
        close = difflib.get_close_matches(name, configs, n=1)
        guess = f" Did you mean '{close[0]}'?" if close else ""
        raise InputError(
            f"there is no example '{example}'.{guess} Choose from {', '.join(configs)}."
        )
    sources = [configs[name], *(p for p in _examples().glob(f"{name}.*") if p.suffix != ".yaml")]
    try:
        for source in sources:
            if Path(source.name).exists():
                raise InputError(
                    f"{source.name} is here already, and is never overwritten. Move it."
                )
        for source in sources:
            with Path(source.name).open("xb") as file:
                file.write(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write here: {error.strerror}. Go to another folder.") from None
    click.echo(f"Wrote {', '.join(s.name for s in sources)}. Next: tweezer-run {name}.yaml")


def _purpose(config: Path) -> str:
    return config.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
