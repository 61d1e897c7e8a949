"""Where a report may go. Only files that a report wrote are replaced, and only by whole ones."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from tweezer_ctl.base.errors import InputError
from tweezer_ctl.storage.disk import cannot_create, publish, require_folder

PAGE_START = "<!DOCTYPE html>\n<!-- tweezer-ctl report -->\n"
_PAGE = PAGE_START.encode()
_MANIFEST = "tweezer-export.json"
_MANIFEST_FORMAT = "tweezer-ctl export"


def default_page(run: Path) -> Path:
    names = (run.with_name(f"{run.stem}{f'-{n}' if n > 1 else ''}.html") for n in count(1))
    return next(name for name in names if not os.path.lexists(name) or _begins(name, _PAGE))


def check_page(page: Path, export: Path | None) -> None:
    if export is not None and page.resolve() == export.resolve():
        raise InputError(f"{page} cannot be both the report and the export. Give two names.")
    to_be_made = export and not export.exists() and page.parent.resolve() == export.resolve()
    if not to_be_made:
        check_file(page, _PAGE, "an earlier report")
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{page} must end in .html, as the report is a web page. "
            "For PDF, PNG and CSV files, use --export."
        )


def check_file(path: Path, start: bytes, what: str) -> None:
    """The name must be free, or that of `what`, which is known by the `start` of its bytes."""
    require_folder(path)
    if os.path.lexists(path) and not _begins(path, start):
        raise InputError(
            f"{path} exists and is not {what}, so it is left alone. Choose another name."
        )
    _require_writable(path)


def check_export(folder: Path, names: Iterable[str]) -> None:
    """`names` are all that an export can hold."""
    with _named(folder):
        if not folder.is_dir():
            if os.path.lexists(folder):
                raise InputError(f"{folder} is a file. Give the export a folder.")
            require_folder(folder)
            _require_writable(folder)
            return
        ours = _exported(folder)
        for name in names:
            if os.path.lexists(folder / name) and name not in ours:
                raise _in_the_way(folder / name)
        _require_writable(folder / _MANIFEST)


def write_page(page: Path, text: str) -> None:
    write_file(page, [text.encode(errors="replace")], _PAGE)


def write_file(path: Path, blocks: Iterable[bytes], start: bytes) -> None:
    """It replaces only a file that begins with `start`."""
    with _named(path), _staged(path, b"") as temporary:
        with temporary.open("wb") as file:
            file.writelines(blocks)
        publish(temporary, path, replace=_begins(path, start))


def write_new(path: Path, data: bytes) -> None:
    with _named(path), _staged(path, data) as temporary:
        publish(temporary, path, replace=False)


def write_png_beside(path: Path, image: bytes) -> Path:
    """Under the name of `path` or, if that is taken, the first free one with a number."""
    names = (path.with_name(f"{path.stem}{f'-{n}' if n > 1 else ''}.png") for n in count(1))
    write_new(target := next(name for name in names if not os.path.lexists(name)), image)
    return target


def write_export(folder: Path, files: dict[str, bytes], names: Iterable[str]) -> None:
    """Nothing is replaced until every file is written. An earlier export's leftovers then go."""
    made, staged = not folder.exists(), {}
    try:
        with _named(folder):
            folder.mkdir(exist_ok=True)
            earlier = _exported(folder)
            for name, data in files.items():
                staged[name] = _temporary(folder / name)
                staged[name].write_bytes(data)
            digests = {name: [_digest(data)] for name, data in files.items()}
            # Both versions are listed first, so that an export that is cut short can be redone.
            either = {n: digests.get(n, []) + earlier.get(n, []) for n in digests | earlier}
            _write_manifest(folder, either)
            for name, temporary in staged.items():
                publish(temporary, folder / name, replace=name in earlier)
            for name in (earlier.keys() & set(names)) - files.keys():
                (folder / name).unlink()
            _write_manifest(folder, digests)
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
        if made:
            with suppress(OSError):
                folder.rmdir()  # only if it stayed empty


def _begins(path: Path, start: bytes) -> bool:
    try:
        if path.is_symlink() or not path.is_file():
            return False
        with path.open("rb") as file:
            return (
                file.read(2 * len(start)).replace(b"\r", b"").startswith(start.replace(b"\r", b""))
            )
    except OSError:
        return False


def _exported(folder: Path) -> dict[str, list[str]]:
    """The files of an earlier export that nobody has changed since, with their digests."""
    path = folder / _MANIFEST
    if not os.path.lexists(path):
        return {}
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != _MANIFEST_FORMAT:
            raise _in_the_way(path)
        listed = manifest["sha256"]
        files = (file for file in folder.iterdir() if file.name in listed and file.is_file())
        found = {file.name: _digest(file.read_bytes()) for file in files}
        return {name: [digest] for name, digest in found.items() if digest in listed[name]}
    except (ValueError, KeyError, TypeError):
        raise _in_the_way(path) from None


def _write_manifest(folder: Path, digests: dict[str, list[str]]) -> None:
    text = json.dumps({"format": _MANIFEST_FORMAT, "sha256": digests}, indent=1)
    with _staged(folder / _MANIFEST, text.encode()) as temporary:
        publish(temporary, folder / _MANIFEST, replace=True)


def _in_the_way(path: Path) -> InputError:
    return InputError(
        f"{path} is not from an earlier export, or was changed since, so it is left alone. "
        "Move it, or export to another folder."
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _temporary(target: Path) -> Path:
    return target.with_name(f".tweezer-{secrets.token_hex(6)}.tmp")


@contextmanager
def _staged(target: Path, data: bytes) -> Iterator[Path]:
    temporary = _temporary(target)
    try:
        temporary.write_bytes(data)
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def _require_writable(target: Path) -> None:
    # The name itself is tried, since Windows says that one is too long or illegal only then.
    with _named(target), TemporaryDirectory(prefix=".tweezer-", dir=target.parent) as folder:
        (Path(folder) / target.name).touch()


@contextmanager
def _named(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_create(path, error) from None
