"""Where a run goes, and how it is found again."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path, PureWindowsPath

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config import Config
from tweezer_ctl.storage import journal_path
from tweezer_ctl.storage.disk import cannot_create
from tweezer_ctl.storage.listing import ListedRun, list_runs
from tweezer_ctl.storage.runfile.labels import Labels, config_path


def dated_name(config: Config, suffix: str = "", folder: Path = Path(), end: str = ".h5") -> Path:
    """A free name in `folder`, from the config's name and the time."""
    stem = f"{Path(config.source.name).stem}{suffix}-{datetime.now():%Y%m%d-%H%M%S}"
    names = (folder / f"{stem}{f'-{n}' if n > 1 else ''}{end}" for n in range(1, 1000))
    return next(name for name in names if not is_taken(name))


def is_taken(path: Path) -> bool:
    """Whether there is a file of this name, or a run that is going or has died."""
    return os.path.lexists(path) or os.path.lexists(journal_path(path))


def run_path(config: Config, output: Path | str | None, continued: bool) -> Path:
    """The file of a single run. `output` may name it, or the folder that it is in."""
    if output and not names_folder(output):
        return Path(output)
    folder = Path(output or "")
    if not continued:
        return dated_name(config, folder=folder)
    if found := runs_of(config, folder):
        return found[0]
    place = "this folder" if folder == Path() else folder
    raise InputError(
        f"{place} has no run of {config.source.name} to continue. Name one with --output."
    )


def names_folder(output: Path | str) -> bool:
    return os.path.isdir(output) or str(output).endswith(("/", os.sep))  # noqa: PTH112 (never raises)


def runs_of(config: Config, folder: Path) -> list[Path]:
    """The config's runs in `folder` and the folders just below it, with the latest first.

    Those with other overrides come last. Below `folder`, a config of the same name may be
    somebody else's, so there it has to be the very same file.
    """
    stem, wanted, ranked = Path(config.source.name).stem, _changes(Labels.of(config)), []
    for run in list_runs(folder, shallow=True):
        path, modified = run.path, _modified(run.path)
        if not run.started:
            # It cannot be read. If it is the latest, an older run must not be taken for it.
            if path.parent == folder and path.name.startswith(f"{stem}-20"):
                ranked.append((True, modified, modified, path))
        elif run.config_path == config_path(config) or (
            path.parent == folder and PureWindowsPath(run.config_name).stem == stem
        ):
            started = datetime.fromisoformat(run.started).timestamp()
            ranked.append((_changes(run) == wanted, started, modified, path))
    return [path for *_, path in sorted(ranked, reverse=True)]


def _changes(run: Labels | ListedRun) -> dict[str, str]:
    changes = run.swept | run.overrides
    return {key: value for key, value in changes.items() if not key.startswith("about.")}


def _modified(path: Path) -> float:
    for file in (journal_path(path), path):
        with suppress(OSError):
            return file.stat().st_mtime
    return 0.0


def require_output_folder(folder: Path) -> None:
    """Raise InputError unless `folder` exists, or can be made in one that does."""
    try:
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give the name of a folder.")
        if not folder.parent.is_dir():
            raise InputError(
                f"the folder {folder.parent} does not exist. Create it, or fix the name."
            )
    except OSError as error:
        raise cannot_create(folder, error) from None


@contextmanager
def made_if_used(folder: Path) -> Iterator[None]:
    """Make the folder if it is missing, and take it away again if nothing was put in it."""
    require_output_folder(folder)
    if folder.is_dir():
        yield
        return
    try:
        folder.mkdir()
    except OSError as error:
        raise cannot_create(folder, error) from None
    try:
        yield
    finally:
        with suppress(OSError):
            folder.rmdir()
