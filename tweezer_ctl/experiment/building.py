"""A file from its journal, with the status that the run itself reported."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tweezer_ctl.analysis.run import Run, store_derived
from tweezer_ctl.storage import Assembled, Edit, assembling, journal_path
from tweezer_ctl.storage.drafter import Drafter
from tweezer_ctl.storage.formats import RUN
from tweezer_ctl.storage.runfile.log import set_outcome

_UNWRITTEN = "its journal could not be written, as the disk was full or had failed"


def recover(path: Path | str, output: Path | str | None = None) -> Assembled:
    """Build a valid file from the journal that a dead run left beside `path`."""
    with building(Path(path), output) as built:
        if built.draft and built.draft.attrs.get("format") == RUN.name:
            store_derived(Run(built.draft))
    return built


@contextmanager
def building(
    path: Path,
    output: Path | str | None = None,
    last: Edit | None = None,
    drafter: Drafter | None = None,
) -> Iterator[Assembled]:
    """As `assembling`. `last` says how the run ended, if its journal could not."""
    with assembling(path, output, last or _noted_failure(path), drafter) as built:
        yield built
    forget_failure(path)


def note_failure(path: Path, part: int, reason: str) -> None:
    """Beside a journal that takes no more. A full disk usually still has room for a name."""
    with suppress(OSError):
        note = Path(f"{journal_path(path)}.{part}.failed")
        note.write_text(reason, encoding="utf-8", errors="replace")


def forget_failure(path: Path) -> None:
    for note in _notes(path):
        with suppress(OSError):
            note.unlink()


def _noted_failure(path: Path) -> Edit | None:
    for note in _notes(path):
        with suppress(OSError, ValueError):
            reason = note.read_text(encoding="utf-8", errors="replace")
            whole = reason.endswith(".")  # the disk may have taken part of it, or none
            return set_outcome(
                int(note.suffixes[-2][1:]), "failed", reason if whole else _UNWRITTEN
            )
    return None


def _notes(path: Path) -> list[Path]:
    with suppress(OSError, ValueError):
        return list(path.parent.glob(f"{glob.escape(journal_path(path).name)}.*.failed"))
    return []
